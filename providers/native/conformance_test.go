package native

import (
	"context"
	"errors"
	"os"
	"path/filepath"
	"syscall"
	"testing"

	"github.com/streamweave/autoscaler/providers"
	"github.com/streamweave/autoscaler/providers/providertest"
)

// crashing stages a lost reply: the controller dies after a fork, before it has written the PID.
type crashing struct {
	*rig
	armed bool
}

func (c *crashing) Validate() error { return c.settings.Validate() }

func (c *crashing) Open(providers.Env) (providers.Provider, error) {
	c.open()
	return c, nil
}

func (c *crashing) ScaleTo(ctx context.Context, target providers.Target) error {
	if err := c.rig.ScaleTo(ctx, target); err != nil || !c.armed {
		return err
	}
	c.armed = false
	c.close()
	last := c.record(target.Workers - 1)
	last.PID, last.Birth = 0, 0
	must(c.t, c.folder().update(last))
	c.open()
	return errors.New("the controller crashed")
}

func TestConformance(t *testing.T) {
	for name, groupSize := range map[string]int{"single": 1, "pairs": 2} {
		t.Run(name, func(t *testing.T) {
			providertest.Run(t, func(t *testing.T) providertest.Platform {
				c := &crashing{rig: newRig(t, "listen")}
				c.env.GroupSize = groupSize
				command := filepath.Join(c.env.BaseDir, "worker")
				return providertest.Platform{
					Settings:  c,
					Env:       func(env *providers.Env) { *env = c.env },
					Running:   func() int { return len(c.running()) },
					Lose:      func(w providers.Worker) { must(t, syscall.Kill(c.record(w.Index).PID, syscall.SIGKILL)) },
					LoseReply: func() { c.armed = true },
					Refuse: func() func() {
						must(t, os.Rename(command, command+".away"))
						return func() { must(t, os.Rename(command+".away", command)) }
					},
				}
			})
		})
	}
}
