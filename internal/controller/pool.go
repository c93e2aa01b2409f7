package controller

import (
	"context"
	"fmt"
	"log/slog"
	"runtime/debug"
	"sync"
	"sync/atomic"
	"time"

	"golang.org/x/time/rate"

	"github.com/streamweave/autoscaler/internal/config"
	"github.com/streamweave/autoscaler/metrics"
	"github.com/streamweave/autoscaler/scaler"
)

// Pool is one running pool. It outlives changes to its configuration.
type Pool struct {
	name string
	host *Controller

	// What readers need is here, so that they never wait for a tick.
	setup      atomic.Pointer[setup]
	latest     atomic.Pointer[outcome]
	history    history
	changed    broadcast
	binding    atomic.Pointer[binding]
	askedAt    atomic.Int64           // when KEDA last asked, in Unix nanoseconds
	refusal    atomic.Pointer[string] // why KEDA's last call for this inline pool was refused
	tickQueued atomic.Bool
	inlineKey  inlineKey // guarded by the controller's locks

	// mu is held for a tick and for anything that changes what a tick reads, but never during a read of a source.
	mu        sync.Mutex
	state     scaler.State
	pushes    map[string]metrics.Push
	pushLimit *rate.Limiter
	override  *scaler.Override
	tickedAt  time.Time
	savedAt   time.Time
	unsaved   error // why the last change is not in the store
	reason    string
}

// Name returns the pool's name.
func (p *Pool) Name() string { return p.name }

func (p *Pool) log() *slog.Logger { return p.host.options.Log.With("pool", p.name) }

// stopTimeout is how long a provider gets to end its call when its pool stops.
const stopTimeout = 10 * time.Second

// configure starts the pool, or changes its configuration.
func (p *Pool) configure(spec *config.Pool, from *loaded) {
	p.mu.Lock()
	defer p.mu.Unlock()
	if old := p.setup.Load(); old != nil {
		old.stop(time.Now().Add(stopTimeout))
		// The windows say nothing about another policy, or about a time before they began.
		if old.spec.PolicyType != spec.PolicyType || old.spec.Scaler.ScaleDown.Stabilization < spec.Scaler.ScaleDown.Stabilization {
			p.state = p.state.Interrupted()
		}
		p.log().Info("pool changed")
	} else {
		desired, _ := p.state.Desired()
		p.latest.Store(&outcome{decision: waiting(desired, "waiting for the first sample"), override: p.override})
	}
	if spec.KEDA == nil {
		p.unbind()
	}
	next := &setup{spec: spec}
	next.ctx, next.cancel = context.WithCancel(p.host.ctx)
	p.open(next, from)
	p.setup.Store(next)
	p.start(next, len(from.file.Pools))
	p.changed.notify()
}

func (p *Pool) stop(deadline time.Time) {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.setup.Load().stop(deadline)
	p.unbind()
	p.changed.close()
	if p.latest.Load().decision.Learned != nil {
		_ = p.put(stateRecord, p.state)
	}
}

// tickSoon asks for a tick without waiting for it. Many requests at once cause one.
func (p *Pool) tickSoon() {
	if !p.tickQueued.CompareAndSwap(false, true) {
		return
	}
	go func() {
		p.mu.Lock()
		defer p.mu.Unlock()
		p.tickQueued.Store(false)
		if !p.setup.Load().polled.at.IsZero() {
			p.tick()
		}
	}()
}

// contain turns a panic into this pool's error. Defer it.
func (p *Pool) contain(report func(error)) {
	if cause := recover(); cause != nil {
		p.host.options.Recorder.RecordError(p.name, panicError)
		p.log().Error("panic", "cause", cause, "stack", string(debug.Stack()))
		report(fmt.Errorf("internal error: %v", cause))
	}
}

// broadcast wakes all who wait for a change. It costs nothing while nobody waits.
type broadcast struct {
	mu     sync.Mutex
	next   chan struct{}
	closed bool
}

func (b *broadcast) wait() <-chan struct{} {
	b.mu.Lock()
	defer b.mu.Unlock()
	if b.next == nil {
		if b.next = make(chan struct{}); b.closed {
			close(b.next)
		}
	}
	return b.next
}

func (b *broadcast) notify() {
	b.mu.Lock()
	defer b.mu.Unlock()
	if b.next != nil && !b.closed {
		close(b.next)
		b.next = nil
	}
}

func (b *broadcast) close() {
	b.mu.Lock()
	defer b.mu.Unlock()
	if b.next != nil && !b.closed {
		close(b.next)
	}
	b.closed = true
}
