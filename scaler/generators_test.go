package scaler_test

import (
	"flag"
	"fmt"
	"math"
	"testing"
	"time"

	"pgregory.net/rapid"

	"github.com/streamweave/autoscaler/scaler"
)

// forAll checks a property with a fixed seed. -rapid.seed and -rapid.checks search further.
func forAll(t *testing.T, property func(*rapid.T)) {
	for name, value := range map[string]string{"rapid.seed": "1", "rapid.checks": "300", "rapid.nofailfile": "true"} {
		if f := flag.Lookup(name); f.Value.String() == f.DefValue {
			if err := f.Value.Set(value); err != nil {
				t.Fatal(err)
			}
		}
	}
	rapid.Check(t, property)
}

func oneOf[T any](t *rapid.T, label string, options ...T) T {
	return rapid.SampledFrom(options).Draw(t, label)
}

func intIn(t *rapid.T, label string, low, high int) int {
	return rapid.IntRange(low, high).Draw(t, label)
}

func anyPace(t *rapid.T) scaler.Pace {
	return scaler.Pace{
		Stabilization: oneOf(t, "window", 0, 7*time.Second, time.Minute),
		Cooldown:      oneOf(t, "cooldown", 0, 0, 20*time.Second),
		MaxStep:       oneOf(t, "max_step", 0, 0, 1, 3),
	}
}

func anyTiers(t *rapid.T) (tiers []scaler.Tier) {
	for i := range intIn(t, "tiers", 0, 3) {
		limit := oneOf(t, "cap", 5, 8, 30, 0, scaler.MaxWorkers)
		tiers = append(tiers, scaler.Tier{
			ID: fmt.Sprint("tier", i), Priority: intIn(t, "priority", 0, 2), Min: min(limit, oneOf(t, "floor", 0, 0, 0, 1)), Max: limit,
			GroupSize: oneOf(t, "group", 0, 1, 2, 4), Capabilities: oneOf(t, "has", "", "gpu", "big,gpu"),
		})
	}
	return tiers
}

// anyPool returns a valid pool with no schedule and no override.
func anyPool(t *rapid.T) scaler.Config {
	config := scaler.NewConfig(oneOf[scaler.Policy](t, "policy",
		scaler.NewCapability(), oneEach, scaler.NewVanilla(), scaler.NewFixedElastic(), scaler.NewPressure(),
		scaler.Threshold{Up: values{"backlog": 20, "cpu": 9}, Down: values{"backlog": 3, "inflight": 3}},
		scaler.Target{PerWorker: values{"backlog": 3}, Average: values{"cpu": 5}, Tolerance: 0.1}, scaler.NewMaxWait(), scaler.No{},
	))
	config.Min, config.Max, config.SoftMax = intIn(t, "min", 0, 4), intIn(t, "max", 4, 40), intIn(t, "soft", 0, 3) == 3
	config.ScaleUp, config.ScaleDown, config.Tiers = anyPace(t), anyPace(t), anyTiers(t)
	config.Fallback = scaler.Fallback{After: oneOf(t, "after", 0, time.Minute), Workers: oneOf(t, "fallback", 0, 4)}
	if config.Validate() != nil {
		config.Min = 0 // it was more than the tiers can run
	}
	if err := config.Validate(); err != nil {
		t.Fatal(err)
	}
	return config
}

// withOperators may add schedules and an override.
func withOperators(t *rapid.T, config scaler.Config) scaler.Config {
	for range oneOf(t, "schedules", 0, 0, 1, 2) {
		low := intIn(t, "low", config.Min, config.Max)
		scheduled(oneOf(t, "cron", "2 0 * * *", "5 23 * * *"), low, intIn(t, "high", low, 50))(&config)
	}
	config.Override = oneOf(t, "override", nil, nil,
		&scaler.Override{Paused: true, Until: second(90)}, &scaler.Override{Workers: 7, Until: second(90)})
	return config
}

func anyValue(t *rapid.T) float64 {
	if intIn(t, "odd", 0, 9) == 7 {
		return oneOf(t, "value", missing, -1, math.Inf(1), math.MaxFloat64, math.SmallestNonzeroFloat64)
	}
	return float64(intIn(t, "value", 0, 200))
}

func anySample(t *rapid.T) scaler.Sample {
	sample := scaler.Sample{Signals: values{"inflight": anyValue(t), "cpu": anyValue(t), "items_in": anyValue(t), "items_out": anyValue(t)}}
	switch intIn(t, "backlog", 0, 9) {
	case 5:
	case 0, 1, 2, 3:
		sample.Signals["backlog"] = anyValue(t)
	default:
		sample.BySet = map[string]values{"backlog": {"": anyValue(t), oneOf(t, "set", "gpu", "big,gpu", "fpga"): anyValue(t)}}
	}
	if rapid.Bool().Draw(t, "observed") {
		sample.Workers = &scaler.Workers{
			Ready: intIn(t, "ready", 0, 50), Pending: intIn(t, "pending", 0, 3), BySet: counts{"gpu": intIn(t, "gpus", 0, 3)},
			Short: oneOf(t, "short", nil, nil, scaler.Placement{"tier0": {"": 1}}), Adopt: intIn(t, "adopt", 0, 19) == 13,
		}
	}
	return sample
}

// turn is one tick of a random history.
type turn struct {
	before, after scaler.State
	sample        scaler.Sample
	now           time.Time
	steppedBack   bool
	scaler.Decision
}

// anyHistory plays random samples, with restarts and a clock that sometimes steps back.
func anyHistory(t *rapid.T, config scaler.Config, visit func(turn)) {
	tick := turn{now: monday}
	for i := range intIn(t, "ticks", 10, 60) {
		step := oneOf(t, "step", 5, 1, 0, 7, 30, 61, -20, -3000)
		tick = turn{before: tick.after, sample: anySample(t), now: tick.now.Add(time.Duration(step) * time.Second), steppedBack: step < 0 && i > 0}
		if intIn(t, "restart", 0, 19) == 13 {
			tick.before = tick.before.Interrupted()
		}
		tick.Decision, tick.after = scaler.RunOneTick(config, tick.before, tick.sample, tick.now)
		visit(tick)
	}
}
