package ecs

import (
	"errors"
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"golang.org/x/time/rate"

	"github.com/streamweave/autoscaler/internal/ecstest"
	"github.com/streamweave/autoscaler/providers"
	"github.com/streamweave/autoscaler/providers/providertest"
)

func TestMain(m *testing.M) {
	ecstest.Isolate()
	m.Run()
}

// newCloud lifts the steady rate limits, which limiter_test.go covers. Back-off stays as it is.
func newCloud(t *testing.T) *ecstest.Cloud {
	t.Parallel()
	cloud := ecstest.New(t)
	limiters.Store([2]string{ecstest.Region, cloud.URL}, &limiter{calls: rate.NewLimiter(rate.Inf, 0), launches: rate.NewLimiter(rate.Inf, 0)})
	return cloud
}

func taskSettings(cloud *ecstest.Cloud) *Settings {
	return &Settings{
		Endpoint: cloud.URL, Cluster: cloud.Name, TaskDefinition: cloud.Name,
		Subnets: []string{cloud.Subnet}, SecurityGroups: []string{"sg-1"},
	}
}

func serviceSettings(cloud *ecstest.Cloud) *Settings {
	return &Settings{Endpoint: cloud.URL, Cluster: cloud.Name, Service: cloud.Name}
}

// rig is a provider on a cloud, with a clock that can be put forward.
type rig struct {
	providers.Provider
	*ecstest.Cloud
	t        *testing.T
	settings *Settings
	env      providers.Env
	ahead    time.Duration
}

func open(t *testing.T, cloud *ecstest.Cloud, settings *Settings) *rig {
	r := &rig{Cloud: cloud, t: t, settings: settings, env: providertest.NewEnv(t)}
	r.restart()
	t.Cleanup(func() { must(t, r.Close()) })
	return r
}

func openTasks(t *testing.T) *rig {
	cloud := newCloud(t)
	cloud.MakeCluster(nil)
	return open(t, cloud, taskSettings(cloud))
}

func openService(t *testing.T) *rig {
	cloud := newCloud(t)
	cloud.MakeService()
	return open(t, cloud, serviceSettings(cloud))
}

func (r *rig) restart() {
	r.t.Helper()
	if r.Provider != nil {
		must(r.t, r.Close())
	}
	must(r.t, r.settings.Validate())
	var err error
	r.Provider, err = r.settings.Open(r.env)
	must(r.t, err)
	now := func() time.Time { return time.Now().Add(r.ahead) }
	switch p := r.Provider.(type) {
	case *standalone:
		p.now = now
	case *service:
		p.now = now
	}
}

func (r *rig) scale(workers int, remove ...string) error {
	return r.ScaleTo(r.t.Context(), providers.Target{Workers: workers, Remove: remove, Reason: strings.Repeat("backlog ≥ 5, ", 30)})
}

// runs scales, lets the tasks start, and returns their ids.
func (r *rig) runs(workers int) []string {
	r.t.Helper()
	must(r.t, r.scale(workers))
	r.Advance()
	r.shows(workers, 0, 0)
	return r.Live()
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

func (r *rig) shows(ready, pending, stopping int) providers.Fleet {
	r.t.Helper()
	fleet, got := r.observe(), map[providers.Phase]int{}
	for _, worker := range fleet.Workers {
		got[worker.Phase] += worker.Size()
	}
	if got[providers.Ready] != ready || got[providers.Pending] != pending || got[providers.Stopping] != stopping {
		r.t.Fatalf("the fleet is %v, want %d ready, %d pending and %d stopping", got, ready, pending, stopping)
	}
	return fleet
}

// accountsFor checks that this many tasks were ever started, and that none is left after scaling to zero.
func (r *rig) accountsFor(started int) {
	r.t.Helper()
	r.Reveal()
	r.runs(0)
	if got, live := r.Started(), r.Live(); got != started || len(live) > 0 {
		r.t.Fatalf("%d tasks were started, want %d; orphans: %q", got, started, live)
	}
}

func (r *rig) leaves(ids ...string) {
	r.t.Helper()
	if live := r.Live(); !slices.Equal(live, ids) {
		r.t.Fatalf("the live tasks are %q, want %q", live, ids)
	}
}

func (r *rig) calls(operation string, want int) {
	r.t.Helper()
	if got := len(r.Requests(operation)); got != want {
		r.t.Errorf("%d calls of %s, want %d", got, operation, want)
	}
}

// refuse makes the cloud turn down an operation so many times, or always if times is negative.
func refuse(cloud *ecstest.Cloud, operation string, times int, code, message string) {
	cloud.Set(func(f *ecstest.Faults) {
		f.Refuse = func(called string) (string, string) {
			if called != operation || times == 0 {
				return "", ""
			}
			times--
			return code, message
		}
	})
}

func heal(cloud *ecstest.Cloud) {
	cloud.Set(func(f *ecstest.Faults) { *f = ecstest.Faults{Room: 1000} })
}

// rewrite changes each item of a list in the answers to an operation.
func (r *rig) rewrite(operation, list string, change func(ecstest.Object)) {
	r.Set(func(f *ecstest.Faults) {
		f.Rewrite = func(called string, answer ecstest.Object) {
			if items, _ := answer[list].([]any); called == operation {
				for _, item := range items {
					change(item.(ecstest.Object))
				}
			}
		}
	})
}

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func wantNotNow(t *testing.T, err error) {
	t.Helper()
	if later, ok := errors.AsType[*providers.NotNowError](err); !ok || later.RetryAfter <= 0 {
		t.Fatalf("got %v, want not now with a time to retry", err)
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
