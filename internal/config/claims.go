package config

import (
	"fmt"
	"strconv"

	"github.com/streamweave/autoscaler/internal/problem"
)

// counted is the settings of a provider that sets a count on its platform. Two that set the same one would fight.
type counted interface {
	// Counter identifies the count, or is empty if there is none.
	Counter() string
}

type claim struct{ kind, counter string }

// claims holds which provider sets each count. Two spellings of one place, such as a default written out, pass unseen.
type claims map[claim]string

func (c claims) add(pool *Pool) error {
	var problems problem.List
	for i, provider := range pool.Providers {
		if provider == nil {
			continue
		}
		settings, ok := provider.Settings.(counted)
		if !ok || provider.Settings.Validate() != nil || settings.Counter() == "" {
			continue
		}
		key := claim{provider.Kind, settings.Counter()}
		if owner, taken := c[key]; taken {
			problems.Addf("providers."+strconv.Itoa(i)+"."+provider.Kind, "%s already scales this workload, and the two would fight", owner)
		} else {
			c[key] = fmt.Sprintf("provider %q of pool %q", provider.ID, pool.Name)
		}
	}
	return problems.Err()
}
