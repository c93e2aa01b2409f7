package reconcile

import (
	"maps"
	"slices"

	"github.com/streamweave/autoscaler/internal/capset"
)

// findHead finds the worker that is never a victim. Every tier numbers its workers
// from 0, so the head is worker 0 of the first tier that serves, or else that is starting.
func (p *plan) findHead() {
	if len(p.goal.BySet) == 0 {
		return
	}
	for _, counts := range []func(*worker) bool{(*worker).ready, (*worker).starting} {
		for _, t := range p.tiers {
			if !slices.ContainsFunc(t.workers, func(w *worker) bool { return counts(w) && !w.doomed() }) {
				continue
			}
			for _, w := range t.workers {
				if w.Index == 0 && w.live() && !w.doomed() && w.Size() <= min(t.Max, p.poolMax()) {
					p.head, p.headTier = w, t
				}
			}
			return
		}
	}
}

// keepHead gives the head a place when the goal has none for its capability set.
// It stands in for a worker whose tasks it can take, or else stays as an extra.
func (p *plan) keepHead() {
	if p.head == nil || p.head.isStuck() || p.targets[p.headTier.ID][p.head.set] > 0 {
		return
	}
	home, size := p.headTier, p.head.Size()
	for _, t := range p.tiers[:slices.Index(p.tiers, home)] {
		if capset.Total(p.targets[t.ID]) > 0 {
			return // an earlier tier is about to have the head
		}
	}
	before, standsIn := maps.Clone(p.targets), false
	for id, sets := range before {
		p.targets[id] = maps.Clone(sets)
	}
	for _, t := range slices.Backward(p.tiers) {
		for _, set := range sortedSets(p.targets[t.ID]) {
			if !standsIn && t.group() <= size && capset.Covers(p.head.set, set) {
				p.cut(t, set, 1)
				standsIn = true
			}
		}
	}
	for _, set := range sortedSets(p.targets[home.ID]) {
		p.cut(home, set, capset.Total(p.targets[home.ID])+size-home.Max)
	}
	for _, t := range slices.Backward(p.tiers) {
		for _, set := range sortedSets(p.targets[t.ID]) {
			p.cut(t, set, p.targetTotal()+size-p.poolMax())
		}
	}
	if p.targetTotal() == 0 && !standsIn {
		// The head would take the only place, and serve nothing.
		p.targets, p.head = before, nil
		return
	}
	p.targets[home.ID][p.head.set] = size
}
