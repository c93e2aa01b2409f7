package scaler_test

import (
	"cmp"
	"encoding/json"
	"fmt"
	"reflect"
	"testing"
	"time"

	"pgregory.net/rapid"

	"github.com/streamweave/autoscaler/internal/capset"
	"github.com/streamweave/autoscaler/scaler"
)

type fataler interface{ Fatal(...any) }

func storedForm(t fataler, state scaler.State) string {
	data, err := json.Marshal(state)
	if err != nil {
		t.Fatal(err)
	}
	return string(data)
}

func loadedFrom(t fataler, stored string) (state scaler.State) {
	if err := json.Unmarshal([]byte(stored), &state); err != nil {
		t.Fatal(err)
	}
	return state
}

// ceilingOf works out the most that a pool of the given size may have.
func ceilingOf(config scaler.Config, size int) int {
	ceiling, caps := config.Max, 0
	if config.SoftMax {
		ceiling = max(ceiling, size)
	}
	for _, tier := range config.Tiers {
		caps += tier.Max
	}
	if len(config.Tiers) > 0 {
		return min(ceiling, caps)
	}
	return ceiling
}

func TestSizeStaysWithinBounds(t *testing.T) {
	forAll(t, func(t *rapid.T) {
		config := withOperators(t, anyPool(t))
		anyHistory(t, config, func(tick turn) {
			if tick.Desired < config.Min || tick.Desired > ceilingOf(config, tick.Previous) {
				t.Fatalf("out of bounds: %+v", tick.Decision)
			}
			if config.SplitsBySet() && sumOf(tick.ByCapability) != tick.Desired {
				t.Fatalf("the sets do not add up: %+v", tick.Decision)
			}
			reason := []scaler.Reason{scaler.ScaleDown, scaler.Hold, scaler.ScaleUp}[1+cmp.Compare(tick.Desired, tick.Previous)]
			if tick.Reason != reason || tick.Why == "" || (reason != scaler.Hold && tick.HeldBy != "") {
				t.Fatalf("badly explained: %+v", tick.Decision)
			}
		})
	})
}

func TestMissingDataNeverShrinks(t *testing.T) {
	forAll(t, func(t *rapid.T) {
		config := anyPool(t)
		var sets counts
		anyHistory(t, config, func(tick turn) {
			gap := len(tick.Missing) > 0
			for _, name := range config.Signals() {
				_, known := tick.sample.Signal(name)
				gap = gap || !known
			}
			if gap && tick.Desired < min(tick.Previous, ceilingOf(config, tick.Previous)) {
				t.Fatalf("shrank: %+v", tick.Decision)
			}
			adopted := tick.sample.Workers != nil && tick.sample.Workers.Adopt
			for set, had := range sets {
				if gap && !adopted && tick.ByCapability[set] < had {
					t.Fatalf("{%s} shrank from %d: %+v", set, had, tick.Decision)
				}
			}
			sets = tick.ByCapability
		})
	})
}

func TestCooldownsAndStepsAreKept(t *testing.T) {
	forAll(t, func(t *rapid.T) {
		config := anyPool(t)
		config.Fallback = scaler.Fallback{}
		var last time.Time
		quiet := time.Hour // at most this long has passed since the last change
		anyHistory(t, config, func(tick turn) {
			if !last.IsZero() {
				quiet += max(0, tick.now.Sub(last))
			}
			last = tick.now
			pace, step := config.ScaleUp, tick.Desired-tick.Previous
			if step < 0 {
				pace, step = config.ScaleDown, -step
			}
			forced := config.ClampShards(tick.Previous) != tick.Previous
			if step > 0 && !forced && (quiet < pace.Cooldown || (pace.MaxStep > 0 && step > pace.MaxStep)) {
				t.Fatalf("%v after the last change: %+v", quiet, tick.Decision)
			}
			if step > 0 {
				quiet = 0
			}
		})
	})
}

func TestStoringChangesNoDecision(t *testing.T) {
	forAll(t, func(t *rapid.T) {
		config := withOperators(t, anyPool(t))
		anyHistory(t, config, func(tick turn) {
			decision, after := scaler.RunOneTick(config, loadedFrom(t, storedForm(t, tick.before)), tick.sample, tick.now)
			if !reflect.DeepEqual(decision, tick.Decision) || storedForm(t, after) != storedForm(t, tick.after) {
				t.Fatalf("loaded: %+v\nkept:   %+v", decision, tick.Decision)
			}
		})
	})
}

func TestTickLeavesItsInputsAlone(t *testing.T) {
	forAll(t, func(t *rapid.T) {
		config := withOperators(t, anyPool(t))
		var states []scaler.State
		var stored []string
		anyHistory(t, config, func(tick turn) {
			states, stored = append(states, tick.after), append(stored, storedForm(t, tick.after))
			// A branch from an earlier state would show memory that two states share.
			sample, from := anySample(t), states[intIn(t, "branch", 0, len(states)-1)]
			inputs := func() string { return fmt.Sprint(config, config.Policy, config.Override, sample, sample.Workers) }
			before := inputs()
			decision, next := scaler.RunOneTick(config, from, sample, tick.now)
			kept := storedForm(t, next)
			if clear(decision.ByCapability); inputs() != before || storedForm(t, next) != kept {
				t.Fatalf("changed from %s\nto %s", before, inputs())
			}
		})
		for i, state := range states {
			if storedForm(t, state) != stored[i] {
				t.Fatalf("state %d changed from %s\nto %s", i, stored[i], storedForm(t, state))
			}
		}
	})
}

func TestClockStepBackCausesNoScaleIn(t *testing.T) {
	forAll(t, func(t *rapid.T) {
		config := anyPool(t)
		config.ScaleDown.Stabilization = time.Minute
		anyHistory(t, config, func(tick turn) {
			if tick.steppedBack && tick.Desired < min(tick.Previous, ceilingOf(config, tick.Previous)) {
				t.Fatalf("shrank as the clock stepped back: %+v", tick.Decision)
			}
		})
	})
}

// naiveWindows keeps every proposal, with the time at which the next replaced it.
type naiveWindows struct {
	sizes []int
	ended []time.Time
}

func (w *naiveWindows) propose(size int, now time.Time) {
	w.sizes, w.ended = append(w.sizes, size), append(w.ended, now)
}

func (w *naiveWindows) extremes(window time.Duration, now time.Time) (lowest, highest int) {
	lowest = w.sizes[len(w.sizes)-1]
	highest = lowest
	for i, ended := range w.ended {
		if now.Sub(ended) < window {
			lowest, highest = min(lowest, w.sizes[i]), max(highest, w.sizes[i])
		}
	}
	return lowest, highest
}

func TestWindowsAgreeWithANaiveModel(t *testing.T) {
	forAll(t, func(t *rapid.T) {
		up, down := anyPace(t), anyPace(t)
		config := poolOf(oneEach, between(2, 25), upPace(up), downPace(down))
		var state scaler.State
		var changed time.Time
		size, now := config.Min, monday
		model := naiveWindows{sizes: []int{size}}
		for range 80 {
			now = now.Add(time.Duration(intIn(t, "step", 0, 20)) * time.Second)
			backlog := intIn(t, "backlog", -1, 30)
			if backlog < 0 {
				model.propose(size, now)
			} else {
				model.propose(backlog, now)
			}
			want := size
			if lowest, _ := model.extremes(up.Stabilization, now); lowest > size && now.Sub(changed) >= up.Cooldown {
				want = min(lowest, size+cmp.Or(up.MaxStep, 99), config.Max)
			}
			if _, highest := model.extremes(down.Stabilization, now); highest < size && now.Sub(changed) >= down.Cooldown {
				want = max(highest, size-cmp.Or(down.MaxStep, 99), config.Min)
			}
			if want != size {
				size, changed = want, now
			}
			var got scaler.Decision
			if got, state = scaler.RunOneTick(config, state, queued(0, float64(backlog)).sample, now); got.Desired != want {
				t.Fatalf("want %d, got %+v", want, got)
			}
		}
	})
}

func TestPlacementKeepsItsLimits(t *testing.T) {
	forAll(t, func(t *rapid.T) {
		config := anyPool(t)
		sets := counts{"": intIn(t, "plain", 0, 40), "gpu": intIn(t, "gpu", 0, 9), "big,gpu": intIn(t, "big", 0, 9)}
		short := oneOf(t, "short", nil, scaler.Placement{"tier0": {"": 4}})
		placed, total := config.Place(sets, short), 0
		for _, tier := range config.Tiers {
			total += sumOf(placed[tier.ID])
			if sumOf(placed[tier.ID]) > tier.Max {
				t.Fatalf("%+v is over its cap: %v", tier, placed)
			}
			for set, n := range placed[tier.ID] {
				if n%max(tier.GroupSize, 1) != 0 || !capset.Covers(tier.Capabilities, set) {
					t.Fatalf("%+v cannot run %d of {%s}", tier, n, set)
				}
			}
		}
		if total > ceilingOf(config, sumOf(sets)) {
			t.Fatalf("over the pool's max: %v", placed)
		}
	})
}

// Sets come and go here, and no two proposals are alike.
func TestStateStaysBounded(t *testing.T) {
	for _, policy := range []scaler.Policy{oneEach, scaler.NewCapability(), scaler.Threshold{}, scaler.NewPressure()} {
		config := poolOf(policy, upPace(scaler.Pace{Stabilization: time.Hour}))
		config.ScaleDown.Stabilization = time.Hour
		var state scaler.State
		for at := range 10_000 {
			sample := queuedBySet(at, values{fmt.Sprint("set", at): float64(max(at%2000, 2000-at%2000))}).sample
			_, state = scaler.RunOneTick(config, state, sample, second(at))
			if at%250 == 0 && len(storedForm(t, state)) > 24<<10 {
				t.Fatalf("%T: %d bytes after %d ticks", policy, len(storedForm(t, state)), at)
			}
		}
	}
}
