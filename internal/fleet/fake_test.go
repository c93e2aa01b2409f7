package fleet

import (
	"context"
	"fmt"
	"slices"
	"sync"
	"testing"
	"time"

	"github.com/streamweave/autoscaler/providers"
	"github.com/streamweave/autoscaler/scaler"
)

// fake is a platform whose workers start and stop at once.
type fake struct {
	mu      sync.Mutex
	id      string
	workers []providers.Worker
	targets []providers.Target
	looks   int
	closed  bool
	changed func()
	// onObserve runs before each look, outside the lock.
	onObserve func(context.Context) error
}

func (p *fake) Observe(ctx context.Context) (providers.Fleet, error) {
	if p.onObserve != nil {
		if err := p.onObserve(ctx); err != nil {
			return providers.Fleet{}, err
		}
	}
	p.mu.Lock()
	defer p.mu.Unlock()
	p.looks++
	return providers.Fleet{Workers: slices.Clone(p.workers)}, nil
}

func (p *fake) ScaleTo(_ context.Context, target providers.Target) error {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.targets = append(p.targets, target)
	p.workers = slices.DeleteFunc(p.workers, func(w providers.Worker) bool { return slices.Contains(target.Remove, w.ID) })
	p.growTo(target.Workers)
	return nil
}

func (p *fake) growTo(size int) *fake {
	taken := map[int]bool{}
	for _, w := range p.workers {
		taken[w.Index] = true
	}
	for index := 0; len(p.workers) < size; index++ {
		if !taken[index] {
			p.workers = append(p.workers, providers.Worker{ID: fmt.Sprint(p.id, index), Index: index, Phase: providers.Ready})
		}
	}
	return p
}

func (p *fake) Close() error {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.closed = true
	return nil
}

func (p *fake) size() int {
	p.mu.Lock()
	defer p.mu.Unlock()
	return len(p.workers)
}

// optionsFor describes a pool whose periodic check never comes, so that a test sees only what events cause.
func optionsFor(fakes ...*fake) Options {
	options := Options{Pool: "pool", Config: scaler.Config{Max: 10}, ReconcileInterval: time.Hour, DrainTimeout: time.Hour}
	for _, p := range fakes {
		options.Config.Tiers = append(options.Config.Tiers, scaler.Tier{ID: p.id, Max: scaler.MaxWorkers})
	}
	options.Open = func(id string, changed func()) (providers.Provider, error) {
		p := fakes[slices.IndexFunc(fakes, func(p *fake) bool { return p.id == id })]
		p.mu.Lock()
		defer p.mu.Unlock()
		p.changed = changed
		return p, nil
	}
	return options
}

// start runs a fleet until stop is called or the test ends.
func start(t testing.TB, options Options) (f *Fleet, stop func()) {
	t.Helper()
	f, err := New(options)
	if err != nil {
		t.Fatal(err)
	}
	ctx, cancel := context.WithCancel(context.Background())
	var running sync.WaitGroup
	running.Go(func() { f.Run(ctx) })
	stop = func() { cancel(); running.Wait() }
	t.Cleanup(stop)
	return f, stop
}

func plain(size int) Goal { return Goal{BySet: map[string]int{"": size}} }
