package providertest

import (
	"errors"
	"fmt"
	"slices"
	"testing"
	"time"

	"github.com/streamweave/autoscaler/providers"
)

const (
	patience = 2 * time.Minute
	pause    = 10 * time.Millisecond
)

// session plays the controller for one case. Its sizes count groups.
type session struct {
	Platform
	t        *testing.T
	env      providers.Env
	provider providers.Provider
}

func newSession(t *testing.T, platform Platform) *session {
	s := &session{Platform: platform, t: t, env: NewEnv(t)}
	if s.Env != nil {
		s.Env(&s.env)
	}
	if err := s.Settings.Validate(); err != nil {
		t.Fatalf("Validate: %v", err)
	}
	t.Cleanup(s.close)
	s.restart()
	s.settle(0)
	return s
}

func (s *session) close() {
	if s.provider == nil {
		return
	}
	if err := s.provider.Close(); err != nil {
		s.t.Errorf("Close: %v", err)
	}
	s.provider = nil
}

func (s *session) restart() {
	s.t.Helper()
	s.close()
	provider, err := s.Settings.Open(s.env)
	if err != nil {
		s.t.Fatalf("Open: %v", err)
	}
	s.provider = provider
}

func (s *session) advance() {
	if s.Advance != nil {
		s.Advance()
	}
}

func (s *session) target(groups int, remove ...string) providers.Target {
	size := groups * s.env.GroupSize
	return providers.Target{Workers: size, PoolSize: size, Remove: remove, Reason: "conformance suite"}
}

// insist makes a call until the answer is something other than "not now".
func (s *session) insist(call func() error) error {
	for deadline := time.Now().Add(patience); ; time.Sleep(pause) {
		err := call()
		if _, later := errors.AsType[*providers.NotNowError](err); !later || time.Now().After(deadline) {
			return err
		}
		s.advance()
	}
}

// ask looks before it asks, as the controller does.
func (s *session) ask(target providers.Target) error {
	return s.insist(func() error {
		if _, err := s.provider.Observe(s.t.Context()); err != nil {
			return err
		}
		return s.provider.ScaleTo(s.t.Context(), target)
	})
}

func (s *session) scale(groups int, remove ...string) {
	s.t.Helper()
	target := s.target(groups, remove...)
	if err := s.ask(target); err != nil {
		s.t.Fatalf("ScaleTo(%d): %v", target.Workers, err)
	}
	if fleet := s.observe(); fleet.Size() != target.Workers {
		s.t.Fatalf("Observe does not reflect ScaleTo(%d): %+v", target.Workers, fleet)
	}
}

func (s *session) observe() (fleet providers.Fleet) {
	s.t.Helper()
	err := s.insist(func() (err error) {
		fleet, err = s.provider.Observe(s.t.Context())
		return err
	})
	if err != nil {
		s.t.Fatalf("Observe: %v", err)
	}
	if all := ids(fleet); slices.Contains(all, "") || len(slices.Compact(all)) != len(fleet.Workers) {
		s.t.Fatalf("each worker needs an id of its own: %+v", fleet.Workers)
	}
	return fleet
}

func (s *session) await(what string, done func(providers.Fleet) bool) providers.Fleet {
	s.t.Helper()
	for deadline := time.Now().Add(patience); ; time.Sleep(pause) {
		fleet := s.observe()
		if done(fleet) {
			return fleet
		}
		if time.Now().After(deadline) {
			s.t.Fatalf("gave up waiting for %s: the platform runs %d, the provider sees %+v", what, s.Running(), fleet)
		}
	}
}

// settle waits until the provider and the platform agree that this many groups are ready, and nothing else is there.
func (s *session) settle(groups int) providers.Fleet {
	s.t.Helper()
	size := groups * s.env.GroupSize
	return s.await(fmt.Sprintf("%d ready workers", size), func(fleet providers.Fleet) bool {
		s.advance()
		moving := slices.ContainsFunc(fleet.Workers, func(w providers.Worker) bool { return w.Phase != providers.Ready })
		return !moving && fleet.Size() == size && s.Running() == size
	})
}

func (s *session) wantSame(want, got providers.Fleet) {
	s.t.Helper()
	if !slices.Equal(ids(want), ids(got)) {
		s.t.Fatalf("the workers are %q, want %q", ids(got), ids(want))
	}
}

func ids(fleet providers.Fleet) []string {
	var all []string
	for _, worker := range fleet.Workers {
		all = append(all, worker.ID)
	}
	slices.Sort(all)
	return all
}
