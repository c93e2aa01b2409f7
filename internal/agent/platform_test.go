package agent

import (
	"context"
	"fmt"
	"maps"
	"net"
	"os"
	"slices"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/streamweave/autoscaler/internal/opengris"
	"github.com/streamweave/autoscaler/providers"
	"github.com/streamweave/autoscaler/providers/providertest"
)

// platform is a provider whose workers start and stop at once, and outlive the host.
type platform struct {
	mu      sync.Mutex
	fleet   providers.Fleet
	started int
	// failure is returned by ScaleTo after it has started one worker.
	failure error
	// afterStart, if set, runs once, when the next worker has started.
	afterStart func()
	changed    func()
}

func (p *platform) Validate() error { return nil }
func (p *platform) Close() error    { return nil }

func (p *platform) Open(env providers.Env) (providers.Provider, error) {
	p.with(func() { p.changed = env.Changed })
	return p, nil
}

func (p *platform) with(change func()) {
	p.mu.Lock()
	defer p.mu.Unlock()
	change()
}

func (p *platform) Observe(context.Context) (fleet providers.Fleet, _ error) {
	p.with(func() { fleet = p.fleet; fleet.Workers = slices.Clone(fleet.Workers) })
	return fleet, nil
}

func (p *platform) ScaleTo(_ context.Context, target providers.Target) error {
	p.mu.Lock()
	defer p.mu.Unlock()
	missing := maps.Clone(target.BySet)
	if missing == nil {
		missing = map[string]int{"": target.Workers}
	}
	p.fleet.Workers = slices.DeleteFunc(p.fleet.Workers, func(w providers.Worker) bool {
		if missing[w.Set] == 0 || slices.Contains(target.Remove, w.ID) {
			return true
		}
		missing[w.Set]--
		return false
	})
	for _, set := range slices.Sorted(maps.Keys(missing)) {
		for range missing[set] {
			p.started++
			p.fleet.Workers = append(p.fleet.Workers, providers.Worker{ID: fmt.Sprint("w", p.started), Set: set, Phase: providers.Ready})
			if hook := p.afterStart; hook != nil {
				p.afterStart = nil
				hook()
			}
			if p.failure != nil {
				return p.failure
			}
		}
	}
	return nil
}

func (p *platform) running() (n int) {
	p.with(func() { n = len(p.fleet.Workers) })
	return n
}

// await waits until the workers are these, each written as its id and its set.
func (p *platform) await(t *testing.T, want ...string) {
	t.Helper()
	for deadline := time.Now().Add(time.Minute); ; time.Sleep(5 * time.Millisecond) {
		var got []string
		fleet, _ := p.Observe(t.Context())
		for _, w := range fleet.Workers {
			got = append(got, w.ID+w.Set)
		}
		if slices.Equal(got, want) {
			return
		} else if time.Now().After(deadline) {
			t.Fatalf("the workers are %v, want %v", got, want)
		}
	}
}

func newSpec(t *testing.T, p *platform) Spec {
	env := providertest.NewEnv(t)
	return Spec{Settings: p, Env: env, Memory: env.Memory, Max: 4, Interval: time.Hour, Capabilities: opengris.Capabilities{"gpu": 2, "ssd": -1}}
}

// keep runs a host until stop is called or the test ends.
func keep(t *testing.T, spec Spec) (host *Host, stop func()) {
	host, err := Open(t.Context(), spec)
	if err != nil {
		t.Fatal(err)
	}
	return host, background(t, host.Keep)
}

func background(t *testing.T, run func(context.Context)) (stop func()) {
	ctx, cancel := context.WithCancel(t.Context())
	var running sync.WaitGroup
	running.Go(func() { run(ctx) })
	stop = func() { cancel(); running.Wait() }
	t.Cleanup(stop)
	return stop
}

var portsTried atomic.Int32

// freeAddress picks a port below those of outgoing connections, so that it stays free across a restart.
func freeAddress() string {
	for {
		address := fmt.Sprint("127.0.0.1:", 10_000+(os.Getpid()*211+int(portsTried.Add(1)))%20_000)
		if listener, err := net.Listen("tcp", address); err == nil {
			_ = listener.Close()
			return address
		}
	}
}
