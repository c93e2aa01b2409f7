package fleet

import (
	"context"
	"errors"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/streamweave/autoscaler/internal/store"
)

// disk is a store that knows which of its writes a crash would keep.
type disk struct {
	*store.Memory
	durable atomic.Pointer[map[string][]byte]
	fails   atomic.Bool
}

func newDisk() *disk {
	d := &disk{Memory: store.NewMemory()}
	d.durable.Store(new(map[string][]byte))
	return d
}

func (d *disk) Flush(context.Context) error {
	if d.fails.Load() {
		return errors.New("disk full")
	}
	all, err := d.List("")
	d.durable.Store(&all)
	return err
}

func (d *disk) afterCrash() *disk {
	next := newDisk()
	for key, value := range *d.durable.Load() {
		next.Put(key, value)
	}
	return next
}

func expectReply(t *testing.T, f *Fleet, id, state string, want Reply) {
	t.Helper()
	if reply, err := f.Report(t.Context(), id, state, 0); err != nil || reply != want {
		t.Fatalf("%s said %s: got %+v, %v; want %+v", id, state, reply, err, want)
	}
}

var (
	carryOn = Reply{Known: true}
	drain   = Reply{Known: true, Drain: true}
)

// twoWorkers starts a pool of a0 and a1.
func twoWorkers(t *testing.T, change func(*Options)) (*Fleet, *fake, func()) {
	a := (&fake{id: "a"}).growTo(2)
	options := optionsFor(a)
	change(&options)
	f, stop := start(t, options)
	f.Want(plain(2))
	synctest.Wait()
	return f, a, stop
}

func TestReport(t *testing.T) {
	inBubble(t, "a bad state changes nothing", func(t *testing.T) {
		f, a, _ := twoWorkers(t, func(*Options) {})
		if _, err := f.Report(t.Context(), "a1", "BUSY", 0); !errors.Is(err, ErrBadState) {
			t.Errorf("got %v", err)
		}
		f.Want(plain(1))
		expectSize(t, a, 1)
	})
	inBubble(t, "busy shows in the view", func(t *testing.T) {
		f, _, _ := twoWorkers(t, func(*Options) {})
		expectReply(t, f, "a1", "busy", carryOn)
		expectReply(t, f, "nobody", "busy", Reply{})
		pass(lazyStepDelay)
		if members := f.View().Members; members[0].Busy != nil || !*members[1].Busy {
			t.Errorf("members %+v", members)
		}
	})
	inBubble(t, "a long poll ends when the answer changes, or in time", func(t *testing.T) {
		f, _, stop := twoWorkers(t, func(*Options) {})
		for i, poll := range []struct {
			state string
			// after ten seconds, this happens
			then  func()
			reply Reply
			takes time.Duration
		}{
			{"busy", func() {}, carryOn, 30 * time.Second},
			{"busy", func() { f.Want(plain(1)) }, drain, 10 * time.Second},
			{"idle", func() {}, drain, 0},
			{"busy", func() { f.Want(plain(2)) }, carryOn, 10 * time.Second},
			{"done", func() {}, carryOn, 0},
			{"idle", stop, carryOn, 10 * time.Second},
		} {
			began := time.Now()
			time.AfterFunc(10*time.Second, poll.then)
			reply, err := f.Report(t.Context(), "a1", poll.state, 30*time.Second)
			if err != nil || reply != poll.reply || time.Since(began) != poll.takes {
				t.Fatalf("poll %d: got %+v, %v after %v", i, reply, err, time.Since(began))
			}
		}
		if _, err := f.Report(t.Context(), "a0", "busy", 0); !errors.Is(err, errStopped) {
			t.Errorf("a first report to a stopped fleet: got %v", err)
		}
	})
	inBubble(t, "a long poll ends with its request", func(t *testing.T) {
		f, _, _ := twoWorkers(t, func(*Options) {})
		ctx, cancel := context.WithTimeout(t.Context(), time.Second)
		defer cancel()
		if _, err := f.Report(ctx, "a1", "idle", time.Minute); !errors.Is(err, context.DeadlineExceeded) {
			t.Errorf("got %v", err)
		}
	})
	inBubble(t, "a worker stays while it holds shards", func(t *testing.T) {
		released := atomic.Bool{}
		f, a, _ := twoWorkers(t, func(o *Options) { o.Holds = func(string) bool { return !released.Load() } })
		f.Want(plain(1))
		expectSize(t, a, 2)
		released.Store(true)
		f.Wake()
		expectSize(t, a, 1)
	})
	inBubble(t, "an evicted worker is stopped and replaced", func(t *testing.T) {
		f, a, _ := twoWorkers(t, func(*Options) {})
		if err := f.Evict("a7"); !errors.Is(err, ErrUnknownWorker) {
			t.Errorf("got %v", err)
		}
		if err := f.Evict("a1"); err != nil {
			t.Fatal(err)
		}
		if expectSize(t, a, 2); len(a.targets) != 2 || a.targets[0].Remove[0] != "a1" {
			t.Errorf("targets %+v", a.targets)
		}
	})
}

func TestDurability(t *testing.T) {
	inBubble(t, "a crash forgets neither who spoke nor when its drain began", func(t *testing.T) {
		d := newDisk()
		f, a, stop := twoWorkers(t, func(o *Options) { o.Store = d })
		crash := func() {
			d = d.afterCrash()
			stop()
			options := optionsFor(a)
			options.Store = d
			f, stop = start(t, options)
			f.Want(plain(1))
		}
		expectReply(t, f, "a1", "busy", carryOn)
		crash()
		expectSize(t, a, 2)
		expectReply(t, f, "a1", "busy", drain)
		pass(40 * time.Minute)
		crash()
		pass(19 * time.Minute)
		expectSize(t, a, 2)
		pass(time.Minute)
		expectSize(t, a, 1)
	})
	inBubble(t, "a failing store withholds removals, and nothing else", func(t *testing.T) {
		d := newDisk()
		d.fails.Store(true)
		f, a, _ := twoWorkers(t, func(o *Options) { o.Store = d })
		expectReply(t, f, "a0", "busy", carryOn)
		f.Want(plain(1))
		expectSize(t, a, 2)
		f.Want(plain(3))
		expectSize(t, a, 3)
		d.fails.Store(false)
		f.Want(plain(1))
		pass(time.Hour)
		expectSize(t, a, 1)
	})
}
