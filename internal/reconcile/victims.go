package reconcile

import (
	"cmp"
	"maps"
	"math"
	"slices"

	"github.com/streamweave/autoscaler/internal/capset"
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
		if !over {
			continue
		}
		aboveFloor := t.size() - min(t.Min, p.poolMax())
		for _, w := range p.leavingOrder(t) {
			wanted := w.Size() > excess[w.set] && !w.doomed()
			adopting := p.adoptions > p.acknowledged && !w.draining() && !w.doomed()
			if wanted || adopting || w == p.head || w.Size() > aboveFloor {
				if p.ordered(t) {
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

// staying counts the workers that match and do not leave. Those of a tier that does not answer may be gone.
func (p *plan) staying(match func(*worker) bool) counts {
	found := counts{}
	for _, t := range p.tiers {
		if !t.reachable() {
			continue
		}
		for set, n := range t.count(match) {
			found[set] += n
		}
		for _, w := range p.surplus[t] {
			if match(w) && !p.spared[w] {
				found[w.set] -= w.Size()
			}
		}
	}
	return found
}

// sizeAfter is the tier's size once its victims have left.
func (p *plan) sizeAfter(t *tier) int {
	return t.size() - sizeOf(p.surplus[t], func(w *worker) bool { return !p.spared[w] })
}

func (p *plan) poolRoomAfter() int {
	room := p.poolMax()
	for _, t := range p.tiers {
		room -= p.sizeAfter(t)
	}
	return room
}

// enforceCaps spares nobody above a cap, which happens when one is lowered.
func (p *plan) enforceCaps() {
	if len(p.spared) == 0 {
		return
	}
	for _, t := range p.tiers {
		p.release(t, p.sizeAfter(t)-t.Max)
	}
	for _, t := range slices.Backward(p.tiers) {
		p.release(t, -p.poolRoomAfter())
	}
}

// release lets n or more of a tier's spared workers go, in whole groups, if it has them.
func (p *plan) release(t *tier, n int) {
	n = roundUp(max(n, 0), t.group())
	for _, w := range p.surplus[t] {
		if n > 0 && p.spared[w] {
			delete(p.spared, w)
			n -= w.Size()
		}
	}
}

// makeRoom keeps a move going in a pool that is at a cap, where nothing can start
// before something stops: one group leaves ahead of its replacement. It returns
// the tier that should grow if that would take a set's last serving worker.
func (p *plan) makeRoom() (blocked *tier) {
	for _, t := range p.tiers {
		step := p.nextGroup(t)
		if step == 0 || p.frozen[t] || !p.mayGrow(t) {
			continue
		}
		fits := func() bool { return min(p.poolRoomAfter(), t.Max-p.sizeAfter(t)) >= step }
		if fits() || capset.Total(p.staying((*worker).starting)) > 0 {
			return nil
		}
		served := p.staying((*worker).ready)
		p.release(t, p.sizeAfter(t)+step-t.Max)
		for _, other := range slices.Backward(p.tiers) {
			p.release(other, step-p.poolRoomAfter())
		}
		for set, n := range p.staying((*worker).ready) {
			if n == 0 && served[set] > 0 {
				return t
			}
		}
		if !fits() {
			return t
		}
		return nil
	}
	return nil
}

// nextGroup returns the workers in the smallest step that a tier can take towards its target.
func (p *plan) nextGroup(t *tier) int {
	live := t.count((*worker).live)
	for _, set := range sortedSets(p.targets[t.ID]) {
		if target := p.targets[t.ID][set]; target > live[set] {
			return min(target, roundUp(live[set]+1, t.group())) - live[set]
		}
	}
	return 0
}
