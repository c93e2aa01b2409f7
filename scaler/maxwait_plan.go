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
	aimedShare = 0.9
	// The first workers of an order are ready before the mean.
	plannedStartup = 0.85
	// A worker is bought only to work for at least this share of its start-up, or of the goal.
	shortestUse = 0.1
	// A surge is expected to go on for this many start-ups, less the time that items may wait.
	surgeStartups = 1.4
	// Rates that are off by the load over mismatchWeight are taken to be this share of the lag late.
	mismatchWeight = 4.0
	lateRatesLags  = 0.35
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
	p.soonest = p.startup + shortestUse*min(p.startup, seen.goal) + (max(m.Step, seen.goal/100)+m.delay(seen))/2
	return p
}

// caution is the headroom, in usual forecast errors. It fades where the goal leaves time to start workers.
func (m *queueModel) caution(seen reading) float64 {
	startup := plannedStartup * m.startup(seen)
	return m.fullCaution(m.scales(seen)) * startup / (startup + aimedShare*seen.goal)
}

func (m *queueModel) fullCaution(s scales) float64 {
	return m.Allowance.caution((m.Load.usual() + s.trickle) * s.horizon)
}

// delay guesses how late the rates are from how they disagree with the backlog. Items are older by that than they look.
func (m *queueModel) delay(seen reading) float64 {
	lateness := min(1, mismatchWeight*m.Mismatch/(m.Load.usual()+m.scales(seen).trickle))
	return lateness * lateRatesLags * min(seen.lag(), seen.goal)
}

// needed returns the fewest workers that meet every deadline: of the items that wait,
// of those that are forecast, and of a burst that is over before a worker can start.
func (m *queueModel) needed(p plan, seen reading) float64 {
	speed, goal, load := m.Speed.perWorker(), aimedShare*seen.goal-m.delay(seen), &m.Load
	workers, ahead := 0.0, seen.backlog
	for slice, items := range m.Arrivals.Items {
		workers = max(workers, p.workersBy(ahead/speed, goal-m.Arrivals.age(slice, seen.goal)))
		ahead -= items
	}

	s, margin := m.scales(seen), m.caution(seen)*load.Spread
	// A rise need not be believed at once where the goal leaves time to wait and see.
	rate := load.Rate - max(0, load.Rate-load.Means[3])*max(0, 1-p.startup/goal)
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
