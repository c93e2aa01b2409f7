package scaler_test

import (
	"encoding/json"
	"math"
	"math/rand/v2"
	"testing"
	"time"

	"github.com/streamweave/autoscaler/scaler"
)

func TestMaxWaitDecidesTheSameFromAStoredState(t *testing.T) {
	reloading, largest := newMill(), 0
	reloading.tamper = func(_ int, _ *scaler.Sample, state *scaler.State) {
		stored := storedForm(t, *state)
		*state, largest = loadedFrom(t, stored), max(largest, len(stored))
	}
	want := newMill().run()
	for at, got := range reloading.run() {
		if got.decision.Why != want[at].decision.Why || got.decision.Desired != want[at].decision.Desired {
			t.Fatalf("at %d: %+v, want %+v", at, got.decision, want[at].decision)
		}
	}
	if t.Logf("the state takes up to %d bytes", largest); largest > 3<<10 {
		t.Error("that is more than 3 KiB")
	}
}

func TestMaxWaitKeepsWhatItLearnedOverARestart(t *testing.T) {
	m := newMill()
	m.rate, m.workers = steady(300), 5
	m.ticksAt = func(at int) bool { return at%5 == 0 && (at <= 3000 || at >= 3600) }
	m.tamper = func(at int, _ *scaler.Sample, state *scaler.State) {
		if at == 3600 {
			*state = loadedFrom(t, storedForm(t, *state)).Interrupted()
		}
	}
	log := m.run()
	before, after := log[3000].decision, log[3600].decision
	if before.Learned.WorkerSpeed != after.Learned.WorkerSpeed || before.Learned.StartupSeconds != after.Learned.StartupSeconds ||
		after.Learned.StartupSeconds == 0 || after.Desired < before.Desired {
		t.Errorf("%d workers and %+v before, %d and %+v after", before.Desired, *before.Learned, after.Desired, *after.Learned)
	}
	log[3600:].keepsPromise(t, 10, 1.2)
}

// Whatever it is given, the state stays storable, and the one that was handed in stays as it was.
func TestMaxWaitOnWildSamples(t *testing.T) {
	wild := []float64{0, 0, 1e-300, 1e-9, 1, 50, 1e6, 1e300, math.MaxFloat64, missing, -1}
	gaps := []time.Duration{0, time.Millisecond, time.Second, 5 * time.Second, 5 * time.Second, time.Minute, 100 * time.Hour, -time.Hour}
	for seed := range uint64(60) {
		random := rand.New(rand.NewPCG(seed, 0))
		config := maxWaitOf([]time.Duration{100 * time.Millisecond, time.Minute, 24 * time.Hour}[seed%3])
		config.Min, config.Max = 0, scaler.MaxWorkers
		var state scaler.State
		now, gap, sample := monday, time.Second, scaler.Sample{Signals: values{"backlog": 0, "items_in": 0}}
		for range 400 {
			switch name := []string{"backlog", "items_in", "items_out", "inflight"}[random.IntN(4)]; random.IntN(8) {
			case 0, 1, 2:
				sample.Signals[name] = wild[random.IntN(len(wild))]
			case 3:
				sample.Workers = []*scaler.Workers{nil, {}, {Ready: random.IntN(100), Pending: random.IntN(5)}}[random.IntN(3)]
			case 4:
				gap = gaps[random.IntN(len(gaps))]
			}
			now = now.Add(gap)
			before := storedForm(t, state)
			decision, next := scaler.RunOneTick(config, state, sample, now)
			if _, err := json.Marshal(decision.Learned); err != nil || storedForm(t, state) != before {
				t.Fatalf("seed %d: the state was changed in place, or %+v is not finite", seed, *decision.Learned)
			}
			if len(decision.Missing) > 0 && decision.Desired < decision.Previous {
				t.Fatalf("seed %d: it shrank on missing data: %s", seed, decision.Why)
			}
			state = next
		}
	}
}

func BenchmarkMaxWaitTick(b *testing.B) {
	m := newMill()
	var samples []scaler.Sample
	m.tamper = func(_ int, sample *scaler.Sample, _ *scaler.State) { samples = append(samples, *sample) }
	m.run()
	b.ReportAllocs()
	var state scaler.State
	for i := 0; b.Loop(); i++ {
		_, state = scaler.RunOneTick(m.config, state, samples[i%len(samples)], second(5*i))
	}
}
