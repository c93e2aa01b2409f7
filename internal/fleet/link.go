package fleet

import (
	"context"
	"fmt"
	"runtime/debug"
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

// perform makes a call, and hands its result to the next step.
func (f *Fleet) perform(ctx context.Context, call reconcile.Call) {
	var result reconcile.Result
	limit := f.callTimeout
	if call.Kind == reconcile.ScaleTo {
		limit *= 4
		result.Err = f.storeBefore(ctx, call.Target)
	}
	if result.Err == nil {
		link := f.links[call.Tier]
		result = f.guarded(ctx, link, limit, func(ctx context.Context) reconcile.Result { return f.invoke(ctx, link, call) })
	}
	f.mu.Lock()
	f.results = append(f.results, finished{call, result})
	f.mu.Unlock()
	f.Wake()
}

// guarded runs a provider's code in its turn, and returns in time even if that code hangs or panics.
func (f *Fleet) guarded(ctx context.Context, link *link, limit time.Duration, run func(context.Context) reconcile.Result) reconcile.Result {
	if err := ctx.Err(); err != nil {
		return reconcile.Result{Err: err}
	}
	ctx, cancel := context.WithTimeout(ctx, limit)
	defer cancel()
	select {
	case link.turn <- struct{}{}:
	case <-ctx.Done():
		return reconcile.Result{Err: fmt.Errorf("an earlier call has still not returned: %w", ctx.Err())}
	}
	results := make(chan reconcile.Result, 1)
	go func() {
		defer func() {
			if cause := recover(); cause != nil {
				f.options.Log.Error("provider panicked", "provider", link.id, "panic", cause, "stack", string(debug.Stack()))
				results <- reconcile.Result{Err: fmt.Errorf("the provider panicked: %v", cause)}
			}
			<-link.turn
		}()
		results <- run(ctx)
	}()
	select {
	case result := <-results:
		return result
	case <-ctx.Done():
		return reconcile.Result{Err: fmt.Errorf("no answer within %v: %w", limit, ctx.Err())}
	}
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

func (f *Fleet) close(link *link) {
	result := f.guarded(context.Background(), link, min(closeTimeout, f.callTimeout), func(context.Context) reconcile.Result {
		if link.provider == nil {
			return reconcile.Result{}
		}
		return reconcile.Result{Err: link.provider.Close()}
	})
	if result.Err != nil {
		f.options.Log.Warn("cannot close provider", "provider", link.id, "detail", result.Err)
	}
}
