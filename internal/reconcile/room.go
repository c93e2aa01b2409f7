package reconcile

import (
	"maps"
	"slices"

	"github.com/streamweave/autoscaler/internal/capset"
)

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
	var cramped *tier
	for _, t := range p.tiers {
		switch {
		case p.first != nil || p.nextGroup(t) == 0 || p.frozen[t] || !p.mayGrow(t):
		case p.fits(t, 0):
			p.first = t
		case cramped == nil:
			cramped = t
		}
	}
	if cramped == nil {
		return nil
	}
	// What another tier is about to start counts as there, or the answer would change once it is.
	coming := counts{}
	if p.first != nil {
		live := p.first.count((*worker).live)
		for set, n := range p.targets[p.first.ID] {
			coming[set] = max(n-live[set], 0)
		}
	}
	step, spared := p.nextGroup(cramped), maps.Clone(p.spared)
	served, starting := p.staying((*worker).healthy), p.staying((*worker).starting)
	p.release(cramped, p.sizeAfter(cramped)+step-cramped.Max)
	for _, t := range slices.Backward(p.tiers) {
		// A worker that cannot be stopped makes no room by draining.
		if t.reachable() {
			p.release(t, step+capset.Total(coming)-p.poolRoomAfter())
		}
	}
	for set, n := range p.staying((*worker).healthy) {
		if n+coming[set] == 0 && served[set] > 0 && p.needed[set] > 0 {
			return cramped
		}
	}
	switch {
	case !p.fits(cramped, capset.Total(coming)):
		return cramped
	case p.first != nil || capset.Total(starting) > 0:
		p.spared = spared // one group at a time: the next leaves when the last has been replaced
	default:
		p.first = cramped
	}
	return nil
}

// fits reports whether the tier can take its next step once the victims have left and others have taken some room.
func (p *plan) fits(t *tier, taken int) bool {
	return min(p.poolRoomAfter()-taken, t.Max-p.sizeAfter(t)) >= p.nextGroup(t)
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
