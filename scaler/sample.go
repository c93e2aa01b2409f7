package scaler

import "math"

// Names of the signals that policies read by default.
const (
	backlog  = "backlog"
	inflight = "inflight"
	itemsIn  = "items_in"
)

// Sample is what is known about a pool at one moment.
type Sample struct {
	// Signals holds the load by name. A value that is absent, NaN, infinite or negative is missing.
	Signals map[string]float64
	// BySet holds signals that are split by capability set, as in {"backlog": {"": 100, "gpu": 50}}.
	// A set is written as sorted names joined by commas. A set that is not listed counts as 0.
	BySet map[string]map[string]float64
	// Workers is what was found running. When nil, the workers are taken to have
	// followed the last decision, and at first to number Config.Min.
	Workers *Workers
}

// Workers counts a pool's workers. Those on their way out are not counted.
type Workers struct {
	Ready, Pending int
	// BySet splits the ready and pending workers by capability set. When nil, none has a capability.
	BySet map[string]int
	// Short holds, for each tier that cannot deliver its share, the workers that it does have.
	Short Placement
	// Adopt says that workers were found that the pool did not ask for and should
	// keep. The pool's size rises to what was found, and the down window restarts.
	Adopt bool
}

// Signal returns a signal's value, added up over its sets, and whether it is usable.
func (s Sample) Signal(name string) (float64, bool) {
	bySet, split := s.BySet[name]
	if !split {
		value, ok := s.Signals[name]
		return value, ok && usable(value)
	}
	// Sorted, because a float sum depends on its order and a decision must not.
	total := 0.0
	for _, set := range sortedKeys(nil, bySet) {
		if !usable(bySet[set]) {
			return 0, false
		}
		total += bySet[set]
	}
	return min(total, math.MaxFloat64), true
}

func (s Sample) mentions(name string) bool {
	_, plain := s.Signals[name]
	_, split := s.BySet[name]
	return plain || split
}

func usable(value float64) bool { return value >= 0 && !math.IsInf(value, 0) }
