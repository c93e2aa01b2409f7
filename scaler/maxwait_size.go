package scaler

// Until the workers' speed has been measured, a pool grows to at most this many times one more
// than the ready workers. With no item finished at all, it stops at the square of that.
const untestedGrowth = 4

// firstWorkers sizes a pool in which no item has been finished yet.
func (m *queueModel) firstWorkers(t *tick, seen reading) int {
	t.why.say("learning the workers' speed, with ")
	seen.describe(&t.why)
	if seen.backlog == 0 && seen.in == 0 {
		return m.withoutNews(t)
	}
	m.explainStandstill(t, seen)
	// Items may take minutes, or nothing may work at all: so the pool grows slowly, and not far.
	rounds := m.Speed.Worked / max(m.Starts.Ready, 1) / (m.startup(seen) + seen.goal)
	worthTrying := untestedGrowth * min(1+int(min(rounds, untestedGrowth)), untestedGrowth)
	return max(m.withoutNews(t), 1, min(worthTrying, workersFor(seen.backlog+seen.inflight)))
}

// withoutNews is the proposal when nothing speaks for any size. On partial data, the
// present size would count as confirmed.
func (*queueModel) withoutNews(t *tick) int {
	if t.lacksData() {
		return 0
	}
	return t.current
}

// size proposes a size once the workers' speed is known.
func (m *queueModel) size(t *tick, seen reading) int {
	p, s, speed := m.plan(t, seen), m.scales(seen), m.Speed.perWorker()
	want := demand{needed: m.needed(p, seen)}
	switch {
	case t.lacksData():
		// The forecast has stopped, so only the signal that is there may speak.
		want.needed = max(seen.in/speed, p.workersBy(seen.backlog/speed, max(aimedShare*seen.goal, s.horizon)))
	case t.current == 0 && seen.idle():
		want.needed = 0
	case t.current == 0:
		want.needed = max(want.needed, 1)
	}
	proposal := workersFor(want.needed)
	if !t.lacksData() {
		span := s.horizon + aimedShare*seen.goal
		want.target = want.needed*(1+extraShare) + extraSpread*m.Load.Spread/speed*s.horizon/span
		want.target = min(want.target, 2*want.needed, float64(t.ceiling.size+1))
		want.useful = (m.Load.Rate+seen.backlog/(drainHorizons*s.horizon))/speed - 0.5
		proposal = m.Damper.follow(t.current, want, p.startup, span)
		// A quiet first minute proves little, and nor does a lower need while the load still outruns the ready workers.
		if m.Load.Age < s.horizon || (m.Load.Means[0] > p.ready*speed && m.tooLate(p, seen)) {
			proposal = max(proposal, t.current)
		}
	}
	if enough := workersFor(max(want.target, want.useful)); proposal == t.current && enough < proposal && !t.lacksData() {
		m.explain(&t.why, seen, enough)
		t.note().say("keeping ").count(proposal).say(" until shrinking pays")
	} else {
		m.explain(&t.why, seen, max(proposal, workersFor(want.needed)))
	}
	proposal = m.restrain(t, seen, proposal)
	t.learned.Headroom = max(0, float64(min(proposal, t.ceiling.size))*speed/max(m.Load.Rate, speed)-1)
	m.explainObstacle(t, p, seen, proposal)
	return proposal
}

// restrain keeps the pool from workers that are not known to help.
func (m *queueModel) restrain(t *tick, seen reading, proposal int) int {
	round := 2*m.startup(seen) + seen.lag()
	if most := workersFor(m.Bottleneck.ceiling(&m.Speed, float64(t.current), round)); proposal > most {
		if proposal = most; m.Bottleneck.Limit == 0 {
			t.note().say("waiting to see whether more workers raise throughput")
		}
	}
	if most := max(t.current, untestedGrowth*(int(m.Starts.Ready)+1)); proposal > most && !m.Speed.Measured {
		t.note().say("at most ").count(most).say(" until their speed is measured")
		return most
	}
	return proposal
}

func (r reading) describe(why *sentence) {
	if r.hasBacklog {
		why.say("backlog ").number(r.backlog)
	}
	if r.hasBacklog && r.hasIn {
		why.say(" and ")
	}
	if r.hasIn {
		why.say("items_in ").number(r.in)
	}
}

func (m *queueModel) explain(why *sentence, seen reading, workers int) {
	seen.describe(why)
	why.say(": a wait under ").duration(fromSeconds(seen.goal)).say(" takes ").workers(workers)
	why.say(" at ").number(m.Speed.perWorker()).say("/s each, with ")
	if m.Starts.Seconds == 0 {
		why.say("an assumed ")
	}
	why.duration(fromSeconds(m.startup(seen))).say(" to start")
}
