package reconcile

import (
	"slices"

	"github.com/streamweave/autoscaler/internal/capset"
	"github.com/streamweave/autoscaler/providers"
	"github.com/streamweave/autoscaler/scaler"
)

// started checks that no cap is exceeded. Workers that are stopping count.
func (w *world) started(p *platform, u *unit) {
	if w.onStart != nil {
		w.onStart(u)
	}
	total := 0
	for _, other := range w.platforms {
		total += other.size(w.takesRoom)
		if other != p && other.fault == jammed {
			total -= other.size(func(u *unit) bool { return u.Stuck != "" })
		}
	}
	if limit := w.settings.Config.Max; total > limit && !w.settings.Config.SoftMax {
		w.failf("%s makes %d workers in a pool with max %d", u.ID, total, limit)
	}
	if limit := narrowed(p.Tier, p.report).Max; p.size(w.takesRoom) > limit {
		w.failf("%s makes %d workers in a tier with cap %d", u.ID, p.size(w.takesRoom), limit)
	}
}

func (w *world) takesRoom(u *unit) bool {
	return u.live() || w.now.Sub(u.Since) < w.settings.DrainTimeout
}

// stopping checks that no busy worker that keeps the contract is stopped early.
func (w *world) stopping(_ *platform, u *unit) {
	if u.spoke && u.busy && (u.victimSince.IsZero() || w.now.Sub(u.victimSince) < w.settings.DrainTimeout) {
		w.failf("%s was stopped while busy, %v into its drain", u.ID, w.now.Sub(u.victimSince))
	}
}

// checkHead checks that a serving worker 0 is removed only if the pool is emptied, or
// if an earlier tier serves and has, or by its own numbering has had, the head's part.
func (w *world) checkHead(call Call) {
	p := w.platform(call.Tier)
	for _, u := range p.units {
		if u.Index != 0 || w.evicted[u.ID] || !slices.Contains(call.Target.Remove, u.ID) || capset.Total(w.goal.BySet) == 0 {
			continue
		}
		served := slices.ContainsFunc(w.seen[p.ID], func(s providers.Worker) bool { return s.ID == u.ID && s.Phase == providers.Ready })
		if served && !w.succeeded(p) && !w.headIsInTheWay(p, u) {
			w.failf("the head, %s, is removed while the goal is %v", u.ID, w.goal.BySet)
		}
	}
}

func (w *world) succeeded(p *platform) bool {
	serves, apart := false, p.indexing != sharedIndexes
	for _, earlier := range w.platforms[:slices.Index(w.platforms, p)] {
		serves = serves || slices.ContainsFunc(w.seen[earlier.ID], func(s providers.Worker) bool { return s.Phase == providers.Ready })
		apart = apart || earlier.indexing != sharedIndexes && earlier.made > 0
	}
	return serves && apart
}

// outranked reports whether an earlier tier has a worker 0, or has workers without numbers.
func (w *world) outranked(p *platform) bool {
	return slices.ContainsFunc(w.platforms[:slices.Index(w.platforms, p)], func(earlier *platform) bool {
		return earlier.size(func(u *unit) bool { return u.Index <= 0 }) > 0
	})
}

// headIsInTheWay reports whether the head can serve nothing that is wanted, and
// a cap could leave no room for anything else.
func (w *world) headIsInTheWay(p *platform, u *unit) bool {
	if w.goal.BySet[""] > 0 && u.Set == "" && !p.untagged || !w.settings.Config.SplitsBySet() && narrowed(p.Tier, p.report).Max >= p.group() {
		return false
	}
	largest := 0
	for _, other := range w.platforms {
		largest = max(largest, other.group())
	}
	return min(narrowed(p.Tier, p.report).Max, w.settings.Config.Max) < p.group()+largest
}

// checkStartBeforeStop checks that a pool with room to spare gives up no serving worker that
// its goal needs, as far as the machine can know. An ordered platform leaves no such choice.
func (w *world) checkStartBeforeStop(call Call) {
	from := w.platform(call.Tier)
	overCap := from.size((*unit).live) > narrowed(from.Tier, from.report).Max
	if w.settings.Config.SplitsBySet() || len(w.seen) < len(w.platforms) || from.report.Ordered || overCap {
		return
	}
	live, serving, leaving, largest := 0, 0, 0, 0
	for _, p := range w.platforms {
		largest = max(largest, p.group())
		for _, s := range w.seen[p.ID] {
			switch {
			case s.Phase == providers.Stopping:
				continue
			case s.Phase != providers.Ready:
			case slices.Contains(call.Target.Remove, s.ID) && !w.evicted[s.ID]:
				leaving += s.Size()
			default:
				serving += s.Size()
			}
			live += s.Size()
		}
	}
	if goal := w.goal.BySet[""]; leaving > 0 && serving < goal && max(live, goal)+largest <= w.settings.Config.Max {
		w.failf("removing %v leaves %d serving workers for a goal of %d", call.Target.Remove, serving, goal)
	}
}

// unsettled says how the platforms differ from what the goal calls for, or returns "".
func (w *world) unsettled() string {
	config := w.settings.Config
	config.Tiers = nil
	for _, p := range w.platforms {
		config.Tiers = append(config.Tiers, narrowed(p.Tier, p.report))
	}
	view := w.machine.View()
	if view.Phase != Watching || view.Draining > 0 {
		return "the phase is " + view.Phase
	}
	ideal, exact := config.Place(w.goal.BySet, nil), true
	for i, p := range w.platforms {
		status := view.Providers[i]
		if p.size(nil) != status.Ready || status.Desired != status.Ready || status.Error != "" {
			return p.ID + " is not at rest"
		}
		if p.size(nil)%p.group() != 0 {
			return p.ID + " has part of a group"
		}
		exact = exact && p.size(nil) == capset.Total(ideal[p.ID]) && status.Short == ""
		for set, n := range ideal[p.ID] {
			exact = exact && (p.untagged || n == p.size(func(u *unit) bool { return u.Set == set }))
		}
	}
	if exact || w.excused(ideal) {
		return ""
	}
	return "the placement is not the ideal one"
}

// excused reports whether the pool has what it needs, and is off its ideal
// placement only for the head's sake or because it has no room to move.
func (w *world) excused(ideal scaler.Placement) bool {
	goal := capset.Total(w.goal.BySet)
	has, should, largest, pinned := 0, 0, 0, false
	for _, p := range w.platforms {
		has, should, largest = has+p.size(nil), should+capset.Total(ideal[p.ID]), max(largest, p.group())
		for _, u := range p.units {
			// Until a platform has shown that it ignores sets, its plain head is taken to be plain.
			placed := ideal[p.ID][u.Set] > 0 || w.machine.byID[p.ID].uniform && capset.Total(ideal[p.ID]) > 0
			pinned = pinned || u.Index == 0 && goal > 0 && !placed && !w.outranked(p)
		}
	}
	cramped := has+largest > w.settings.Config.Max
	enough := has >= min(goal, should) || cramped || w.settings.Config.SplitsBySet() && pinned
	// Only a set's last group cannot be moved at max.
	lastGroups := has < 2*largest || w.settings.Config.SplitsBySet()
	return enough && has <= max(goal, should)+2*largest-1 && (pinned || cramped && lastGroups)
}
