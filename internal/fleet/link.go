package fleet

import (
	"cmp"
	"context"
	"fmt"
	"runtime/debug"
	"sync"
	"sync/atomic"
	"time"

	"github.com/streamweave/autoscaler/internal/reconcile"
	"github.com/streamweave/autoscaler/providers"
)

const (
	// callTimeout limits Observe and Protect. ScaleTo, which may start many workers, gets four times as long.
	callTimeout  = 15 * time.Second
	closeTimeout = 5 * time.Second
)

// link is the way to one tier's provider.
type link struct {
	id      string
	changed atomic.Bool
	// turn is held during a call, also one that has outlasted its time limit. It guards provider.
	turn     chan struct{}
	provider providers.Provider
}

type finished struct {
	call   reconcile.Call
	result reconcile.Result
}

// begin makes a call in the background, and hands its first result to the next step. It counts in calls until then.
func (f *Fleet) begin(ctx context.Context, call reconcile.Call, calls *sync.WaitGroup) {
	calls.Add(1)
	var first sync.Once
	go f.perform(ctx, call, func(result reconcile.Result) {
		first.Do(func() {
			defer calls.Done()
			f.mu.Lock()
			f.results = append(f.results, finished{call, result})
			f.mu.Unlock()
			f.Wake()
		})
	})
}

// perform makes a call in its turn. It reports within the time limit even if the provider does not return.
func (f *Fleet) perform(ctx context.Context, call reconcile.Call, report func(reconcile.Result)) {
	limit, err := callTimeout, ctx.Err()
	if call.Kind == reconcile.ScaleTo {
		limit *= 4
		err = cmp.Or(f.storeBefore(ctx, call.Target), ctx.Err())
	}
	if err != nil {
		report(reconcile.Result{Err: err})
		return
	}
	ctx, cancel := context.WithTimeout(ctx, limit)
	defer cancel()
	link := f.links[call.Tier]
	select {
	case link.turn <- struct{}{}:
		defer func() { <-link.turn }()
	case <-ctx.Done():
		report(reconcile.Result{Err: fmt.Errorf("an earlier call has still not returned: %w", ctx.Err())})
		return
	}
	// A goroutine that waited for the limit would double the stacks of a thousand pools that grow at once.
	stop := context.AfterFunc(ctx, func() {
		report(reconcile.Result{Err: fmt.Errorf("no answer within %v: %w", limit, ctx.Err())})
	})
	defer stop()
	report(f.recovered(link, func() reconcile.Result { return f.invoke(ctx, link, call) }))
}

// recovered turns a provider's panic into its error.
func (f *Fleet) recovered(link *link, run func() reconcile.Result) (result reconcile.Result) {
	defer func() {
		if cause := recover(); cause != nil {
			f.options.Log.Error("provider panicked", "provider", link.id, "panic", cause, "stack", string(debug.Stack()))
			result = reconcile.Result{Err: fmt.Errorf("the provider panicked: %v", cause)}
		}
	}()
	return run()
}

func (f *Fleet) invoke(ctx context.Context, link *link, call reconcile.Call) (result reconcile.Result) {
	if link.provider == nil {
		provider, err := f.options.Open(link.id, func() {
			link.changed.Store(true)
			f.Wake()
		})
		if err != nil {
			return reconcile.Result{Err: err}
		}
		link.provider = provider
	}
	protector, protects := link.provider.(providers.Protector)
	switch call.Kind {
	case reconcile.Observe:
		result.Fleet, result.Err = link.provider.Observe(ctx)
		result.Protects = protects
	case reconcile.ScaleTo:
		result.Err = link.provider.ScaleTo(ctx, call.Target)
	case reconcile.Protect:
		result.Err = protector.Protect(ctx, call.Busy)
	}
	return result
}

// close closes a provider once its last call has returned. If that takes long, it happens in the background.
func (f *Fleet) close(link *link) {
	closed := make(chan struct{})
	go func() {
		defer close(closed)
		if link.turn <- struct{}{}; link.provider == nil {
			return
		}
		result := f.recovered(link, func() reconcile.Result { return reconcile.Result{Err: link.provider.Close()} })
		if result.Err != nil {
			f.options.Log.Warn("cannot close provider", "provider", link.id, "detail", result.Err)
		}
	}()
	select {
	case <-closed:
	case <-time.After(closeTimeout):
	}
}
