package reconcile

import (
	"maps"
	"slices"

	"github.com/streamweave/autoscaler/internal/capset"
	"github.com/streamweave/autoscaler/providers"
	"github.com/streamweave/autoscaler/scaler"
)

// numbering is what is known about a worker 0 outside the first tier. Some platforms
// share one range of indexes over the pool, and others each count from 0.
type numbering int8

const (
	// sole is a worker 0 beside which an earlier tier started workers, and none got index 0.
	sole numbering = iota + 1
	// deputy is a worker 0 beside which an earlier tier had the head.
	deputy
)

func (t *tier) workerZero() *worker {
	for _, w := range t.workers {
		if w.Index == 0 && w.live() && !w.doomed() {
			return w
		}
	}
	return nil
}

// findHead finds the worker that is never a victim: worker 0 of the first tier that
// has one and serves. A serving tier that does not number its workers ends the
// search, or the tier after it could never be emptied.
func (p *plan) findHead() {
	var earlierLacksZero, earlierServes, ended bool
	var starting *tier
	for _, t := range p.tiers {
		zero := t.workerZero()
		serves := slices.ContainsFunc(t.workers, func(w *worker) bool { return w.ready() && !w.doomed() })
		numbered := slices.ContainsFunc(t.workers, func(w *worker) bool { return w.live() && w.Index != providers.NoIndex })
		switch {
		case zero == nil:
		case p.head != nil:
			zero.numbering = deputy
		case earlierLacksZero && zero.numbering != deputy:
			zero.numbering = sole
		}
		if zero != nil && p.head == nil && !ended && (zero.numbering != deputy || !earlierServes) {
			if serves {
				p.head, p.headTier = zero, t
			} else if starting == nil && zero.starting() {
				starting = t
			}
		}
		earlierLacksZero = earlierLacksZero || numbered && zero == nil
		earlierServes, ended = earlierServes || serves, ended || serves && (!numbered || zero != nil)
	}
	if p.head == nil && starting != nil {
		p.head, p.headTier = starting.workerZero(), starting
	}
	if p.head != nil && (len(p.goal.BySet) == 0 || p.headGroup() > min(p.headTier.Max, p.poolMax())) {
		p.head = nil
	}
}

// headGroup is the number of workers that stay with the head.
func (p *plan) headGroup() int { return roundUp(p.head.Size(), p.headTier.group()) }

// headHasPlace reports whether the targets keep the head, or will hand its part to an earlier tier.
func (p *plan) headHasPlace() bool {
	own := p.targets[p.headTier.ID]
	return own[p.head.set] > 0 || p.headTier.uniform && capset.Total(own) > 0 || p.headIsReplaceable()
}

func (p *plan) headIsReplaceable() bool {
	earlier := p.tiers[:slices.Index(p.tiers, p.headTier)]
	return p.head.numbering != sole && slices.ContainsFunc(earlier, func(t *tier) bool { return capset.Total(p.targets[t.ID]) > 0 })
}

// keepHead gives the head a place when the goal has none for its tier or its capability
// set. It stands in for workers whose tasks it can take, or else stays as an extra.
func (p *plan) keepHead(limits scaler.Placement) {
	if p.head == nil || p.head.isStuck() || p.headHasPlace() {
		return
	}
	if t := p.headTier; t.short != nil && p.fillIfSound(t, limits)[t.ID][p.head.set] > 0 {
		return // it is on trial, and has a place as such
	}
	before, hadTargets := maps.Clone(p.targets), p.targetTotal() > 0
	for id, sets := range before {
		p.targets[id] = maps.Clone(sets)
	}
	home, size := p.headTier, p.headGroup()
	unused := size
	p.lastFirst(func(t *tier, set string) {
		if capset.Covers(p.head.set, set) {
			unused -= p.cut(t, set, unused/t.group()*t.group())
		}
	})
	for _, set := range sortedSets(p.targets[home.ID]) {
		p.placeElsewhere(set, p.cut(home, set, capset.Total(p.targets[home.ID])+size-home.Max), limits)
	}
	p.lastFirst(func(t *tier, set string) { p.cut(t, set, p.targetTotal()+size-p.poolMax()) })
	useful := slices.ContainsFunc(sortedSets(p.goal.BySet), func(set string) bool { return capset.Covers(p.head.set, set) })
	if hadTargets && p.targetTotal() == 0 && !useful {
		// The head would take the only place, and serve nothing.
		p.targets, p.head = before, nil
		return
	}
	p.targets[home.ID][p.head.set] = size
}

// placeElsewhere gives the workers that the head has pushed out of its tier to others that have room.
func (p *plan) placeElsewhere(set string, n int, limits scaler.Placement) {
	lacking := p.goal.BySet[set]
	for _, sets := range p.targets {
		lacking -= sets[set]
	}
	n = min(n, lacking)
	for _, t := range p.tiers {
		if _, limited := limits[t.ID]; n > 0 && !limited && t != p.headTier && capset.Covers(t.Capabilities, set) {
			room := (t.Max - capset.Total(p.targets[t.ID])) / t.group() * t.group()
			added := min(roundUp(n, t.group()), room)
			p.targets[t.ID][set] += added
			n -= added
		}
	}
}

// lastFirst visits the targets in the order in which they give way.
func (p *plan) lastFirst(visit func(t *tier, set string)) {
	for _, t := range slices.Backward(p.tiers) {
		for _, set := range sortedSets(p.targets[t.ID]) {
			visit(t, set)
		}
	}
}
