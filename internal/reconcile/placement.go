package reconcile

import (
	"maps"
	"slices"

	"github.com/streamweave/autoscaler/internal/capset"
	"github.com/streamweave/autoscaler/scaler"
)

// plan is one step's answer to what each tier should have, and who leaves.
type plan struct {
	*Machine
	// frozen tiers keep their size, since no room can be made for them to grow.
	frozen map[*tier]bool
	// needed counts the workers that should serve; targets adds those on trial.
	needed  counts
	targets scaler.Placement

	head     *worker
	headTier *tier
	// surplus lists each tier's workers beyond its target, the first to leave first.
	// Those in spared stay until others can take over.
	surplus map[*tier][]*worker
	spared  map[*worker]bool
}

func (m *Machine) plan() *plan {
	frozen := map[*tier]bool{}
	for {
		p := &plan{Machine: m, frozen: frozen}
		p.findHead()
		p.place()
		p.findSurplus()
		p.spare()
		p.enforceCaps()
		blocked := p.makeRoom()
		if blocked == nil {
			return p
		}
		frozen[blocked] = true
	}
}

// place sets the targets.
func (p *plan) place() {
	limits := scaler.Placement{}
	for _, t := range p.tiers {
		if t.short != nil {
			limits[t.ID] = t.short.keeps
		} else if p.frozen[t] {
			limits[t.ID] = t.count((*worker).live)
		}
	}
	p.targets = p.fill(limits)
	p.keepHead()
	p.needed = counts{}
	for _, sets := range p.targets {
		for set, n := range sets {
			p.needed[set] += n
		}
	}
	p.poolSize = max(capset.Total(p.needed), capset.Total(p.goal.BySet))

	unplaced := counts{}
	for set, n := range p.goal.BySet {
		unplaced[set] = max(n-p.needed[set], 0)
	}
	for _, t := range p.tiers {
		if t.short != nil {
			others := maps.Clone(limits)
			delete(others, t.ID)
			p.placeShort(t, p.fill(others)[t.ID], unplaced)
		}
	}
}

// fill spreads the goal. A limited tier is not counted on for a floor that it does not have.
func (p *plan) fill(limits scaler.Placement) scaler.Placement {
	config := p.config
	if len(limits) > 0 {
		config.Tiers = slices.Clone(config.Tiers)
		for i, t := range config.Tiers {
			if has, limited := limits[t.ID]; limited {
				config.Tiers[i].Min = min(t.Min, has[""])
			}
		}
	}
	return config.Place(p.goal.BySet, limits)
}

// placeShort raises a short tier above what it is counted on for, towards the share that it would have if sound.
func (p *plan) placeShort(t *tier, share, unplaced counts) {
	stays := t.count((*worker).healthy)
	for _, w := range p.buried(t) {
		stays[w.set] += w.Size()
	}
	live, waiting := t.count((*worker).live), t.hasStuck()
	probe, shortfall := p.mayProbe(t), false
	for _, set := range sortedSets(share) {
		keeps, want := t.short.keeps[set], stays[set]
		if share[set] <= keeps {
			continue
		}
		shortfall = true
		// What has nowhere else to go stays on order: a cluster may grow because of it.
		if extra := min(unplaced[set], share[set]-keeps); waiting && extra > 0 {
			want = max(want, roundUp(keeps+extra, t.group()))
			unplaced[set] -= extra
		}
		if probe {
			want, probe = max(want, roundUp(keeps+1, t.group())), false
		}
		if p.frozen[t] {
			want = min(want, live[set])
		}
		p.raise(t, set, min(want, share[set]))
	}
	if !shortfall && probe && t.failedWrites == 0 {
		p.markRecovered(t)
	}
}

// buried returns the stuck workers that cannot be stopped without stopping a sound one or the head.
func (p *plan) buried(t *tier) []*worker {
	top := -1
	if p.ordered(t) {
		for _, w := range t.workers {
			if w.healthy() {
				top = max(top, w.Index)
			}
		}
	}
	var found []*worker
	for _, w := range t.workers {
		if w.isStuck() && (w == p.head || position(w) < top) {
			found = append(found, w)
		}
	}
	return found
}

// raise lifts a target. Where the pool's max is in the way, later tiers yield.
func (p *plan) raise(t *tier, set string, want int) {
	if want <= p.targets[t.ID][set] {
		return
	}
	p.targets[t.ID][set] = want
	for _, other := range slices.Backward(p.tiers) {
		p.cut(other, set, p.targetTotal()-p.poolMax())
		if other == t {
			return
		}
	}
}

// cut lowers a target by n or more in whole groups, as far as the tier's floor allows.
func (p *plan) cut(t *tier, set string, n int) {
	if sets := p.targets[t.ID]; n > 0 && sets[set] > 0 {
		sets[set] -= min(roundUp(n, t.group()), sets[set], max(capset.Total(sets)-t.Min, 0))
	}
}

func (p *plan) targetTotal() int {
	total := 0
	for _, sets := range p.targets {
		total += capset.Total(sets)
	}
	return total
}
