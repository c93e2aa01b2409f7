// Package controller runs the pools: it reads each one's signals, asks the core
// for a decision, stores it, and hands it to the pool's fleet or to KEDA.
//
// Pools share nothing that one of them can hold up: each has its own timer and its own lock.
package controller

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"maps"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"github.com/streamweave/autoscaler/internal/config"
	"github.com/streamweave/autoscaler/internal/store"
	"github.com/streamweave/autoscaler/metrics"
)

// Options are what a controller needs beside its configuration.
type Options struct {
	Store    store.Store
	Recorder *metrics.Recorder
	Log      *slog.Logger
	// BaseURL is the HTTP listener as workers reach it.
	BaseURL string
	// Workloads finds what KEDA scales. It is nil without access to a cluster.
	Workloads Workloads
	// Guard, if set, is asked before every call that changes a platform, and its error stops the call.
	Guard func() error
	// DryRun decides, and neither writes to a provider nor answers KEDA.
	DryRun bool
}

// Controller holds the running pools.
type Controller struct {
	options Options
	ctx     context.Context
	cancel  context.CancelFunc
	sweeper sync.WaitGroup

	// applying is held while pools are added, changed or removed. Readers never wait for it.
	applying sync.Mutex
	loaded   atomic.Pointer[loaded]
	mu       sync.RWMutex
	pools    map[string]*Pool
	inline   map[inlineKey]*Pool

	refusals refusalLog
}

// loaded is a configuration with its sources open.
type loaded struct {
	file    *config.File
	sources map[string]metrics.Source
}

// New starts the file's pools. They run until ctx ends or Close is called.
func New(ctx context.Context, file *config.File, options Options) (*Controller, error) {
	c := &Controller{options: options, pools: map[string]*Pool{}, inline: map[inlineKey]*Pool{}}
	c.ctx, c.cancel = context.WithCancel(ctx)
	c.loaded.Store(&loaded{file: &config.File{}})
	if err := c.Apply(file); err != nil {
		c.Close()
		return nil, err
	}
	c.sweeper.Go(c.sweepInline)
	return c, nil
}

// Apply puts a new configuration in force. Unchanged pools are not touched, changed
// ones keep their state, and removed ones leave their workers running. After an error nothing has changed.
func (c *Controller) Apply(file *config.File) error {
	c.applying.Lock()
	defer c.applying.Unlock()
	if err := c.ctx.Err(); err != nil {
		return err
	}
	old := c.loaded.Load()
	next, err := old.reopen(file)
	if err != nil {
		return err
	}
	pools := make(map[string]*Pool, len(file.Pools))
	for _, spec := range file.Pools {
		if pools[spec.Name] = c.lookup(spec.Name); pools[spec.Name] == nil {
			if pools[spec.Name], err = c.loadPool(spec.Name); err != nil {
				next.closeSourcesNotIn(old)
				return err
			}
		}
	}
	c.loaded.Store(next)

	// Stopping a fleet may wait on its platform, so those pools change side by side.
	var changes sync.WaitGroup
	for _, pool := range c.snapshot() {
		if pools[pool.name] == nil && !pool.isInline() {
			changes.Go(func() { c.remove(pool) })
		}
	}
	changes.Wait()
	for _, spec := range file.Pools {
		switch pool, running := pools[spec.Name], pools[spec.Name].setup.Load(); {
		case running == nil:
			pool.configure(spec, next)
			c.add(pool)
		case running.spec.Fingerprint != spec.Fingerprint:
			changes.Go(func() { pool.configure(spec, next) })
		}
	}
	changes.Wait()
	c.reviseInline(next)
	old.closeSourcesNotIn(next)
	return nil
}

// reopen returns the file with its sources open, keeping those that have not changed.
func (l *loaded) reopen(file *config.File) (*loaded, error) {
	next := &loaded{file: file, sources: map[string]metrics.Source{}}
	var problems []error
	for _, name := range slices.Sorted(maps.Keys(file.Sources)) {
		source := file.Sources[name]
		if before := l.file.Sources[name]; before != nil && before.Fingerprint == source.Fingerprint {
			next.sources[name] = l.sources[name]
		} else if opened, err := source.Settings.Open(file.BaseDir); err != nil {
			problems = append(problems, fmt.Errorf("source %q: %w", name, err))
		} else {
			next.sources[name] = opened
		}
	}
	if problems != nil {
		next.closeSourcesNotIn(l)
	}
	return next, errors.Join(problems...)
}

func (l *loaded) closeSourcesNotIn(other *loaded) {
	for name, source := range l.sources {
		if other.sources[name] != source {
			_ = source.Close()
		}
	}
}

// Close stops every pool, and leaves the workers running.
func (c *Controller) Close() {
	c.cancel()
	c.sweeper.Wait()
	c.applying.Lock()
	defer c.applying.Unlock()
	deadline := time.Now().Add(stopTimeout)
	for _, pool := range c.snapshot() {
		pool.stop(deadline)
	}
	c.loaded.Load().closeSourcesNotIn(&loaded{})
}

// Acting reports whether the controller still decides and acts.
func (c *Controller) Acting() bool {
	return (c.options.Guard == nil || c.options.Guard() == nil) && c.ctx.Err() == nil
}

// Records returns all that the controller has stored.
func (c *Controller) Records() (map[string][]byte, error) { return c.options.Store.List("") }

// Pool returns a pool by name, or an error that wraps [ErrNoPool].
func (c *Controller) Pool(name string) (*Pool, error) {
	if pool := c.lookup(name); pool != nil {
		return pool, nil
	}
	return nil, fmt.Errorf("%w named %.260q", ErrNoPool, name)
}

// Pools returns every pool, sorted by name.
func (c *Controller) Pools() []*Pool {
	pools := c.snapshot()
	slices.SortFunc(pools, func(a, b *Pool) int { return strings.Compare(a.name, b.name) })
	return pools
}

func (c *Controller) lookup(name string) *Pool {
	c.mu.RLock()
	defer c.mu.RUnlock()
	return c.pools[name]
}

func (c *Controller) snapshot() []*Pool {
	c.mu.RLock()
	defer c.mu.RUnlock()
	return slices.AppendSeq(make([]*Pool, 0, len(c.pools)), maps.Values(c.pools))
}

func (c *Controller) add(pool *Pool) {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.pools[pool.name] = pool
}

func (c *Controller) remove(pool *Pool) {
	c.mu.Lock()
	delete(c.pools, pool.name)
	delete(c.inline, pool.inlineKey)
	c.mu.Unlock()
	pool.stop(time.Now().Add(stopTimeout))
	// A pool that comes back starts from the workers that it finds, not from an old size.
	c.forget(pool.name)
	c.options.Recorder.Forget(pool.name)
	c.options.Log.Info("pool removed; its workers are left as they are", "pool", pool.name)
}
