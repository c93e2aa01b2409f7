package scaler

import "time"

// followPolicy asks the policy, and returns as much of its proposal as missing
// data, the windows, the cooldown and the step limit allow.
func (t *tick) followPolicy() int {
	if t.config.Policy == nil || t.config.fixed() {
		t.why.say("a fixed pool of ").workers(t.config.Min)
		return t.config.Min
	}
	if policy, ok := t.config.Policy.(setPolicy); ok {
		return t.followSets(policy.proposeSets(t))
	}

	stepwise := t.config.Policy.traits().stepwise
	wanted := min(t.config.Policy.(sizePolicy).propose(t), MaxWorkers)
	if t.lacksData() {
		t.informed = t.informed || wanted > t.current || (!stepwise && wanted == t.current && wanted > 0)
		wanted = max(wanted, t.current)
	}
	direction := sign(wanted - t.current)
	t.wantsMove = direction != 0

	// The windows are kept up even while nothing may move, so that they are true when something may.
	up, down := t.config.ScaleUp.Stabilization, t.config.ScaleDown.Stabilization
	if stepwise {
		t.memory.Trend = t.memory.Trend.follow(direction, t.now)
	} else {
		t.memory.Proposals = t.memory.Proposals.record(wanted, t.now, up, down)
	}
	if direction == 0 {
		return t.current
	}
	if stepwise {
		t.why.lasting(t.now.since(t.memory.Trend.Since))
	}
	if t.overridden() || t.atBound(direction) {
		return t.current
	}

	size := t.stabilize(wanted, stepwise)
	if size == t.current || !t.cooledDown(direction) {
		return t.current
	}
	if limit := t.pace(direction).MaxStep; limit > 0 && direction*(size-t.current) > limit {
		t.note().say("max_step is ").count(limit)
		return t.current + direction*limit
	}
	return size
}

// atBound is asked before the windows, since a wait that will end in no move is not what holds the pool.
func (t *tick) atBound(direction int) bool {
	switch {
	case direction > 0 && t.current == t.ceiling.size:
		t.holdAt(HeldByMax, t.ceiling)
	case direction < 0 && t.current == t.floor.size:
		t.holdAt(HeldByMin, t.floor)
	default:
		return false
	}
	return true
}

func (t *tick) stabilize(wanted int, stepwise bool) int {
	if stepwise {
		if t.trendHeld(t.memory.Trend) {
			return wanted
		}
		return t.current
	}
	direction := sign(wanted - t.current)
	size, wait := t.memory.Proposals.allowed(t.current, t.now, t.config.ScaleUp.Stabilization, t.config.ScaleDown.Stabilization)
	switch {
	case size == t.current:
		t.holdForWindow(direction, wait)
	case size != wanted:
		t.note().say("the ").duration(t.pace(direction).Stabilization).say(" window allows ").count(size)
	}
	return size
}

func (t *tick) trendHeld(trend trend) bool {
	wait := t.pace(trend.Direction).Stabilization - t.now.since(trend.Since)
	if wait > 0 {
		t.holdForWindow(trend.Direction, wait)
	}
	return wait <= 0
}

func (t *tick) holdForWindow(direction int, wait time.Duration) {
	if t.hold(HeldByStabilization, wait) {
		t.note().duration(wait).say(" left of the ").duration(t.pace(direction).Stabilization).say(" window")
	}
}

func (t *tick) cooledDown(direction int) bool {
	cooldown := t.pace(direction).Cooldown
	wait := cooldown - t.now.since(t.memory.Changed)
	if !t.memory.Changed.isSet() || wait <= 0 {
		return true
	}
	if t.hold(HeldByCooldown, wait) {
		t.note().duration(wait).say(" left of the ").duration(cooldown).say(" cooldown")
	}
	return false
}

// hold records what holds the pool, and reports whether that is news.
func (t *tick) hold(by Restraint, wait time.Duration) bool {
	if t.heldBy == by {
		return false
	}
	t.heldBy, t.heldUntil = by, time.Time{}
	if wait > 0 {
		t.heldUntil = t.wall.Add(wait)
	}
	return true
}

func (t *tick) pace(direction int) Pace {
	if direction > 0 {
		return t.config.ScaleUp
	}
	return t.config.ScaleDown
}
