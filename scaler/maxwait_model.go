package scaler

import "math"

// queueModel is all that MaxWait remembers. Its size is fixed.
type queueModel struct {
	// At is when it last learned, and Step the usual seconds between two such times.
	At      moment  `json:"at"`
	Step    float64 `json:"step"`
	Backlog float64 `json:"backlog,omitzero"`
	// Standing is the usual backlog when workers are to spare, as a share of the goal.
	Standing float64 `json:"standing,omitzero"`
	// Surplus is by how much the backlog grows faster than the rates explain, and Mismatch its usual size.
	Mismatch float64 `json:"mismatch,omitzero"`
	Surplus  float64 `json:"surplus,omitzero"`
	Idle     float64 `json:"idle,omitzero"`

	Load       forecast    `json:"load,omitzero"`
	Arrivals   arrivals    `json:"arrivals,omitzero"`
	Allowance  allowance   `json:"allowance,omitzero"`
	Speed      speedometer `json:"speed,omitzero"`
	Starts     starts      `json:"starts,omitzero"`
	Bottleneck bottleneck  `json:"bottleneck,omitzero"`
	Damper     damper      `json:"damper,omitzero"`
}

const (
	// The last worker goes when the pool has been idle for this many times the goal and
	// start-up together. Workers that are kept for bursts stay longer.
	idleBeforeSleep    = 4
	idleBeforeGivingUp = 20
	// A backlog that would take this share of the goal to work off shows that the workers are all busy.
	backloggedShare = 0.2
	// Surplus remembers the lag over this.
	surplusLags = 12.0
	// A pool counts as being learned for this many horizons.
	learningHorizons = 3.0
)

// learn takes in one tick.
func (m *queueModel) learn(t *tick, seen reading) {
	if t.lacksData() {
		return
	}
	dt := t.now.since(m.At).Seconds()
	// A few ticks without data are bridged. A source that often fails would otherwise leave nothing to learn from.
	afterGap := (t.memory.MissingSince.isSet() && dt > 4*m.Step) || (m.Step > 0 && dt > max(20*m.Step, seen.goal))
	if !m.At.isSet() || afterGap {
		m.resume(t, seen)
		return
	}
	// Pushes may tick a pool many times a second, and rates over so short a time are noise.
	if dt < min(seen.goal/50, 0.5) {
		return
	}
	if m.Step == 0 {
		m.Step = dt
	}
	m.Step += (dt - m.Step) / 10

	served := m.Starts.advance(t, seen, dt)
	growth := (seen.backlog - m.Backlog) / dt
	if !seen.hasOut {
		seen.out = m.throughput(seen, growth, served, dt)
	}
	m.At, m.Backlog = t.now, seen.backlog
	if m.Idle += dt; !seen.idle() {
		m.Idle = 0
	}

	backlogged := m.backlogged(seen, dt)
	// Workers that cannot be seen are counted only once they have surely started.
	allBusy := backlogged && (seen.seesWorkers || m.Starts.count() == 0)
	m.Speed.observe(seen, served, float64(max(t.ready, t.current)), allBusy, dt)
	m.Bottleneck.observe(&m.Speed, seen, float64(t.ready), m.startup(seen), backlogged, dt)
	scales := m.scales(seen)
	if m.Damper.settled(t) {
		m.Speed.doubt(m.Starts.Ready, scales.horizon, dt)
	}

	seen.in += m.unreported(seen, growth, backlogged, dt)
	m.Load.observe(seen.in, dt, scales)
	m.Arrivals.add(seen.in, dt, seen.goal)
	// More headroom cures none of these, so the items that they make late do not count against it.
	helpless := t.ready >= t.ceiling.size || t.overridden() || m.Bottleneck.Limit > 0 || m.Starts.Ready == 0 || seen.out <= 0
	// Nor do those that were late while the pool was still being learned.
	helpless = helpless || m.Load.Age < learningHorizons*scales.horizon
	m.Allowance.spend(seen, m.Arrivals.overdue(seen), m.Load.usual(), dt, helpless)
	m.Damper.Elapsed += dt
}

// throughput stands in for items_out. A backlog that grows faster than items arrive shows
// only that items_in is late, so the workers are then taken to go on as before.
func (m *queueModel) throughput(seen reading, growth, served, dt float64) float64 {
	if chance := (4*math.Sqrt(seen.in*dt) + 1) / dt; growth > seen.in+chance {
		return served * m.Speed.perWorker()
	}
	return seen.in - growth
}

// backlogged reports whether the backlog shows that every worker is busy. Some queues report a few
// seconds of items even to idle workers, so a small one counts only when it is well above the usual.
func (m *queueModel) backlogged(seen reading, dt float64) bool {
	share := seen.backlog / (seen.goal * max(m.Speed.Out, slowestWorker))
	if seen.backlog >= 1 && share > min(backloggedShare, 2*m.Standing+backloggedShare/5) {
		return true
	}
	smooth(&m.Standing, min(share, backloggedShare), dt, 20*seen.goal)
	return false
}

// unreported returns the arrivals a second that the backlog's growth shows, and a late items_in does not yet.
func (m *queueModel) unreported(seen reading, growth float64, backlogged bool, dt float64) float64 {
	out := seen.out
	if !seen.hasOut {
		if out = m.Starts.Ready * m.Speed.perWorker(); !backlogged {
			out = min(out, seen.in-growth)
		}
	}
	smooth(&m.Surplus, growth+out-seen.in, dt, seen.lag()/surplusLags)
	smooth(&m.Mismatch, max(0, math.Abs(m.Surplus)-1/dt), dt, 10*seen.lag())
	if !backlogged || growth < 0 {
		return 0
	}
	return max(0, m.Surplus-1/dt)
}

// resume starts afresh all that describes the last few minutes, and keeps what was learned.
func (m *queueModel) resume(t *tick, seen reading) {
	if !m.At.isSet() && seen.in > 0 {
		m.Standing = min(seen.backlog/seen.in/seen.goal, backloggedShare)
	}
	m.At, m.Backlog, m.Surplus, m.Idle = t.now, seen.backlog, 0, 0
	m.Load.resume(seen.in)
	m.Arrivals = steadyArrivals(seen.in, seen.goal)
	m.Allowance.Excused = true
	m.Starts.resume(t)
	m.Speed.resume(seen, m.Starts.Ready)
	m.Bottleneck.resume()
	m.Damper = damper{Peak: float64(t.current), Size: t.current}
}

func (m *queueModel) sleepy(t *tick, seen reading) bool {
	rounds := m.Idle / (m.startup(seen) + seen.goal)
	return rounds >= idleBeforeGivingUp || (rounds >= idleBeforeSleep && (t.current <= 1 || !m.Speed.known()))
}

func (m *queueModel) startup(seen reading) float64 { return m.Starts.seconds(seen) }

// scales are the sizes against which the load is measured.
type scales struct {
	// horizon is how far ahead to plan: until a new worker has started and had time to catch up.
	horizon float64
	// burst is the length of the burst that must be met by the workers that are already there.
	burst float64
	// trickle is a rate too small to matter.
	trickle float64
}

const (
	// The horizon is this many start-ups and this share of the goal.
	horizonStartups = 1.55
	horizonGoals    = 0.11
	// A burst lasts this many start-ups less the goal, and at most this share of the goal.
	slowestStart = 1.05
	longestBurst = 0.6
)

func (m *queueModel) scales(seen reading) scales {
	startup := m.startup(seen)
	return scales{
		horizon: max(horizonStartups*startup+horizonGoals*seen.goal, 4*m.Step),
		burst:   min(max(0, slowestStart*startup+m.Step-seen.goal), longestBurst*seen.goal),
		trickle: max(m.Speed.perWorker()/20, 1e-6),
	}
}

func (m *queueModel) summary() *Learned {
	learned := &Learned{WorkerSpeed: m.Speed.perWorker(), StartupSeconds: m.Starts.Seconds, Forecast: m.Load.Rate}
	if m.Bottleneck.Limit > 0 {
		learned.ThroughputLimit = m.Bottleneck.Rate
	}
	return learned
}
