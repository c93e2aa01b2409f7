// Package adapter drives OpenGRIS Scaler's worker adapters and managers, and our
// own `adapter` command. They connect to us over ZeroMQ, as they would to a scheduler.
package adapter

import (
	"cmp"
	"time"

	"github.com/streamweave/autoscaler/internal/opengris"
	"github.com/streamweave/autoscaler/internal/problem"
	"github.com/streamweave/autoscaler/internal/zmtp"
	"github.com/streamweave/autoscaler/providers"
)

// Settings is the `adapter` block of a provider. The peer is the one whose name is the provider's id.
type Settings struct {
	// Listen is the address that peers connect to. Providers may share one. The default is 127.0.0.1:9462.
	Listen string `yaml:"listen"`
	// Dialect is "manager" (Scaler 2, the default) or "adapter" (Scaler 1.15). An address has one dialect.
	Dialect string `yaml:"dialect"`
	// Timeout is how long a peer may send no heartbeat before it counts as silent. The default is 10s.
	Timeout time.Duration `yaml:"timeout"`
}

func (s Settings) withDefaults() Settings {
	return Settings{
		Listen:  cmp.Or(s.Listen, opengris.DefaultListen),
		Dialect: cmp.Or(s.Dialect, string(opengris.Manager)),
		Timeout: cmp.Or(s.Timeout, 10*time.Second),
	}
}

// Validate implements providers.Settings.
func (s Settings) Validate() error {
	s = s.withDefaults()
	var problems problem.List
	_, err := zmtp.Address(s.Listen)
	problems.Nest("listen", err)
	if dialect := opengris.Dialect(s.Dialect); dialect != opengris.Manager && dialect != opengris.Adapter {
		problems.Addf("dialect", "must be manager (Scaler 2) or adapter (Scaler 1.15), not %q", s.Dialect)
	}
	if s.Timeout < 0 {
		problems.Addf("timeout", "must not be negative")
	}
	return problems.Err()
}

// Open implements providers.Settings.
func (s Settings) Open(env providers.Env) (providers.Provider, error) {
	if err := s.Validate(); err != nil {
		return nil, err
	}
	p := newProvider(s.withDefaults(), env)
	var err error
	if p.dialect == opengris.Adapter {
		p.driver, err = openGroups(p)
	} else {
		p.driver, err = openManager(p)
	}
	if err != nil {
		return nil, err
	}
	// A failure to listen is Observe's error, where it is tried again.
	_ = p.listen()
	return p, nil
}
