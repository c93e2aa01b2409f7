package controller

import (
	"bytes"
	"errors"
	"fmt"
	"log/slog"
	"strings"
	"testing"
	"time"

	"github.com/streamweave/autoscaler/internal/keda"
)

const forKEDA = ", keda: {namespaces: [team]}"

func (w *world) wantAnswer(want int, trigger ...string) {
	w.Helper()
	if got, err := w.ask("team", "web", trigger...); got != want || err != nil {
		w.Fatalf("want the answer %d, got %d, %v", want, got, err)
	}
}

func (w *world) wantRefusal(want string, trigger ...string) {
	w.Helper()
	if got, err := w.ask("team", "web", trigger...); !strings.Contains(fmt.Sprint(err), want) {
		w.Fatalf("want an error about %q, got %d, %v", want, got, err)
	}
}

func TestKEDAGetsAnErrorUnlessThePoolHasSomethingToSay(t *testing.T) {
	inWorld(t, func(w *world) {
		w.start(onePool(perTen + forKEDA + querying("q") + ", fallback: {after: 1m, workers: 3}"))
		w.wantRefusal("backlog: the source is down", "pool", "a")
		w.pass(65 * time.Second)
		reads, decisions := w.source.reads.Load(), len(w.lookup("a").Decisions(100))
		for range 20 {
			w.wantAnswer(3, "pool", "a")
		}
		if w.source.reads.Load() != reads || len(w.lookup("a").Decisions(100)) != decisions {
			w.Fatal("asking ticked the pool")
		}
		if _, err := w.ask("other", "web", "pool", "a"); !errors.Is(err, keda.ErrNamespace) {
			w.Fatal(err)
		}
		if _, err := w.ask("team", "web", "pool", "b"); !errors.Is(err, keda.ErrUnknownPool) {
			w.Fatal(err)
		}
	})
}

func TestStepsNeedASizeToStartFrom(t *testing.T) {
	inWorld(t, func(w *world) {
		w.source.values.Store("q", 100)
		const steps = "max: 50, policy: {type: vanilla}" + forKEDA
		w.start(onePool(steps + querying("q")))
		w.wantRefusal("initial", "pool", "a")
		w.reload(onePool(steps + querying("q") + ", initial: 20"))
		w.wantAnswer(20, "pool", "a")
	})
}

func TestWorkloadIsAdoptedAndKeptForAWindow(t *testing.T) {
	inWorld(t, func(w *world) {
		cluster := &fakeCluster{err: errors.New("not seen yet")}
		w.options.Workloads = cluster
		w.source.values.Store("q", 10)
		w.start(onePool(perTen + forKEDA + querying("q")))
		w.wantRefusal("not seen yet", "pool", "a")
		cluster.show(40, nil)
		w.pass(299 * time.Second)
		w.wantAnswer(40, "pool", "a")
		if _, err := w.ask("team", "second", "pool", "a"); !errors.Is(err, keda.ErrBadTrigger) {
			w.Fatalf("a second workload got %v", err)
		}
		w.pass(10 * time.Second)
		w.wantAnswer(1, "pool", "a")

		// KEDA's fallback raises the workload while we have no data.
		cluster.show(1, nil)
		w.source.values.Delete("q")
		w.pass(time.Minute)
		cluster.show(5, nil)
		w.source.values.Store("q", 10)
		w.pass(time.Minute)
		w.wantAnswer(5, "pool", "a")
	})
}

func TestInlinePools(t *testing.T) {
	inWorld(t, func(w *world) {
		const text = "keda: {inline: {namespaces: [team], max_pools: 1}}"
		spec := "{" + perTen + querying("q") + "}"
		w.source.values.Store("q", 80)
		w.start(text)
		w.wantAnswer(8, "spec", spec)
		w.wantRefusal(`spec:1: unknown key "mx"`, "spec", "{mx: 3}")
		if _, err := w.ask("team", "second", "spec", spec); !errors.Is(err, keda.ErrTooMany) {
			w.Fatal(err)
		}
		if _, err := w.ask("other", "web", "spec", spec); !errors.Is(err, keda.ErrNamespace) {
			w.Fatal(err)
		}

		w.source.values.Store("q", 10)
		w.Close()
		w.start(text)
		w.wantAnswer(8, "spec", spec)
		w.pass(4 * time.Minute)
		edited := strings.Replace(spec, "50", "40", 1)
		w.wantAnswer(8, "spec", edited)
		w.pass(70 * time.Second)
		w.wantAnswer(1, "spec", edited)

		w.pass(12 * time.Minute)
		if records, _ := w.store.List(""); len(w.Pools()) != 0 || len(records) != 0 {
			w.Fatalf("%d pools and %d records outlived KEDA's interest", len(w.Pools()), len(records))
		}
	})
}

func TestARefusedTriggerIsLoggedOnceAndShowsInStatus(t *testing.T) {
	inWorld(t, func(w *world) {
		var log bytes.Buffer
		w.options.Log = slog.New(slog.NewTextHandler(&log, &slog.HandlerOptions{Level: slog.LevelWarn}))
		spec := "{" + perTen + querying("q") + "}"
		w.source.values.Store("q", 80)
		w.start("keda: {inline: {namespaces: [team]}}")
		w.wantAnswer(8, "spec", spec)
		for range 3 {
			w.wantRefusal(`"mx"`, "spec", "{mx: 3}")
		}
		if strings.Count(log.String(), "refused a KEDA trigger") != 1 {
			w.Fatalf("the log is %s", &log)
		}
		if problems := w.wantDesired("keda:team:web", 8).Errors; len(problems) != 1 || !strings.Contains(problems[0], `"mx"`) {
			w.Fatalf("the problems are %q", problems)
		}
		w.wantAnswer(8, "spec", spec)
		if problems := w.wantDesired("keda:team:web", 8).Errors; len(problems) != 0 {
			w.Fatalf("the problems are still %q", problems)
		}
	})
}
