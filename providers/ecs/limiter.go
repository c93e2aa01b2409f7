package ecs

import (
	"context"
	"math/rand/v2"
	"sync"
	"time"

	"golang.org/x/time/rate"

	"github.com/streamweave/autoscaler/providers"
)

const (
	// Fargate's default quota is 100 task launches at once, then 20 a second. ECS refills its call quotas as fast.
	perSecond   = 20
	launchBurst = 100
	callBurst   = 50

	firstPause   = 200 * time.Millisecond
	longestPause = 10 * time.Second
	// callTime is left over for the call itself when waiting runs up against a deadline.
	callTime = 2 * time.Second
)

// limiter paces the calls of every pool in a region: AWS counts them together, so one pool's throttling is all pools'.
type limiter struct {
	calls, launches *rate.Limiter

	mu    sync.Mutex
	pause time.Duration
	until time.Time
}

var limiters sync.Map

func sharedLimiter(region, endpoint string) *limiter {
	shared, _ := limiters.LoadOrStore([2]string{region, endpoint}, newLimiter())
	return shared.(*limiter)
}

func newLimiter() *limiter {
	return &limiter{calls: rate.NewLimiter(perSecond, callBurst), launches: rate.NewLimiter(perSecond, launchBurst)}
}

func (l *limiter) admitCall(ctx context.Context) error {
	for l.paused() > 0 {
		if err := sleep(ctx, l.paused()); err != nil {
			return err
		}
	}
	return take(ctx, l.calls, 1)
}

func (l *limiter) admitLaunch(ctx context.Context, tasks int) error {
	return take(ctx, l.launches, tasks)
}

// backOff pauses all calls, for twice as long each time that throttling comes straight back.
func (l *limiter) backOff() {
	l.mu.Lock()
	defer l.mu.Unlock()
	quiet := time.Since(l.until)
	if quiet < 0 {
		return // a call that set out before this pause began
	}
	if quiet > 2*l.pause+callTime {
		l.pause = 0
	}
	l.pause = min(max(2*l.pause, firstPause), longestPause)
	l.until = time.Now().Add(l.pause + rand.N(l.pause/4))
}

func (l *limiter) paused() time.Duration {
	l.mu.Lock()
	defer l.mu.Unlock()
	return time.Until(l.until)
}

func (l *limiter) notNow() error {
	return &providers.NotNowError{Reason: "AWS is throttling calls", RetryAfter: max(l.paused(), firstPause)}
}

func take(ctx context.Context, bucket *rate.Limiter, n int) error {
	reservation := bucket.ReserveN(time.Now(), n)
	err := sleep(ctx, reservation.Delay())
	if err != nil {
		reservation.Cancel()
	}
	return err
}

// sleep waits, or answers "not now" at once if the wait would use up the caller's time.
func sleep(ctx context.Context, wait time.Duration) error {
	if wait <= 0 || ctx.Err() != nil {
		return ctx.Err()
	}
	if deadline, ok := ctx.Deadline(); ok && time.Until(deadline) < wait+callTime {
		return &providers.NotNowError{Reason: "waiting for AWS's rate limit", RetryAfter: wait}
	}
	select {
	case <-ctx.Done():
		return ctx.Err()
	case <-time.After(wait):
		return nil
	}
}
