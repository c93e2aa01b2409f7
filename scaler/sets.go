package scaler

import (
	"maps"
	"slices"

	"github.com/streamweave/autoscaler/internal/capset"
)

// followSets applies stabilization, cooldown and the step limit to each capability
// set's move. It leaves the result in t.sets, and returns the pool's new size.
func (t *tick) followSets(moves []setMove) int {
	trends := make(map[string]trend, len(moves))
	for _, move := range moves {
		trends[move.set] = t.memory.SetTrends[move.set].follow(move.direction, t.now)
	}
	t.memory.SetTrends = trends
	t.wantsMove = len(moves) > 0
	if t.overridden() {
		return t.current
	}

	// Steps down come first, since they make room under max for the steps up. They
	// may dip below min on the way, so that a pool at min can trade one set for another.
	floor := t.floor.size
	if slices.ContainsFunc(moves, func(move setMove) bool { return move.direction > 0 }) {
		floor, t.informed = 0, true
	}
	t.stepSets(moves, -1, floor)
	t.stepSets(moves, 1, floor)
	for _, move := range moves {
		if owed := t.floor.size - capset.Total(t.sets); owed > 0 && move.direction < 0 {
			t.sets[move.set] = min(t.sets[move.set]+owed, t.memory.Sets[move.set])
		}
	}
	return capset.Total(t.sets)
}

// stepSets makes those of the moves in one direction whose time has come.
func (t *tick) stepSets(moves []setMove, direction, floor int) {
	limit, moved := t.pace(direction).MaxStep, 0
	for _, move := range moves {
		if move.direction != direction {
			continue
		}
		step := t.setStep(move, floor)
		if limit > 0 {
			step = min(step, limit-moved)
		}
		if step > 0 && t.trendHeld(t.memory.SetTrends[move.set]) && t.cooledDown(direction) {
			t.sets[move.set] += direction * step
			moved += step
		}
	}
}

// setStep returns the workers in one step of a set, as far as the bounds allow it.
func (t *tick) setStep(move setMove, floor int) int {
	total, size := capset.Total(t.sets), t.sets[move.set]
	if move.direction < 0 {
		step := min(size-t.stepDownSet(t.sets, move.set), total-floor)
		if step <= 0 {
			t.holdAt(HeldByMin, t.floor)
		}
		return step
	}
	step := min(t.stepUpSet(t.sets, move.set)-size, t.ceiling.size-total)
	if step <= 0 {
		t.holdAt(HeldByMax, t.ceiling)
	} else if !t.fits(t.sets, move.set, size+1) {
		t.hold(HeldByMax, 0)
		t.note().say("the providers that have ", capset.Label(move.set), " are full")
		return 0
	}
	return step
}

// fitSets makes the sets add up to a size that bounds, a fallback or a pin imposed.
func (t *tick) fitSets(size int) {
	excess := capset.Total(t.sets) - size
	if excess < 0 {
		t.sets[""] -= excess
	}
	for excess > 0 {
		largest := ""
		for _, set := range sortedKeys(nil, t.sets) {
			if t.sets[set] > t.sets[largest] {
				largest = set
			}
		}
		cut := max(1, min(excess, t.sets[largest]/2))
		t.sets[largest] -= cut
		excess -= cut
	}
	maps.DeleteFunc(t.sets, func(_ string, n int) bool { return n == 0 })
}

// startSets returns a copy of the sets that the tick starts from.
func (t *tick) startSets() map[string]int {
	sets := map[string]int{}
	maps.Copy(sets, t.memory.Sets)
	if t.adopted && t.sample.Workers != nil {
		for set, n := range t.sample.Workers.BySet {
			sets[set] = max(sets[set], n)
		}
	}
	return sets
}
