package metrics

import (
	"errors"
	"runtime"
	"sync"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"
)

func TestPoolsAtAnyPhaseShareOneRequestAnInterval(t *testing.T) {
	const interval, rounds, pools = 5 * time.Second, 20, 100
	for _, failure := range []error{nil, errors.New("down")} {
		synctest.Test(t, func(t *testing.T) {
			var all feeds[time.Time]
			var requests atomic.Int32
			fetch := func() (time.Time, error) {
				requests.Add(1)
				defer time.Sleep(200 * time.Millisecond)
				return time.Now(), failure
			}
			var running sync.WaitGroup
			for i := range pools {
				sub := all.subscribe("q", interval, fetch)
				running.Go(func() {
					time.Sleep(interval * time.Duration(i) / pools)
					ticks := time.Tick(interval)
					for range rounds {
						if at, err := sub.next(t.Context()); !errors.Is(err, failure) || time.Since(at) >= interval {
							t.Errorf("got an answer that is %s old, and error %v", time.Since(at), err)
						}
						<-ticks
					}
				})
			}
			running.Wait()
			if got := requests.Load(); got != rounds {
				t.Errorf("%d requests in %d intervals", got, rounds)
			}
		})
	}
}

func TestPoolsThatReadTogetherGetFreshAnswersWhicheverBegan(t *testing.T) {
	const interval, rounds, pools = 5 * time.Second, 10, 10
	synctest.Test(t, func(t *testing.T) {
		var all feeds[time.Time]
		var requests atomic.Int32
		fetch := func() (time.Time, error) {
			requests.Add(1)
			defer time.Sleep(200 * time.Millisecond)
			return time.Now(), nil
		}
		var running sync.WaitGroup
		for i := range pools {
			sub := all.subscribe("q", interval, fetch)
			running.Go(func() {
				// The run of reads is entered in its middle.
				time.Sleep((interval + time.Duration(i-pools/2)*50*time.Millisecond) % interval)
				ticks := time.Tick(interval)
				for range rounds {
					if at, _ := sub.next(t.Context()); time.Since(at) > interval/10 {
						t.Errorf("pool %d got an answer that is %s old", i, time.Since(at))
					}
					<-ticks
				}
			})
		}
		running.Wait()
		if got := requests.Load(); got > rounds+1 {
			t.Errorf("%d requests in %d intervals", got, rounds)
		}
	})
}

func TestAnswersAreNeverRepeatedOrOld(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var all feeds[int]
		requests := 0
		fetch := func() (int, error) { requests++; return requests, nil }
		slow, fast := all.subscribe("q", time.Minute, fetch), all.subscribe("q", time.Second, fetch)
		expect := func(sub *subscription[int], want int) {
			t.Helper()
			if got, _ := sub.next(t.Context()); got != want {
				t.Errorf("got answer %d, want %d", got, want)
			}
		}
		expect(slow, 1)
		expect(slow, 2)
		time.Sleep(time.Second)
		expect(fast, 3)
		expect(slow, 3)
	})
}

func TestFeedGoesWithItsLastSignal(t *testing.T) {
	var all feeds[int]
	kept := all.subscribe("kept", time.Second, nil)
	all.subscribe("dropped", time.Second, nil)
	for deadline, left := time.Now().Add(patience), 2; left != 1; {
		if time.Now().After(deadline) {
			t.Fatalf("%d feeds are left", left)
		}
		runtime.GC()
		all.mu.Lock()
		left = len(all.byKey)
		all.mu.Unlock()
	}
	if all.subscribe("kept", time.Second, nil).feed != kept.feed {
		t.Error("a feed in use was dropped")
	}
}
