package ecs

import (
	"context"
	"sync"
	"testing"
	"testing/synctest"
	"time"
)

func elapsed(run func()) time.Duration {
	start := time.Now()
	run()
	return time.Since(start)
}

func TestAllPoolsShareOneRate(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		l := newLimiter()
		took := elapsed(func() {
			var pools sync.WaitGroup
			for range 250 {
				pools.Go(func() {
					if err := l.admitCall(t.Context()); err != nil {
						t.Error(err)
					}
				})
			}
			pools.Wait()
		})
		if took.Round(time.Second) != 10*time.Second {
			t.Errorf("250 calls took %v, want 10s", took)
		}
	})
}

func TestLaunchesKeepToFargatesQuota(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		l := newLimiter()
		took := elapsed(func() {
			for range 20 {
				must(t, l.admitLaunch(t.Context(), maxBatch))
			}
		})
		if took.Round(time.Second) != 5*time.Second {
			t.Errorf("200 launches took %v, want 5s", took)
		}
	})
}

func TestBackOffDoublesUpToALimitAndIsForgotten(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		l := newLimiter()
		wantPause := func(least time.Duration) {
			t.Helper()
			// Calls that were under way together count as one throttling.
			l.backOff()
			l.backOff()
			if took := elapsed(func() { must(t, l.admitCall(t.Context())) }); took < least || took > least*5/4 {
				t.Fatalf("paused %v, want about %v", took, least)
			}
		}
		for doublings := range 9 {
			wantPause(min(firstPause<<doublings, longestPause))
		}
		time.Sleep(time.Minute)
		wantPause(firstPause)
	})
}

func TestAWaitPastTheDeadlineIsNotNow(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		l := newLimiter()
		l.backOff()
		ctx, cancel := context.WithTimeout(t.Context(), time.Second)
		defer cancel()
		wantNotNow(t, l.admitCall(ctx))
	})
}
