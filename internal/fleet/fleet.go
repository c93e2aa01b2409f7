// Package fleet runs a pool's reconciler against its real providers: it gives
// package reconcile a clock, makes its calls, and stores its record.
package fleet

import (
	"cmp"
	"context"
	"errors"
	"log/slog"
	"maps"
	"reflect"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/streamweave/autoscaler/internal/capset"
	"github.com/streamweave/autoscaler/internal/reconcile"
	"github.com/streamweave/autoscaler/internal/store"
	"github.com/streamweave/autoscaler/providers"
	"github.com/streamweave/autoscaler/scaler"
)

type (
	// Goal is what the pool should have.
	Goal = reconcile.Goal
	// View is a snapshot of a pool's workers. Nothing in it may be changed.
	View = reconcile.View
	// ProviderStatus is the state of one tier.
	ProviderStatus = reconcile.ProviderStatus
	// Member is one worker, or one group.
	Member = reconcile.Member
	// Reply is the answer to a worker's report.
	Reply = reconcile.Reply
)

// Options describes a pool. Only Config.Tiers and Open are required.
type Options struct {
	Pool   string
	Config scaler.Config
	// The durations default to 60s, 5m and 15s.
	DrainTimeout, StartTimeout, ReconcileInterval time.Duration
	// Open returns a tier's provider. It is called again after an error.
	Open func(tierID string, changed func()) (providers.Provider, error)
	// ReadOnly writes neither to a provider nor to the store.
	ReadOnly bool
	// HighestFirst picks victims by their index alone.
	HighestFirst bool
	// Holds reports whether a worker still owns shards. It runs under the fleet's
	// lock, so it must be quick and must not wait for Report or Evict.
	Holds func(workerID string) bool
	Store store.Store
	// Changed is called when the view has changed, and OnError when a call has failed. Neither may block.
	Changed func()
	OnError func(tierID string)
	Log     *slog.Logger
}

// Fleet keeps a pool's workers at its goal. It is safe for concurrent use.
type Fleet struct {
	options Options
	links   map[string]*link
	wake    chan struct{}
	order   atomic.Pointer[order]
	view    atomic.Pointer[View]

	mu       sync.Mutex
	machine  *reconcile.Machine
	results  []finished
	answers  chan struct{} // closed when an answer to a worker may have changed
	lazyStep bool
	stopped  bool
	keeper   keeper
}

// order is a goal, with the number of adoptions that it takes into account.
type order struct {
	goal      Goal
	adoptions int
	// published is the number of adoptions when the goal came. A goal may have been
	// decided just before an adoption, so one that is too small for it counts only when repeated.
	published int
}

// New loads the pool's stored state. It opens no provider: Run does.
func New(options Options) (*Fleet, error) {
	if options.Open == nil {
		return nil, errors.New("a fleet needs a way to open its providers")
	}
	if options.Store == nil {
		options.Store = store.NewMemory()
	}
	if options.Log == nil {
		options.Log = slog.New(slog.DiscardHandler)
	}
	f := &Fleet{options: options, links: map[string]*link{}, wake: make(chan struct{}, 1)}
	f.keeper = keeper{key: store.PoolKey(options.Pool, "fleet"), turn: make(chan struct{}, 1)}
	var record reconcile.Record
	if err := store.GetJSON(options.Store, f.keeper.key, &record); err != nil {
		return nil, err
	}
	f.machine = reconcile.New(reconcile.Settings{
		Config:       options.Config,
		DrainTimeout: cmp.Or(max(options.DrainTimeout, 0), time.Minute),
		StartTimeout: cmp.Or(max(options.StartTimeout, 0), 5*time.Minute),
		Interval:     cmp.Or(max(options.ReconcileInterval, 0), 15*time.Second),
		ReadOnly:     options.ReadOnly,
		HighestFirst: options.HighestFirst,
		Holds:        options.Holds,
	}, record, time.Now())
	for _, tier := range options.Config.Tiers {
		f.links[tier.ID] = &link{id: tier.ID, turn: make(chan struct{}, 1)}
	}
	f.view.Store(new(f.machine.View()))
	return f, nil
}

// Want sets the goal, and never blocks.
func (f *Fleet) Want(goal Goal) {
	goal.BySet = maps.Clone(goal.BySet)
	view := f.view.Load()
	next := &order{goal: goal, published: view.Adoptions}
	if capset.Total(goal.BySet) >= view.Workers.Ready+view.Workers.Pending {
		next.adoptions = view.Adoptions
	} else if last := f.order.Load(); last != nil {
		next.adoptions = last.published
	}
	// Most ticks repeat the goal, and those should cost nothing.
	if last := f.order.Swap(next); last == nil || last.adoptions != next.adoptions ||
		last.goal.Passive != goal.Passive || !maps.Equal(last.goal.BySet, goal.BySet) {
		f.Wake()
	}
}

// View returns the latest snapshot.
func (f *Fleet) View() View { return *f.view.Load() }

// Wake has the fleet think again, as when Holds has changed. It never blocks.
func (f *Fleet) Wake() {
	select {
	case f.wake <- struct{}{}:
	default:
	}
}

// Run reconciles until ctx ends. It then closes the providers, and leaves the workers running.
func (f *Fleet) Run(ctx context.Context) {
	var calls sync.WaitGroup
	timer := time.NewTimer(time.Hour)
	defer timer.Stop()
	for ctx.Err() == nil {
		output := f.step()
		for _, call := range output.Calls {
			f.begin(ctx, call, &calls)
		}
		if output.Next.IsZero() {
			timer.Stop()
		} else {
			timer.Reset(time.Until(output.Next))
		}
		select {
		case <-ctx.Done():
		case <-f.wake:
		case <-timer.C:
		}
	}
	f.mu.Lock()
	f.putRecord()
	f.stopped = true
	f.wakePolls()
	f.mu.Unlock()
	calls.Wait()
	for _, link := range f.links {
		calls.Go(func() { f.close(link) })
	}
	calls.Wait()
}

// step hands the machine all that has happened, and publishes what comes of it.
func (f *Fleet) step() reconcile.Output {
	f.mu.Lock()
	now := time.Now()
	if order := f.order.Load(); order != nil {
		f.machine.Want(order.goal)
		f.machine.Acknowledge(order.adoptions)
	}
	for _, link := range f.links {
		if link.changed.Swap(false) {
			f.machine.Changed(link.id)
		}
	}
	for _, done := range f.results {
		f.machine.Finish(now, done.call, done.result)
	}
	f.results = nil
	output := f.machine.Step(now)
	view := f.machine.View()
	changed := !sameView(*f.view.Load(), view)
	if f.putRecord() || changed && (view.Draining > 0 || f.view.Load().Draining > 0) {
		f.wakePolls()
	}
	f.mu.Unlock()

	for _, note := range output.Notes {
		f.log(note)
	}
	if changed {
		f.view.Store(&view)
		if f.options.Changed != nil {
			f.options.Changed()
		}
	}
	return output
}

func sameView(a, b View) bool {
	if !slices.Equal(a.Members, b.Members) {
		return false
	}
	a.Members, b.Members = nil, nil
	return reflect.DeepEqual(a, b)
}

func (f *Fleet) log(note reconcile.Note) {
	attrs := []slog.Attr{slog.String("provider", note.Tier)}
	if note.Worker != "" {
		attrs = append(attrs, slog.String("worker", note.Worker))
	}
	if note.Detail != "" {
		attrs = append(attrs, slog.String("detail", note.Detail))
	}
	f.options.Log.LogAttrs(context.Background(), note.Level, note.Message, attrs...)
	if note.Failure && f.options.OnError != nil {
		f.options.OnError(note.Tier)
	}
}
