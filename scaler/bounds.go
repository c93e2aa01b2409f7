package scaler

import "time"

// bound is a limit on a pool's size, with the words that name it.
type bound struct {
	size  int
	name  string
	until time.Time
}

// standingBounds returns the limits that hold at all times.
func (c Config) standingBounds() (floor, ceiling bound) {
	floor, ceiling = bound{size: c.Min, name: "min"}, bound{size: c.Max, name: "max"}
	least := 0
	for _, tier := range c.Tiers {
		least += tier.Min
	}
	if least > floor.size {
		floor = bound{size: least, name: "the providers' floor"}
	}
	if capacity := c.capacity(); capacity < ceiling.size {
		ceiling = bound{size: capacity, name: "the providers' cap"}
	}
	return floor, ceiling
}

// setBounds works out the limits of this tick. Where they cross, the ceiling wins.
func (t *tick) setBounds() {
	if t.config.SoftMax {
		t.config.Max = max(t.config.Max, t.current)
	}
	t.floor, t.ceiling = t.config.standingBounds()
	if t.config.SoftMax && t.ceiling.name == "max" {
		t.ceiling.name = "the default max"
	}
	if date := t.calendarTime(); !t.config.Override.ActiveAt(date) {
		t.config.Override = nil
		t.applySchedules(date)
	}
	t.floor.size = min(t.floor.size, t.ceiling.size)
}

// longestStepWaitedOut tells a clock that slipped from one that was wrong.
const longestStepWaitedOut = time.Hour

// calendarTime is the time that schedules and overrides go by. It waits for a clock
// that has stepped back, so that a window that has closed does not cut the pool again.
func (t *tick) calendarTime() time.Time {
	if behind := time.Duration(t.memory.Clock.Peak - t.memory.Clock.Wall); behind <= longestStepWaitedOut {
		return t.wall.Add(behind)
	}
	return t.wall
}

func (t *tick) applySchedules(date time.Time) {
	for _, schedule := range t.config.Schedules {
		end, active := schedule.activeAt(date)
		if !active {
			continue
		}
		if schedule.Min > t.floor.size {
			t.floor = bound{schedule.Min, "the min of schedule " + schedule.name, end}
			t.informed = true
		}
		if schedule.Max < t.ceiling.size {
			t.ceiling = bound{schedule.Max, "the max of schedule " + schedule.name, end}
			t.informed = t.informed || t.current >= schedule.Max
		}
	}
}

// clamp applies the bounds, and explains it when they change the size.
func (t *tick) clamp(size int) int {
	switch {
	case size > t.ceiling.size:
		t.explainBound(t.ceiling)
		return t.ceiling.size
	case size < t.floor.size:
		t.explainBound(t.floor)
		return t.floor.size
	}
	return size
}

func (t *tick) holdAt(by Restraint, limit bound) {
	if t.heldBy != by {
		t.heldBy, t.heldUntil = by, limit.until
		t.explainBound(limit)
	}
}

func (t *tick) explainBound(limit bound) {
	t.note().say(limit.name, " is ").count(limit.size).until(limit.until)
}
