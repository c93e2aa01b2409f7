package reconcile

import (
	"maps"
	"slices"
)

// assignSets decides which capability set each of a tier's workers counts for.
//
// On a uniform platform, such as a Deployment, all workers come from one template and can
// serve any set that the tier is given. They are shared out so as to meet its target.
func (m *Machine) assignSets(t *tier, target counts) {
	if !m.splits {
		return
	}
	if !t.uniform {
		for _, w := range t.workers {
			w.set = w.Set
		}
		return
	}
	open, sets := maps.Clone(target), sortedSets(target)
	for _, w := range slices.Backward(m.leavingOrder(t)) {
		if open[w.set] <= 0 {
			next := slices.IndexFunc(sets, func(set string) bool { return open[set] > 0 })
			if next < 0 {
				return
			}
			w.set = sets[next]
		}
		open[w.set] -= w.Size()
	}
}

// ignoresSets reports whether a tier answered a write with workers of another set than was asked for.
func (t *tier) ignoresSets() bool {
	if t.write == nil || !t.write.grows() {
		return false
	}
	has := counts{}
	for _, w := range t.workers {
		if w.live() {
			has[w.Set] += w.Size()
		}
	}
	var unasked, delivered bool
	for set, n := range has {
		unasked = unasked || n > t.write.asked[set]
		delivered = delivered || n > t.write.before[set] && t.write.asked[set] > t.write.before[set] && n <= t.write.asked[set]
	}
	return unasked && !delivered
}
