package controller

import (
	"context"
	"maps"
	"net/url"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/streamweave/autoscaler/internal/config"
	"github.com/streamweave/autoscaler/internal/fleet"
	"github.com/streamweave/autoscaler/internal/store"
	"github.com/streamweave/autoscaler/metrics"
	"github.com/streamweave/autoscaler/providers"
)

// setup is a pool under one version of its configuration.
type setup struct {
	spec   *config.Pool
	ctx    context.Context
	cancel context.CancelFunc

	needed  []string // the signals that the policy cannot decide without
	signals []sourcedSignal
	fleet   *fleet.Fleet // nil without providers
	shards  *poolShards  // nil without shards
	// broken is why the pool cannot run at all.
	broken error
	// running counts the goroutines that must end before another setup may take over.
	running sync.WaitGroup
	// decidedOn is the fleet's view at the last tick.
	decidedOn atomic.Pointer[fleet.View]

	// Guarded by the pool's mutex.
	timer  *time.Timer
	expiry *time.Timer // nil until an override has an end
	polled polled
}

type sourcedSignal struct {
	name string
	metrics.Signal
}

func (p *Pool) open(s *setup, from *loaded) {
	defer p.contain(func(err error) { s.broken = err })
	spec, options := s.spec, p.host.options
	s.needed = spec.Scaler.Signals()
	about := metrics.Pool{Name: p.name, Interval: spec.Interval}
	if len(spec.Providers) > 0 {
		about.Workers = s.workerAddresses
	}
	for _, name := range slices.Sorted(maps.Keys(spec.Signals)) {
		signal := spec.Signals[name]
		s.signals = append(s.signals, sourcedSignal{name, from.sources[signal.Source].Signal(signal.Query, about)})
	}
	if s.shards, s.broken = p.openShards(s); s.broken != nil || len(spec.Providers) == 0 {
		return
	}

	fleetOptions := fleet.Options{
		Pool: p.name, Config: spec.Scaler,
		DrainTimeout: spec.DrainTimeout, StartTimeout: spec.StartTimeout, ReconcileInterval: spec.ReconcileInterval,
		Open:     p.providerOpener(spec, from.file),
		ReadOnly: options.DryRun, Store: options.Store, Log: p.log(),
		Changed: func() { p.fleetChanged(s) },
		OnError: func(string) { options.Recorder.RecordError(p.name, providerError) },
	}
	s.shards.shapeFleet(&fleetOptions)
	s.fleet, s.broken = fleet.New(fleetOptions)
}

func (p *Pool) providerOpener(spec *config.Pool, file *config.File) func(string, func()) (providers.Provider, error) {
	// Only the paths are kept, so that an unchanged pool does not hold on to a whole old file.
	paths := &config.File{BaseDir: file.BaseDir, State: file.State}
	return func(id string, changed func()) (providers.Provider, error) {
		entry := spec.Providers[slices.IndexFunc(spec.Providers, func(entry *config.Provider) bool { return entry.ID == id })]
		env := providerEnv(paths, spec, entry, p.host.options)
		env.Changed = changed
		provider, err := entry.Settings.Open(env)
		if err != nil {
			return nil, err
		}
		return guard(provider, p.host.options.Guard), nil
	}
}

func providerEnv(file *config.File, pool *config.Pool, entry *config.Provider, options Options) providers.Env {
	return providers.Env{
		Pool: pool.Name, ID: entry.ID, GroupSize: entry.GroupSize, DrainTimeout: pool.DrainTimeout,
		WorkersURL: options.BaseURL + "/v1/pools/" + url.PathEscape(pool.Name) + "/workers",
		BaseDir:    file.BaseDir, StateDir: file.State.Path,
		Memory:   store.Record{Store: options.Store, Key: store.PoolKey(pool.Name, "providers", entry.ID)},
		ReadOnly: options.DryRun, Changed: func() {},
		Log: options.Log.With("pool", pool.Name, "provider", entry.ID),
	}
}

func (p *Pool) start(s *setup, poolCount int) {
	if s.fleet != nil {
		s.running.Go(func() { s.fleet.Run(s.ctx) })
	}
	if s.broken == nil {
		s.shards.start(s)
	}
	p.schedule(s, poolCount)
}

// stop may be called twice.
func (s *setup) stop(deadline time.Time) {
	s.cancel()
	s.timer.Stop()
	if s.expiry != nil {
		s.expiry.Stop()
	}
	if s.fleet == nil && s.shards == nil {
		return
	}
	stopped := make(chan struct{})
	go func() { s.running.Wait(); close(stopped) }()
	select {
	case <-stopped:
	case <-time.After(time.Until(deadline)):
	}
}

// fleetChanged ticks when the last decision lacked something that the fleet now knows.
// Workers merely coming and going do not tick: the load has not been read again.
func (p *Pool) fleetChanged(s *setup) {
	if s.fleet == nil {
		return
	}
	s.shards.fleetChanged()
	view, before := s.fleet.View(), s.decidedOn.Load()
	if view.Observed && (before == nil || before.Adoptions != view.Adoptions || !slices.Equal(before.Tiers, view.Tiers)) {
		p.tickSoon()
	}
}

func (s *setup) workerAddresses() map[string]string {
	addresses := map[string]string{}
	if s.fleet != nil {
		for _, member := range s.fleet.View().Members {
			if member.Phase == "ready" || member.Phase == "draining" {
				addresses[member.ID] = member.Address
			}
		}
	}
	return addresses
}

// Report passes on what a worker says of itself, and returns whether it should drain.
func (p *Pool) Report(ctx context.Context, worker, state string, wait time.Duration) (fleet.Reply, error) {
	s := p.setup.Load()
	if s.fleet == nil {
		// The same worker must run under KEDA, where nobody here stops it.
		return fleet.Reply{}, nil
	}
	return s.fleet.Report(ctx, worker, state, wait)
}
