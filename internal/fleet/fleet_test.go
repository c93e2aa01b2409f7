package fleet

import (
	"context"
	"errors"
	"strings"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/streamweave/autoscaler/internal/store"
	"github.com/streamweave/autoscaler/providers"
)

// inBubble runs a test on a clock that jumps whenever everything waits.
func inBubble(t *testing.T, name string, test func(*testing.T)) {
	t.Run(name, func(t *testing.T) { synctest.Test(t, test) })
}

func pass(duration time.Duration) {
	time.Sleep(duration)
	synctest.Wait()
}

func expectSize(t *testing.T, p *fake, size int) {
	t.Helper()
	if synctest.Wait(); p.size() != size {
		t.Fatalf("%s has %d workers, want %d", p.id, p.size(), size)
	}
}

func TestRun(t *testing.T) {
	inBubble(t, "follows the goal, and leaves the workers running", func(t *testing.T) {
		a := &fake{id: "a"}
		f, stop := start(t, optionsFor(a))
		for _, size := range []int{3, 5, 2} {
			f.Want(Goal{BySet: map[string]int{"": size}, Reason: "because"})
			expectSize(t, a, size)
			last := a.targets[len(a.targets)-1]
			if view := f.View(); view.Workers.Ready != size || view.Phase != "watching" || last.PoolSize != size || last.Reason != "because" {
				t.Fatalf("want %d: target %+v, view %+v", size, last, view)
			}
		}
		if stop(); !a.closed || a.size() != 2 {
			t.Errorf("closed %v with %d workers", a.closed, a.size())
		}
	})
	inBubble(t, "at rest it looks once an interval, and announces nothing", func(t *testing.T) {
		a, changes := (&fake{id: "a"}).growTo(2), atomic.Int32{}
		options := optionsFor(a)
		options.Changed = func() { changes.Add(1) }
		f, _ := start(t, options)
		for range 10 {
			f.Want(plain(2))
			pass(time.Hour)
		}
		if a.looks != 11 || len(a.targets) != 0 || changes.Load() != 1 {
			t.Errorf("%d looks, %d writes, %d changes", a.looks, len(a.targets), changes.Load())
		}
	})
	inBubble(t, "a reported loss is made good at once", func(t *testing.T) {
		a := (&fake{id: "a"}).growTo(2)
		f, _ := start(t, optionsFor(a))
		f.Want(plain(2))
		synctest.Wait()
		a.workers = a.workers[:1]
		a.changed()
		expectSize(t, a, 2)
	})
	inBubble(t, "read-only writes to neither provider nor store", func(t *testing.T) {
		a := (&fake{id: "a"}).growTo(2)
		options := optionsFor(a)
		options.ReadOnly, options.Store = true, store.NewMemory()
		f, stop := start(t, options)
		f.Want(plain(1))
		expectSize(t, a, 2)
		expectReply(t, f, "a1", "busy", Reply{Known: true})
		stop()
		if stored, _ := options.Store.List(""); len(stored) > 0 || len(a.targets) > 0 {
			t.Errorf("stored %v, wrote %v", stored, a.targets)
		}
	})
}

func TestBrokenProviders(t *testing.T) {
	inBubble(t, "one that does not open is tried again", func(t *testing.T) {
		a, failures := &fake{id: "a"}, atomic.Int32{}
		options := optionsFor(a)
		open := options.Open
		options.OnError = func(string) { failures.Add(1) }
		options.Open = func(id string, changed func()) (providers.Provider, error) {
			if failures.Load() == 0 {
				return nil, errors.New("no such file")
			}
			return open(id, changed)
		}
		f, _ := start(t, options)
		f.Want(plain(1))
		synctest.Wait()
		if view := f.View(); view.Observed || view.Providers[0].Error != "no such file" || view.Providers[0].RetryAt.IsZero() {
			t.Fatalf("view %+v", view)
		}
		pass(time.Hour)
		expectSize(t, a, 1)
	})
	inBubble(t, "a panic is the tier's error", func(t *testing.T) {
		f, _ := start(t, optionsFor(&fake{id: "a", onObserve: func(context.Context) error { panic("oops") }}))
		synctest.Wait()
		if text := f.View().Providers[0].Error; !strings.Contains(text, "panicked: oops") {
			t.Errorf("the error is %q", text)
		}
	})
	inBubble(t, "one that hangs blocks no other, gets one call at a time, and is closed in the end", func(t *testing.T) {
		release, calls := make(chan struct{}), atomic.Int32{}
		a, b := &fake{id: "a", onObserve: func(context.Context) error { calls.Add(1); <-release; return nil }}, &fake{id: "b"}
		options := optionsFor(a, b)
		options.ReconcileInterval = time.Second
		f, stop := start(t, options)
		f.Want(plain(2))
		pass(time.Minute)
		expectSize(t, b, 2)
		if status := f.View().Providers[0]; status.Short == "" || calls.Load() != 1 {
			t.Errorf("%d calls, status %+v", calls.Load(), status)
		}
		stop()
		close(release)
		if synctest.Wait(); !a.closed || !b.closed {
			t.Error("a provider was left open")
		}
	})
	inBubble(t, "workers found late outlast a goal that was decided before", func(t *testing.T) {
		up := atomic.Bool{}
		a, b := &fake{id: "a"}, (&fake{id: "b"}).growTo(2)
		b.onObserve = func(context.Context) error {
			if !up.Load() {
				return errors.New("down")
			}
			return nil
		}
		f, _ := start(t, optionsFor(a, b))
		f.Want(plain(1))
		expectSize(t, a, 1)
		up.Store(true)
		pass(time.Hour)
		if view := f.View(); view.Adoptions != 1 || view.Workers.Ready != 3 {
			t.Fatalf("view %+v", view)
		}
		f.Want(plain(1))
		expectSize(t, b, 2)
		f.Want(plain(3))
		expectSize(t, a, 3)
		expectSize(t, b, 0)
	})
}

func TestDamagedRecordIsRefused(t *testing.T) {
	options := optionsFor(&fake{id: "a"})
	options.Store = store.NewMemory()
	options.Store.Put(store.PoolKey("pool", "fleet"), []byte("{"))
	if _, err := New(options); err == nil || !strings.Contains(err.Error(), "pools/pool/fleet") {
		t.Errorf("got %v", err)
	}
}
