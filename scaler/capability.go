package scaler

import (
	"cmp"
	"maps"
	"slices"

	"github.com/streamweave/autoscaler/internal/capset"
)

// Capability is [Vanilla] for each capability set. A worker can take a task
// whose set is a subset of its own. A set does not lose a step if that would
// leave tasks with no capable worker, or with more per worker than the upper ratio.
type Capability struct {
	Ratios `yaml:",inline"`
}

// NewCapability returns the policy with ratios of 5 and 0.5.
func NewCapability() *Capability { return &Capability{Ratios{Upper: 5, Lower: 0.5}} }

func (Capability) traits() traits { return ratioTraits }

// setMove is one set's wish for a step.
type setMove struct {
	set       string
	direction int
	// capable is the number of workers that can take the set's tasks now.
	capable int
}

func (p Capability) proposeSets(t *tick) []setMove {
	tasks := t.servableTasks()
	sets := slices.Compact(sortedKeys(sortedKeys(nil, tasks), t.memory.Sets))
	left := maps.Clone(t.memory.Sets) // as it would be after the steps down so far

	var moves []setMove
	for _, set := range sets {
		capable := capableOf(set, t.memory.Sets)
		// With a signal missing, no tasks are not known to be none.
		if tasks[set] == 0 && (left[set] == 0 || t.lacksData()) {
			continue
		}
		t.why.clause().say(capset.Label(set), ": ")
		switch direction := p.direction(&t.why, tasks[set], capable); {
		case direction > 0:
			moves = append(moves, setMove{set, 1, capable})
		case direction < 0 && left[set] > 0 && !t.lacksData():
			before := left[set]
			left[set] = t.stepDownSet(left, set)
			if stranded, found := p.stranded(set, tasks, left); found {
				left[set] = before
				t.why.say(", but ", capset.Label(stranded), " needs them")
			} else {
				moves = append(moves, setMove{set, -1, capable})
			}
		}
	}
	if t.why.empty() && !t.lacksData() {
		t.why.say("0 tasks on 0 workers")
	}
	// When there is room for only some, sets that nothing serves come first.
	slices.SortStableFunc(moves, func(a, b setMove) int { return cmp.Compare(a.capable, b.capable) })
	return moves
}

// stranded finds a set whose tasks rely on the shrinking set's workers, and would be left short.
func (p Capability) stranded(shrinking string, tasks map[string]float64, left map[string]int) (string, bool) {
	for _, set := range sortedKeys(nil, tasks) {
		if capset.Covers(shrinking, set) && p.tooMany(tasks[set], capableOf(set, left)) {
			return set, true
		}
	}
	return "", false
}

func capableOf(set string, workers map[string]int) int {
	capable := 0
	for has, n := range workers {
		if capset.Covers(has, set) {
			capable += n
		}
	}
	return capable
}

// servableTasks returns the tasks of each set that some tier can run, and notes the other sets.
func (t *tick) servableTasks() map[string]float64 {
	tasks := map[string]float64{}
	for _, name := range t.taskSignals() {
		total, ok := t.read(name)
		bySet, split := t.sample.BySet[name]
		if ok && !split {
			tasks[""] += total
		}
		for set, n := range bySet {
			if usable(n) { // one set's missing value does not keep the others from growing
				tasks[set] += n
			}
		}
	}
	for _, set := range sortedKeys(nil, tasks) {
		if set != "" && len(t.config.Tiers) > 0 && t.config.tiersFor(set) == 0 {
			if tasks[set] > 0 {
				t.unservable = append(t.unservable, set)
			}
			delete(tasks, set)
		}
	}
	return tasks
}
