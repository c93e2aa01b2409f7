package controller

import (
	"errors"
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/streamweave/autoscaler/internal/status"
	"github.com/streamweave/autoscaler/scaler"
)

const perTen = "min: 0, max: 50, policy: {type: target, per_worker: {backlog: 10}}"

func on(id string) string { return fmt.Sprintf(", providers: [{id: %s, native: {command: [x]}}]", id) }

func querying(query string) string {
	return fmt.Sprintf(", signals: {backlog: {source: fake, query: %s}}", query)
}

func onePool(keys string) string { return "pools: [{name: a, " + keys + "}]" }

func TestWorkersFollowTheLoadAndHoldWithoutData(t *testing.T) {
	inWorld(t, func(w *world) {
		w.source.values.Store("q", 75)
		w.start(onePool(perTen + querying("q") + on("p")))
		w.wantRunning("p", 8)

		w.source.values.Delete("q")
		w.pass(time.Hour)
		if got := w.wantDesired("a", 8); got.HeldBy != scaler.HeldByNoData || got.Errors[0] != "signal backlog: the source is down" {
			w.Fatalf("got %+v", got)
		}
		w.source.values.Store("q", 10)
		w.pass(5 * time.Minute)
		w.wantRunning("p", 8)
		w.pass(10 * time.Second)
		w.wantRunning("p", 1)
	})
}

func TestAPoolThatHangsOrPanicsDelaysNoOther(t *testing.T) {
	inWorld(t, func(w *world) {
		w.platform("stuck").hangs = true
		w.source.values.Store("q", 10)
		w.start(fmt.Sprintf("pools: [{name: a, %s}, {name: b, %s}, {name: c, %s}, {name: d, %s}]",
			perTen+querying("hang"), perTen+querying("q")+on("stuck"), perTen+querying("panic"), perTen+querying("q")+on("p")))
		w.source.values.Store("q", 30)
		w.pass(8 * time.Second)
		w.wantRunning("p", 3)
		if got := w.wantDesired("c", 0); !strings.Contains(got.Errors[0], "internal error: a bug in a source") {
			w.Fatalf("got %+v", got)
		}
	})
}

func TestRestartKeepsSizeCooldownPushesAndOverride(t *testing.T) {
	inWorld(t, func(w *world) {
		text := onePool(perTen + ", stale_after: never, scale_up: {cooldown: 10m}" + on("p"))
		w.start(text)
		w.push("a", `{"backlog": 40}`)
		w.push("a", `{"backlog": 90}`)
		w.Close()
		w.pass(time.Minute)
		w.start(text)
		if got := w.wantDesired("a", 4); got.HeldBy != scaler.HeldByCooldown || *got.Signals["backlog"] != 90 {
			w.Fatalf("got %+v", got)
		}

		if err := w.lookup("a").SetOverride(status.Override{Workers: new(2), For: "1h"}); err != nil {
			w.Fatal(err)
		}
		w.Close()
		w.start(text)
		w.pass(59 * time.Minute)
		if got := w.wantDesired("a", 2); !strings.Contains(got.Why, "pinned at 2 until") {
			w.Fatal(got.Why)
		}
		w.pass(2 * time.Minute)
		w.wantRunning("p", 9)
	})
}

func TestTimeSpentDownIsTimeWithoutData(t *testing.T) {
	inWorld(t, func(w *world) {
		text := onePool(perTen + ", stale_after: never")
		w.start(text)
		w.push("a", `{"backlog": 40}`)
		w.push("a", `{"backlog": 0}`)
		w.Close()
		w.pass(time.Hour)
		w.start(text)
		w.pass(299 * time.Second)
		w.wantDesired("a", 4)
		w.pass(10 * time.Second)
		w.wantDesired("a", 0)
	})
}

func TestPushGoesStale(t *testing.T) {
	inWorld(t, func(w *world) {
		w.start(onePool(perTen + ", stale_after: 1m"))
		w.push("a", `{"backlog": 40}`)
		w.push("a", `{"backlog": 0}`)
		w.pass(time.Hour)
		if got := w.wantDesired("a", 4); !strings.Contains(got.Errors[0], "older than stale_after") {
			w.Fatalf("got %+v", got)
		}
	})
}

func TestPushesPastTheRateAreRefused(t *testing.T) {
	inWorld(t, func(w *world) {
		w.start(onePool(perTen))
		for range pushBurst {
			w.push("a", `{"backlog": 10}`)
		}
		if _, err := w.lookup("a").Push(`{"backlog": 90}`); !errors.Is(err, ErrTooFast) {
			w.Fatalf("got %v", err)
		}
		w.wantDesired("a", 1)
	})
}

func TestNothingShrinksWhileTheStoreFails(t *testing.T) {
	inWorld(t, func(w *world) {
		w.source.values.Store("q", 40)
		w.start(onePool(perTen + ", scale_down: {stabilization: 0s}" + querying("q") + on("p")))
		w.store.down.Store(true)
		w.source.values.Store("q", 10)
		w.pass(time.Minute)
		if got := w.wantDesired("a", 4); !strings.Contains(got.Why, "the disk is full") {
			w.Fatal(got.Why)
		}
		w.source.values.Store("q", 60)
		w.pass(5 * time.Second)
		w.wantRunning("p", 6)
		w.store.down.Store(false)
		w.source.values.Store("q", 10)
		w.pass(5 * time.Second)
		w.wantRunning("p", 1)
	})
}

func TestSteadyPoolWritesNothingAndKeepsABoundedHistory(t *testing.T) {
	inWorld(t, func(w *world) {
		w.source.values.Store("q", 40)
		w.start(onePool(perTen + querying("q")))
		puts := w.store.puts.Load()
		w.pass(25 * time.Hour)
		all := w.lookup("a").Decisions(1 << 20)
		if w.store.puts.Load() != puts || len(all) != longestHistory+1 || all[0].Reason != scaler.ScaleUp {
			w.Fatalf("%d more writes, %d decisions, the first %+v", w.store.puts.Load()-puts, len(all), all[0])
		}
	})
}

func TestWhatMustNotWriteDoesNot(t *testing.T) {
	for name, c := range map[string]struct {
		keys    string
		options func(*Options)
		desired int
	}{
		"a dry run":        {perTen, func(o *Options) { o.DryRun = true }, 9},
		"the policy no":    {"min: 5, policy: {type: no}", func(*Options) {}, 5},
		"a deposed leader": {perTen, func(o *Options) { o.Guard = func() error { return errors.New("deposed") } }, 9},
	} {
		inWorld(t, func(w *world) {
			c.options(&w.options)
			w.platform("p").fill(2)
			w.start(onePool(c.keys + on("p")))
			w.push("a", `{"backlog": 90}`)
			w.pass(time.Minute)
			if w.wantDesired("a", c.desired); w.platform("p").writes != 0 {
				w.Errorf("%s wrote to its provider", name)
			}
		})
	}
}

func TestReportedCapsAreTheDefaultMax(t *testing.T) {
	inWorld(t, func(w *world) {
		w.platform("p").cap = new(25)
		w.start(onePool("policy: {type: target, per_worker: {backlog: 1}}" + on("p")))
		w.push("a", `{"backlog": 900}`)
		w.wantRunning("p", 25)
		if err := w.lookup("a").SetOverride(status.Override{Workers: new(26)}); !strings.Contains(fmt.Sprint(err), "1 to 25") {
			w.Fatalf("got %v", err)
		}
	})
}

func TestReload(t *testing.T) {
	inWorld(t, func(w *world) {
		pools := func(b string) string { return "pools: [{name: a, " + perTen + on("p") + "}" + b + "]" }
		w.start(pools(", {name: b, " + perTen + on("q") + "}"))
		for _, pool := range []string{"a", "b"} {
			w.push(pool, `{"backlog": 80}`)
			w.push(pool, `{"backlog": 20}`)
		}
		untouched := w.lookup("a").setup.Load()
		w.pass(4 * time.Minute)

		w.reload(pools(", {name: b, " + strings.Replace(perTen, "50", "6", 1) + on("q") + "}"))
		w.wantRunning("q", 6)
		w.pass(70 * time.Second)
		w.wantRunning("p", 2)
		w.wantRunning("q", 2)

		w.reload(pools(""))
		w.pass(time.Hour)
		w.wantRunning("q", 2)
		if _, err := w.Pool("b"); !errors.Is(err, ErrNoPool) || w.lookup("a").setup.Load() != untouched {
			w.Fatalf("b must be gone (%v), and a never restarted", err)
		}
	})
}
