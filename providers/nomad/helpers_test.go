package nomad

import (
	"fmt"
	"os"
	"strings"
	"testing"
	"time"

	"github.com/streamweave/autoscaler/providers"
	"github.com/streamweave/autoscaler/providers/providertest"
)

func TestMain(m *testing.M) {
	// A developer's own cluster and token must stay out of the tests.
	for _, entry := range os.Environ() {
		if name, _, _ := strings.Cut(entry, "="); strings.HasPrefix(name, "NOMAD_") {
			_ = os.Unsetenv(name)
		}
	}
	m.Run()
}

// rig is an open provider, and the changes that it has reported.
type rig struct {
	providers.Provider
	t       *testing.T
	changes chan struct{}
}

func open(t *testing.T, settings *Settings, adjust ...func(*providers.Env)) *rig {
	t.Helper()
	r := &rig{t: t, changes: make(chan struct{}, 1)}
	env := providertest.NewEnv(t)
	env.Changed = func() {
		select {
		case r.changes <- struct{}{}:
		default:
		}
	}
	for _, change := range adjust {
		change(&env)
	}
	must(t, settings.Validate())
	var err error
	r.Provider, err = settings.Open(env)
	must(t, err)
	t.Cleanup(func() { must(t, r.Close()) })
	return r
}

func (r *rig) scale(workers int) error {
	return r.ScaleTo(r.t.Context(), providers.Target{Workers: workers, Reason: "backlog 60000 ≥ 50000"})
}

func (r *rig) observe() providers.Fleet {
	r.t.Helper()
	fleet, err := r.Observe(r.t.Context())
	must(r.t, err)
	return fleet
}

func (r *rig) observeError() error {
	_, err := r.Observe(r.t.Context())
	return err
}

// until tries again only when the provider reports a change, so it tests the watches too.
func (r *rig) until(what string, done func() bool) {
	r.t.Helper()
	for !done() {
		select {
		case <-r.changes:
		case <-time.After(40 * time.Second):
			r.t.Fatalf("no change was reported while waiting for %s", what)
		}
	}
}

// shows waits for workers written as index and phase, such as "0:ready 1:pending 2:stuck".
func (r *rig) shows(want string) (fleet providers.Fleet) {
	r.t.Helper()
	r.until(want, func() bool {
		fleet = r.observe()
		r.t.Log(sketch(fleet.Workers))
		return sketch(fleet.Workers) == want
	})
	return fleet
}

func sketch(workers []providers.Worker) string {
	var parts []string
	for _, worker := range workers {
		if worker.Stuck != "" {
			worker.Phase = "stuck"
		}
		parts = append(parts, fmt.Sprintf("%d:%s", worker.Index, worker.Phase))
	}
	return strings.Join(parts, " ")
}

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func mentions(t *testing.T, message any, parts ...string) {
	t.Helper()
	for _, part := range parts {
		if !strings.Contains(fmt.Sprint(message), part) {
			t.Errorf("%q does not mention %q", fmt.Sprint(message), part)
		}
	}
}
