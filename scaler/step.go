package scaler

import (
	"slices"

	"github.com/streamweave/autoscaler/internal/capset"
)

// A step is one worker, or one group of the tier that would gain or lose it.

func (t *tick) stepUp() int {
	if t.largestGroup("") == 1 {
		return t.current + 1
	}
	return t.stepUpSet(plain(t.current), "")
}

func (t *tick) stepDown() int {
	if t.largestGroup("") == 1 {
		return max(t.current-1, 0)
	}
	return t.stepDownSet(plain(t.current), "")
}

// largestGroup is the most workers that one step of a set can be.
func (t *tick) largestGroup(set string) int {
	largest := 1
	for _, tier := range t.config.Tiers {
		if tier.Max > 0 && capset.Covers(tier.Capabilities, set) {
			largest = max(largest, tier.group())
		}
	}
	return largest
}

// stepUpSet returns the set's size with one more group than it has now.
func (t *tick) stepUpSet(sets map[string]int, set string) int {
	running := max(sets[set], t.place(sets).ofSet(set))
	if grown := t.place(resized(sets, set, running+1)).ofSet(set); grown > running {
		return grown
	}
	return running + t.largestGroup(set) // no group fits: the bounds will cut it
}

// stepDownSet returns the set's size without the last group that it fills.
func (t *tick) stepDownSet(sets map[string]int, set string) int {
	placed, size := t.place(sets), sets[set]-1
	running := placed.ofSet(set)
	// A pool at its max of 10 runs two groups of 4, and steps down to one. A wider
	// gap is a tier that cannot deliver, which is no reason to give up more.
	if sets[set]-running >= t.largestGroup(set) {
		return size
	}
	for _, tier := range slices.Backward(t.config.FillOrder()) {
		if placed[tier.ID][set] > 0 {
			size = min(size, running-tier.group())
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
