package scaler

import "math"

// plan works out sizes from deadlines. Work is in worker-seconds, and rates in workers.
type plan struct {
	ready, pending float64
	// wait is the time until the pending workers are ready, and startup until new ones would be.
	wait, startup float64
	// soonest is the earliest deadline that new workers are bought for. An earlier one
	// would take ever more of them, for ever fewer items.
	soonest float64
}

const (
	// The plan aims at this share of the goal, which leaves time for the next tick to act.
	aimedShare     = 0.9
	plannedStartup = 0.85
	shortestUse    = 0.1
	// A surge is expected to go on for this many start-ups, less the time that items may wait.
	surgeStartups = 1.4
	forecastReach = 1.0
	cautionFade   = 1.0
	// The workers that are there cover this many usual bursts, and more with more caution.
	burstCover   = 2.6
	burstCaution = 0.45
)

// workersBy returns the size at which work is done within the given seconds.
func (p plan) workersBy(work, seconds float64) float64 {
	if work <= 0 {
		return 0
	}
	if work <= p.ready*seconds {
		return work / seconds
	}
	seconds = max(seconds, p.soonest)
	if work -= p.ready * seconds; work <= 0 {
		return p.ready
	}
	if each := seconds - p.wait; work <= p.pending*each {
		return p.ready + work/each
	}
	work -= p.pending * (seconds - p.wait)
	return p.ready + p.pending + work/(seconds-p.startup)
}

func (m *queueModel) plan(t *tick, seen reading) plan {
	ready := float64(t.ready)
	if !seen.seesWorkers {
		ready = m.Starts.Ready
	}
	p := plan{ready: min(ready, float64(t.current)), startup: plannedStartup * m.startup(seen)}
	p.pending = float64(t.current) - p.ready
	p.wait = min(m.Starts.wait(p.pending, m.startup(seen)), p.startup)
	p.soonest = p.startup + shortestUse*min(p.startup, seen.goal) + max(m.Step, seen.goal/100)/2
	return p
}

// caution is the headroom, in usual forecast errors. It fades where the goal leaves time to start workers.
func (m *queueModel) caution(seen reading) float64 {
	startup := plannedStartup * m.startup(seen)
	return m.fullCaution(m.scales(seen)) * math.Pow(startup/(startup+aimedShare*seen.goal), cautionFade)
}

func (m *queueModel) fullCaution(s scales) float64 {
	return m.Allowance.caution((m.Load.usual() + s.trickle) * s.horizon)
}

// needed returns the fewest workers that meet every deadline: of the items that wait,
// of those that are forecast, and of a burst that is over before a worker can start.
func (m *queueModel) needed(p plan, seen reading) float64 {
	speed, goal, load := m.Speed.perWorker(), aimedShare*seen.goal, &m.Load
	workers, ahead := 0.0, seen.backlog
	for slice, items := range m.Arrivals.Items {
		workers = max(workers, p.workersBy(ahead/speed, goal-m.Arrivals.age(slice, seen.goal)))
		ahead -= items
	}

	s, margin := m.scales(seen), m.caution(seen)*load.Spread
	// A rise need not be believed at once where the goal leaves time to wait and see.
	rate := load.Rate - max(0, load.Rate-load.Means[3])*max(0, 1-forecastReach*p.startup/goal)
	for _, share := range [...]float64{0.25, 0.6, 1} {
		seconds := share * s.horizon
		surging := min(seconds, max(0, surgeStartups*p.startup-goal))
		items := seen.backlog + (rate+margin*math.Sqrt(math.Sqrt(share)))*seconds +
			(load.Jump+load.Slope*surging/2)*surging
		workers = max(workers, p.workersBy(items/speed, seconds+goal))
	}

	burstRate := load.Rate + (burstCover+burstCaution*m.fullCaution(s))*load.burstSize()
	workers = max(workers, burstRate/speed*s.burst/(s.burst+seen.goal))

	// However slow the work is, an item takes one worker.
	items := seen.backlog + (burstRate+margin+load.Jump)*s.horizon
	return min(workers, p.ready+items, MaxWorkers)
}

// tooLate reports whether waiting items will pass the goal before a worker asked for now could start.
func (m *queueModel) tooLate(p plan, seen reading) bool {
	ahead := seen.backlog
	for slice, items := range m.Arrivals.Items {
		left := max(0, seen.goal-max(0, m.Arrivals.age(slice-1, seen.goal)))
		served := m.Speed.perWorker() * (p.ready*left + p.pending*max(0, left-p.wait))
		if left < p.startup && ahead > served+1 {
			return true
		}
		ahead -= items
	}
	return false
}

// damper keeps the size from following every move of the need. The pool grows at once and by a
// little extra. It shrinks when the spare workers have cost about as much as a change is worth.
type damper struct {
	// Peak follows the need up at once, and down slowly.
	Peak float64 `json:"peak"`
	// Waste is the worker-seconds spent above Peak since the pool took on its Size.
	Waste float64 `json:"waste,omitzero"`
	Size  int     `json:"size"`
	// Elapsed is the time that has been learned from since the last call of follow.
	Elapsed float64 `json:"elapsed,omitzero"`
}

const (
	extraShare  = 0.12
	extraSpread = 0.55
	// Workers that would empty the queue within this many horizons are not spare.
	drainHorizons = 2.5
	peakStartups  = 0.2
	changeCost    = 0.27
)

// settled reports whether the pool is as large as it is by the policy's own choice.
func (d *damper) settled(t *tick) bool {
	return t.current > max(t.floor.size, 1) && float64(t.current) <= 1.25*d.Peak+1 && !t.overridden()
}

// demand is what the damper follows, in workers.
type demand struct {
	// The pool grows to target when it has fewer than needed. Up to useful have work to do.
	needed, target, useful float64
}

// follow returns the size to propose. span is the time over which a change is weighed.
func (d *damper) follow(current int, want demand, startup, span float64) int {
	dt, size := d.Elapsed, float64(current)
	if d.Elapsed = 0; current != d.Size {
		d.Size, d.Waste = current, 0
	}
	keep := max(want.target, min(size, want.useful))
	smooth(&d.Peak, keep, dt, peakStartups*startup)
	d.Peak = max(d.Peak, keep)
	if want.needed > size {
		d.Waste = 0
		return workersFor(want.target)
	}
	smaller := max(1, workersFor(d.Peak))
	if smaller >= current {
		d.Waste = max(0, d.Waste-dt*(0.5+size/50))
		return current
	}
	worth := changeCost * (1 + math.Sqrt(size)) * span
	if d.Waste = min(d.Waste+(size-float64(smaller))*dt, worth); d.Waste < worth {
		return current
	}
	return smaller
}
