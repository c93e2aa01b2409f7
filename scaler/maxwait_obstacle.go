package scaler

// blame records what keeps the pool from its goal, and begins the clause that says so.
func (t *tick) blame(obstacle Obstacle) *sentence {
	t.learned.Obstacle = obstacle
	return t.note().say("the goal cannot be met: ")
}

// overdue reports whether items have waited past the goal, which is known without the workers' speed.
func (m *queueModel) overdue(t *tick, seen reading) bool {
	return !t.lacksData() && m.Load.Age > seen.goal && m.Arrivals.overdue(seen) >= 1
}

// explainStandstill names the obstacle of a pool in which no item has been finished yet.
func (m *queueModel) explainStandstill(t *tick, seen reading) {
	switch {
	case !m.overdue(t, seen):
	case m.Starts.Ready == 0:
		t.blame(ObstacleStartup).say("no worker has started yet")
	case m.Load.Age > m.startup(seen)+seen.goal:
		t.blame(ObstacleDownstream).say("the workers have finished no item yet")
	}
}

func (m *queueModel) explainObstacle(t *tick, p plan, seen reading, proposal int) {
	capacity := float64(t.ceiling.size) * m.Speed.perWorker()
	swamped := seen.backlog > capacity*seen.goal || (seen.backlog > capacity*seen.goal/2 && min(seen.in, m.Load.Rate) > capacity)
	tooLate := !t.lacksData() && m.tooLate(p, seen)
	switch {
	case m.Bottleneck.Limit > 0:
		t.blame(ObstacleDownstream).say("more workers do not raise throughput above ").number(m.Bottleneck.Rate).
			say("/s, so something downstream is the limit, and ").workers(workersFor(m.Bottleneck.Limit)).say(" will do")
	case !m.Speed.Measured && !m.overdue(t, seen):
	case proposal >= t.ceiling.size && (swamped || tooLate && t.ready >= t.ceiling.size):
		t.blame(ObstacleMax).say("at its max of ").workers(t.ceiling.size).say(" the pool finishes ").number(capacity).say("/s")
	case tooLate && proposal > t.current && t.config.ScaleUp != Pace{}:
		t.blame(ObstacleStartup).say("these items are due before scale_up lets enough workers start")
	case tooLate:
		t.blame(ObstacleStartup).say("these items are due before a new worker can start")
	}
}
