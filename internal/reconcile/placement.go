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
	// owed says that the pool lacks workers that only a short tier can give.
	owed bool

	head     *worker
	headTier *tier
	// surplus lists each tier's workers beyond its target, the first to leave first.
	// Those in spared stay until others can take over.
	surplus map[*tier][]*worker
	spared  map[*worker]bool
	// first is the tier that has the first claim on the room that comes free.
	first *tier
}

func (m *Machine) plan() *plan {
	frozen := map[*tier]bool{}
	for {
		p := &plan{Machine: m, frozen: frozen}
		p.findHead()
		p.place()
		for _, t := range m.tiers {
			if t.uniform {
				m.assignSets(t, p.targets[t.ID])
			}
		}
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
			if t.uniform {
				p.assignSets(t, p.fill(limits)[t.ID])
				t.lowerKeeps()
			}
			limits[t.ID] = t.short.keeps
			// Part of a refused write may have been done, so nothing spills until a look tells.
			if t.short.unsettled && t.write != nil && t.lookError == "" && !t.notNow.ofLook {
				limits[t.ID] = t.write.asked
			}
		} else if p.frozen[t] {
			limits[t.ID] = t.count((*worker).live)
		}
	}
	p.targets = p.fill(limits)
	p.keepHead(limits)
	p.needed = counts{}
	for _, sets := range p.targets {
		for set, n := range sets {
			p.needed[set] += n
		}
	}
	p.poolSize = max(capset.Total(p.needed), capset.Total(p.goal.BySet))

	// Workers on trial are not counted on, but while they serve, no stuck one is ordered in their place.
	unplaced := counts{}
	for set, n := range p.goal.BySet {
		unplaced[set] = n - p.needed[set]
	}
	for _, t := range p.tiers {
		if t.short != nil {
			for set, n := range t.count((*worker).ready) {
				unplaced[set] -= max(n-t.short.keeps[set], 0)
			}
		}
	}
	for _, t := range p.tiers {
		if t.short != nil {
			p.placeShort(t, p.fillIfSound(t, limits), unplaced)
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

// fillIfSound spreads the goal as if one tier had no limit.
func (p *plan) fillIfSound(t *tier, limits scaler.Placement) scaler.Placement {
	others := maps.Clone(limits)
	delete(others, t.ID)
	return p.fill(others)
}

// placeShort raises a short tier above what it is counted on for, towards the share that it would have if sound.
func (p *plan) placeShort(t *tier, sound scaler.Placement, unplaced counts) {
	share, stays := sound[t.ID], t.count((*worker).healthy)
	for _, w := range p.buried(t) {
		stays[w.set] += w.Size()
	}
	live, ready, waiting := t.count((*worker).live), t.count((*worker).ready), t.hasStuck()
	due := p.mayProbe(t)
	probe, shortfall := due, false
	for _, set := range sortedSets(share) {
		keeps, want := t.short.keeps[set], stays[set]
		if share[set] <= keeps {
			continue
		}
		shortfall = true
		owed := unplaced[set] > 0 && !p.frozen[t]
		// What has nowhere else to go stays on order: a cluster may grow because of it.
		has := max(keeps, ready[set])
		if extra := min(unplaced[set], share[set]-has); waiting && extra > 0 {
			want = max(want, roundUp(has+extra, t.group()))
			unplaced[set] -= extra
		}
		if probe {
			want = max(want, roundUp(keeps+1, t.group()))
		}
		if p.frozen[t] {
			want = min(want, live[set])
		}
		if p.raise(t, set, min(want, share[set]), sound) {
			p.owed, probe = p.owed || owed, false
		}
	}
	// A tier that has its whole share, only of other sets, lacks nothing if no probe can swap them.
	whole := p.frozen[t] && capset.Total(t.short.keeps) >= capset.Total(share)
	if (!shortfall && probe || whole && due) && t.failedWrites == 0 {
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

// raise lifts a target of a short tier, and reports whether there is room for more than it keeps.
// Where the pool's max is in the way, those yield that have more than they would if the tier were sound.
func (p *plan) raise(t *tier, set string, want int, sound scaler.Placement) (hasRoom bool) {
	spilled := func(other *tier, of string) int {
		stays := sound[other.ID][of]
		if p.head != nil && other == p.headTier && of == p.head.set && !p.headIsReplaceable() {
			stays = max(stays, p.headGroup())
		}
		if other == t && of == set || other.short != nil && slices.Index(p.tiers, other) < slices.Index(p.tiers, t) {
			return 0
		}
		return min(max(p.targets[other.ID][of]-stays, 0), p.canYield(other, of))
	}
	most := p.targets[t.ID][set] + p.poolMax() - p.targetTotal()
	p.lastFirst(func(other *tier, of string) { most += spilled(other, of) })
	if want > most {
		want = most / t.group() * t.group()
	}
	if want > p.targets[t.ID][set] {
		p.targets[t.ID][set] = want
		for _, of := range sortedSets(p.targets[t.ID]) {
			p.cut(t, of, min(capset.Total(p.targets[t.ID])-t.Max, spilled(t, of)))
		}
		for _, sameSet := range []bool{true, false} {
			p.lastFirst(func(other *tier, of string) {
				if (of == set) == sameSet {
					p.cut(other, of, min(p.targetTotal()-p.poolMax(), spilled(other, of)))
				}
			})
		}
	}
	return most >= roundUp(t.short.keeps[set]+1, t.group())
}

func (p *plan) canYield(t *tier, set string) int {
	sets := p.targets[t.ID]
	return min(sets[set], max(capset.Total(sets)-t.Min, 0))
}

// cut lowers a target by n or more in whole groups, as far as the tier's floor allows, and returns by how much.
func (p *plan) cut(t *tier, set string, n int) int {
	if n = min(roundUp(max(n, 0), t.group()), p.canYield(t, set)); n > 0 {
		p.targets[t.ID][set] -= n
	}
	return n
}

func (p *plan) targetTotal() int {
	total := 0
	for _, sets := range p.targets {
		total += capset.Total(sets)
	}
	return total
}
