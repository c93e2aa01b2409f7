package scaler

import "slices"

// A step is one worker, or one group of the tier that would gain or lose it.

func (t *tick) stepUp() int {
	if !t.grouped() {
		return t.current + 1
	}
	return t.stepUpSet(plain(t.current), "")
}

func (t *tick) stepDown() int {
	if !t.grouped() {
		return max(t.current-1, 0)
	}
	return t.stepDownSet(plain(t.current), "")
}

func (t *tick) grouped() bool {
	return slices.ContainsFunc(t.config.Tiers, func(tier Tier) bool { return tier.group() > 1 })
}

// stepUpSet returns the set's size with one more group than it has now.
func (t *tick) stepUpSet(sets map[string]int, set string) int {
	running := max(sets[set], t.place(sets).ofSet(set))
	return max(sets[set]+1, t.place(resized(sets, set, running+1)).ofSet(set))
}

// stepDownSet returns the set's size without the last group that it fills.
func (t *tick) stepDownSet(sets map[string]int, set string) int {
	placed, size := t.place(sets), sets[set]-1
	for _, tier := range slices.Backward(t.config.FillOrder()) {
		if placed[tier.ID][set] > 0 && placed.ofSet(set) >= sets[set] {
			size = min(size, placed.ofSet(set)-tier.group())
			break
		}
	}
	return max(size, 0)
}

// fits reports whether the tiers have room for the set at this size, without pushing another set out.
func (t *tick) fits(sets map[string]int, set string, size int) bool {
	if len(t.config.Tiers) == 0 {
		return true
	}
	before, after := t.config.Place(sets, nil), t.config.Place(resized(sets, set, size), nil)
	for other, wanted := range sets {
		if after.ofSet(other) < min(wanted, before.ofSet(other)) {
			return false
		}
	}
	return after.ofSet(set) >= size
}
