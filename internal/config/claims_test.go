package config

import (
	"fmt"
	"strings"
	"testing"
)

func TestTwoProvidersMayNotScaleOneWorkload(t *testing.T) {
	const tasks = "ecs: {cluster: c, task_definition: t, subnets: [subnet-1]}"
	for _, c := range []struct {
		first, second string
		refused       bool
	}{
		{"kubernetes: {namespace: n, name: w}", "kubernetes: {namespace: n, name: w, kind: Deployment}", true},
		{"kubernetes: {namespace: n, name: w}", "kubernetes: {namespace: other, name: w}", false},
		{"kubernetes: {name: w}", "kubernetes: {name: w, context: other}", false},
		{"nomad: {job: j, group: g}", "nomad: {job: j, group: g}", true},
		{"nomad: {job: j, group: g}", "nomad: {job: j, group: other}", false},
		{"ecs: {cluster: c, service: s}", "ecs: {cluster: c, service: s}", true},
		{tasks, tasks, false},
	} {
		const pool = "\n- {name: %s, min: 1, max: 1, providers: [{id: p, %s}]}"
		_, err := Parse("f.yaml", fmt.Appendf(nil, "pools:"+pool+pool, "a", c.first, "b", c.second), "/")
		said := fmt.Sprint(err)
		if c.refused != (err != nil) || c.refused && (!strings.HasPrefix(said, "f.yaml:3: ") || !strings.Contains(said, `of pool "a" already scales`)) {
			t.Errorf("%s beside %s: %v", c.second, c.first, err)
		}
	}
}
