package ecs

import (
	"encoding/json"
	"os"
	"slices"
	"strings"
	"testing"
)

// usesExactly checks that the example IAM policies allow each call that was made, and no other.
func (r *rig) usesExactly(policies ...string) {
	r.t.Helper()
	var allowed []string
	for _, name := range policies {
		var policy struct{ Statement []struct{ Action []string } }
		text, err := os.ReadFile("../../examples/ecs/policy-" + name + ".json")
		must(r.t, err)
		must(r.t, json.Unmarshal(text, &policy))
		for _, statement := range policy.Statement {
			for _, action := range statement.Action {
				// PassRole is a permission that RunTask needs, not a call.
				if _, operation, _ := strings.Cut(action, ":"); operation != "PassRole" {
					allowed = append(allowed, operation)
				}
			}
		}
	}
	if slices.Sort(allowed); !slices.Equal(allowed, r.Operations()) {
		r.t.Errorf("the policy allows %v, and the calls were %v", allowed, r.Operations())
	}
}

func TestTheIAMPoliciesListTheCallsThatAreMade(t *testing.T) {
	for name, c := range map[string]struct {
		open     func(*testing.T) *rig
		policies []string
	}{
		"service": {openService, []string{"service"}},
		"tasks":   {openTasks, []string{"tasks"}},
		"create":  {openCreating, []string{"tasks", "create"}},
	} {
		t.Run(name, func(t *testing.T) {
			r := c.open(t)
			r.runs(2)
			r.runs(1)
			r.usesExactly(c.policies...)
		})
	}
}
