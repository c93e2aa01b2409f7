package reconcile

import (
	"cmp"
	"maps"
	"math"
	"slices"

	"github.com/streamweave/autoscaler/providers"
)

// findSurplus picks the workers that each tier has beyond its target.
func (p *plan) findSurplus() {
	p.surplus, p.spared = map[*tier][]*worker{}, map[*worker]bool{}
	for _, t := range p.tiers {
		excess, over := t.count((*worker).live), slices.ContainsFunc(t.workers, (*worker).doomed)
		for set := range excess {
			excess[set] -= p.targets[t.ID][set]
			over = over || excess[set] > 0
		}
		if !over || t.report.Locked {
			continue
		}
		aboveFloor := t.size() - min(t.Min, p.poolMax())
		for _, w := range p.leavingOrder(t) {
			wanted := w.Size() > excess[w.set] && !w.doomed()
			adopting := p.adoptions > p.acknowledged && !w.draining() && !w.doomed()
			if wanted || adopting || w == p.head || w.Size() > aboveFloor {
				if t.report.Ordered {
					break
				}
				continue
			}
			p.surplus[t] = append(p.surplus[t], w)
			excess[w.set] -= w.Size()
			aboveFloor -= w.Size()
		}
	}
}

// leavingOrder returns the tier's live workers, the first to leave first.
func (m *Machine) leavingOrder(t *tier) []*worker {
	order := slices.DeleteFunc(slices.Clone(t.workers), func(w *worker) bool { return !w.live() })
	slices.SortFunc(order, func(a, b *worker) int {
		if !t.report.Ordered && a.doomed() != b.doomed() {
			return trueFirst(a.doomed(), b.doomed())
		}
		if m.ordered(t) && position(a) != position(b) {
			return cmp.Compare(position(b), position(a))
		}
		return cmp.Or(
			trueFirst(a.isStuck(), b.isStuck()),
			trueFirst(a.Index != 0, b.Index != 0),
			trueFirst(a.draining(), b.draining()),
			trueFirst(!a.ready(), !b.ready()),
			trueFirst(a.done, b.done),
			cmp.Compare(a.activity, b.activity),
			cmp.Compare(b.Index, a.Index),
			cmp.Compare(len(b.ID), len(a.ID)), // so that w10 is higher than w9
			cmp.Compare(b.ID, a.ID),
		)
	})
	return order
}

// position is a worker's index. One without a number comes after all that have one.
func position(w *worker) int {
	if w.Index == providers.NoIndex {
		return math.MaxInt
	}
	return w.Index
}

func trueFirst(a, b bool) int {
	switch {
	case a == b:
		return 0
	case a:
		return -1
	}
	return 1
}

// spare keeps surplus workers for as long as others cannot take over from them.
func (p *plan) spare() {
	if len(p.surplus) == 0 {
		return
	}
	lacking := maps.Clone(p.needed)
	for _, phase := range []func(*worker) bool{(*worker).ready, (*worker).starting} {
		for set, n := range p.staying(phase) {
			lacking[set] -= n
		}
		for _, t := range p.tiers {
			for _, w := range slices.Backward(p.surplus[t]) {
				if t.reachable() && phase(w) && !w.doomed() && lacking[w.set] > 0 {
					p.spared[w] = true
					lacking[w.set] -= w.Size()
				}
			}
		}
	}
	p.spareUnreachable()
	for t, surplus := range p.surplus {
		first := slices.IndexFunc(surplus, func(w *worker) bool { return p.spared[w] })
		if first >= 0 && p.ordered(t) {
			for _, w := range surplus[first:] {
				p.spared[w] = true
			}
		}
		// Where a group is listed worker by worker, it still stays or leaves as a whole.
		for _, w := range slices.Backward(surplus) {
			if first >= 0 && t.group() > 1 && w.healthy() && !w.doomed() && p.sizeAfter(t)%t.group() != 0 {
				p.spared[w] = true
			}
		}
	}
}

// spareUnreachable goes by what was last seen: a platform that does not answer
// may still run its workers, and they may be all that serve.
func (p *plan) spareUnreachable() {
	lacking := maps.Clone(p.needed)
	for _, t := range p.tiers {
		if t.seen {
			for set, n := range p.stayingIn(t, (*worker).ready) {
				lacking[set] -= n
			}
		}
	}
	for _, t := range p.tiers {
		for _, w := range slices.Backward(p.surplus[t]) {
			if !t.reachable() && w.ready() && !w.doomed() && lacking[w.set] > 0 {
				p.spared[w] = true
				lacking[w.set] -= w.Size()
			}
		}
	}
}

// staying counts the workers that match and do not leave. Those of a tier that does not answer may be gone.
func (p *plan) staying(match func(*worker) bool) counts {
	found := counts{}
	for _, t := range p.tiers {
		if t.reachable() {
			for set, n := range p.stayingIn(t, match) {
				found[set] += n
			}
		}
	}
	return found
}

func (p *plan) stayingIn(t *tier, match func(*worker) bool) counts {
	found := t.count(match)
	for _, w := range p.surplus[t] {
		if match(w) && !p.spared[w] {
			found[w.set] -= w.Size()
		}
	}
	return found
}

// sizeAfter is the tier's size once its victims have left.
func (p *plan) sizeAfter(t *tier) int {
	return t.size() - sizeOf(p.surplus[t], func(w *worker) bool { return !p.spared[w] })
}
