package controller

import (
	"errors"
	"log/slog"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/prometheus/client_golang/prometheus"

	"github.com/streamweave/autoscaler/internal/status"
	"github.com/streamweave/autoscaler/scaler"
)

// keepLog is called before start.
func (w *world) keepLog() *strings.Builder {
	var log strings.Builder
	w.options.Log = slog.New(slog.NewTextHandler(&log, nil))
	return &log
}

func (w *world) countedAnError() bool {
	registry := prometheus.NewRegistry()
	registry.MustRegister(w.options.Recorder)
	families, err := registry.Gather()
	if err != nil {
		w.Fatal(err)
	}
	for _, family := range families {
		if family.GetName() == "streamweave_scaler_errors_total" {
			return true
		}
	}
	return false
}

func TestACountersFirstReadIsMissingButNoFailure(t *testing.T) {
	inWorld(t, func(w *world) {
		log := w.keepLog()
		w.source.values.Store("counter", 30)
		w.start(onePool(perTen + querying("counter")))
		if got := w.wantDesired("a", 0); got.HeldBy != scaler.HeldByNoData {
			w.Fatalf("got %+v", got)
		}
		w.pass(10 * time.Second)
		w.wantDesired("a", 3)
		if strings.Contains(log.String(), "signal is") || w.countedAnError() {
			w.Fatalf("an error was counted or logged:\n%s", log)
		}
		w.source.values.Delete("counter")
		w.pass(10 * time.Second)
		if !strings.Contains(log.String(), "signal is missing") || !w.countedAnError() {
			w.Fatalf("a real failure must be counted and logged:\n%s", log)
		}
	})
}

func TestAnOverrideEndsOnTimeBetweenTicks(t *testing.T) {
	inWorld(t, func(w *world) {
		log, text := w.keepLog(), onePool(perTen+", interval: 24h, stale_after: never"+on("p"))
		w.start(text)
		w.push("a", `{"backlog": 50}`)
		for _, order := range []status.Override{{Paused: true}, {Workers: new(2), For: "10s"}} {
			if err := w.lookup("a").SetOverride(order); err != nil {
				w.Fatal(err)
			}
		}
		w.Close()
		w.start(text)
		w.pass(9 * time.Second)
		w.wantRunning("p", 2)
		w.pass(time.Second)
		w.wantRunning("p", 5)
		if !strings.Contains(log.String(), "override expired") || strings.Count(log.String(), "until=") != 1 {
			w.Fatalf("the log must show the one expiry, and no other:\n%s", log)
		}
	})
}

func TestStatusGivesAProvidersErrorOnce(t *testing.T) {
	inWorld(t, func(w *world) {
		w.platform("p").refusal = errors.New("no such image")
		w.start(onePool("min: 1, max: 1" + on("p")))
		w.pass(time.Minute)
		if got := w.wantDesired("a", 1).Errors; !slices.Equal(got, []string{"provider p: calls keep failing: no such image"}) {
			w.Fatalf("got %q", got)
		}
	})
}

// Until a tier has answered, its workers may be the very ones that another tier would start.
func TestTheFirstDecisionWaitsForEveryTierButNotForGood(t *testing.T) {
	inWorld(t, func(w *world) {
		w.platform("stuck").hangs = true
		w.start(onePool("min: 2, max: 2, providers: [{id: p, native: {command: [x]}}, {id: stuck, native: {command: [x]}}]"))
		w.pass(14 * time.Second)
		w.wantRunning("p", 0)
		if why := w.lookup("a").Status().Why; !strings.Contains(why, "waiting for the providers") {
			w.Fatal(why)
		}
		w.pass(2 * time.Second)
		w.wantRunning("p", 2)
	})
}

func TestASizeRaisedByHandStaysWithoutDataAndThenForAWindow(t *testing.T) {
	inWorld(t, func(w *world) {
		platform := w.platform("p")
		platform.selfHealing = true
		raise := func(size int) {
			platform.mu.Lock()
			defer platform.mu.Unlock()
			platform.fill(size)
		}
		text := onePool(perTen + querying("q") + ", providers: [{id: p, kubernetes: {name: w}}]")
		w.source.values.Store("q", 20)
		w.start(text)
		w.pass(time.Minute)
		w.wantRunning("p", 2)

		w.source.values.Delete("q")
		raise(12)
		w.pass(time.Hour)
		w.wantRunning("p", 12)

		w.Close()
		raise(15)
		w.source.values.Store("q", 20)
		w.start(text)
		w.pass(299 * time.Second)
		w.wantRunning("p", 15)
		w.pass(15 * time.Second)
		w.wantRunning("p", 2)

		w.reload(onePool("min: 2, max: 2, providers: [{id: p, kubernetes: {name: w}}]"))
		raise(5)
		w.pass(30 * time.Second)
		w.wantRunning("p", 2)
	})
}
