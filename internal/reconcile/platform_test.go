package reconcile

import (
	"errors"
	"maps"
	"slices"
	"strconv"
	"time"

	"github.com/streamweave/autoscaler/providers"
	"github.com/streamweave/autoscaler/scaler"
)

// fault is the way in which a platform misbehaves at the moment.
type fault int

const (
	sound       fault = iota
	unreachable       // every call fails
	failing           // ScaleTo fails and does nothing
	ambiguous         // ScaleTo fails, but has done its work
	stingy            // ScaleTo starts one group at most
	deaf              // ScaleTo succeeds and does nothing
	full              // ScaleTo starts nothing, and says so
	deploying         // ScaleTo says not now
	crashing          // new workers die as they start
	hanging           // new workers stay pending
	unplaceable       // new workers stay pending, and the platform says why
	faultCount
	// jammed is unplaceable, and says not now while a worker is stuck. The pool's max
	// cannot hold once those are placed, so it is scripted and not drawn at random.
	jammed
)

type indexing int

const (
	ownIndexes    indexing = iota // from 0 in each tier
	sharedIndexes                 // from 0 over all such tiers, as native workers have
	noIndexes
)

var errBroken = errors.New("broken")

// platform is a model of a provider and of the workers that it runs.
type platform struct {
	scaler.Tier
	indexing indexing
	// report holds what Observe says besides the workers.
	report providers.Fleet
	// whole lists a group as one worker; untagged does not say which set a worker has.
	whole, untagged bool
	// silent never announces a change.
	silent, protects bool
	startIn, stopIn  time.Duration
	fault            fault
	units            []*unit
	made             int
	world            *world
}

// unit is a worker, with what it knows and does.
type unit struct {
	providers.Worker
	// at is when it changes by itself: becomes ready, dies or has stopped.
	at     time.Time
	doomed bool

	keepsContract, longPolls bool
	spoke, busy, draining    bool
	// victimSince is when the controller's answer turned to drain.
	victimSince time.Time
}

func (u *unit) live() bool { return u.Phase != providers.Stopping }

func (p *platform) group() int { return max(p.GroupSize, 1) }

func (p *platform) size(match func(*unit) bool) int {
	size := 0
	for _, u := range p.units {
		if match == nil || match(u) {
			size += u.Size()
		}
	}
	return size
}

func (p *platform) observe() Result {
	if p.fault == unreachable {
		return Result{Err: errBroken}
	}
	result := Result{Fleet: p.report, Protects: p.protects}
	for _, u := range p.units {
		result.Fleet.Workers = append(result.Fleet.Workers, u.Worker)
	}
	return result
}

func (p *platform) scaleTo(target providers.Target) error {
	switch p.fault {
	case unreachable, failing:
		return errBroken
	case deaf:
		return nil
	case deploying:
		return &providers.NotNowError{Reason: "a deployment is under way"}
	case jammed:
		if p.size(func(u *unit) bool { return u.Stuck != "" }) > 0 {
			return &providers.NotNowError{Reason: "a deployment is stuck"}
		}
	}
	missing := maps.Clone(target.BySet)
	if missing == nil || p.untagged {
		missing = counts{"": target.Workers}
	}
	// Like the real ones, it stops workers that were not named if the numbers say so.
	for _, u := range slices.SortedFunc(slices.Values(p.units), func(a, b *unit) int { return a.Index - b.Index }) {
		named := !p.report.Ordered && slices.Contains(target.Remove, u.ID)
		if u.live() && (named || missing[u.Set] <= 0) {
			p.world.stopping(p, u)
			u.Phase, u.Since, u.Stuck, u.at = providers.Stopping, p.world.now, "", p.world.now.Add(p.stopIn)
		} else if u.live() {
			missing[u.Set] -= u.Size()
		}
	}
	started := 0
	for _, set := range sortedSets(missing) {
		for missing[set] > 0 && (p.fault != stingy || started < p.group()) {
			if p.fault == full {
				return providers.ErrAtCapacity
			}
			size := p.start(set).Size()
			missing[set], started = missing[set]-size, started+size
		}
	}
	if p.fault == ambiguous {
		return errBroken
	}
	return nil
}

func (p *platform) start(set string) *unit {
	p.made++
	u := &unit{Worker: providers.Worker{
		ID: p.ID + strconv.Itoa(p.made), Index: p.freeIndex(), Phase: providers.Pending, Since: p.world.now, Set: set,
	}}
	if p.whole {
		u.Count = p.group()
	}
	p.units = append(p.units, u)
	p.launch(u)
	p.world.started(p, u)
	return u
}

func (p *platform) launch(u *unit) {
	u.at, u.doomed, u.Stuck = p.world.now.Add(p.startIn), p.fault == crashing, ""
	if p.fault == hanging {
		u.at = time.Time{}
	}
	if p.fault == unplaceable || p.fault == jammed {
		u.at, u.Stuck = time.Time{}, "no node has room"
	}
}

func (p *platform) freeIndex() int {
	if p.indexing == noIndexes {
		return providers.NoIndex
	}
	var taken uint64
	for _, other := range p.world.platforms {
		for _, u := range other.units {
			shares := other == p || p.indexing == sharedIndexes && other.indexing == sharedIndexes
			if shares && (u.live() || !p.report.Ordered) {
				taken |= 1 << u.Index
			}
		}
	}
	index := 0
	for taken&(1<<index) != 0 {
		index++
	}
	return index
}

func (p *platform) setFault(fault fault) {
	p.fault = fault
	for _, u := range p.units {
		if u.Phase == providers.Pending && u.at.IsZero() {
			p.launch(u)
		}
	}
	p.announce()
}

func (p *platform) lose(u *unit) {
	p.units = slices.DeleteFunc(p.units, func(other *unit) bool { return other == u })
	if p.report.SelfHealing && u.live() {
		p.start(u.Set)
	}
	p.announce()
}

func (p *platform) announce() {
	if !p.silent {
		p.world.machine.Changed(p.ID)
	}
}

// ripen makes the change that a worker is due for.
func (p *platform) ripen(u *unit) {
	switch {
	case !u.live():
		p.lose(u)
	case u.doomed && p.report.SelfHealing:
		p.report.FailedStarts++
		p.launch(u)
		if !u.at.IsZero() {
			u.at = u.at.Add(time.Minute) // the platform's own back-off
		}
		p.announce()
	case u.doomed:
		p.report.FailedStarts++
		p.lose(u)
	default:
		u.Phase, u.Since, u.at, p.report.FailedStarts = providers.Ready, p.world.now, time.Time{}, 0
		p.announce()
		p.world.speak(u)
	}
}
