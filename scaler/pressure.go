package scaler

import (
	"time"

	"github.com/streamweave/autoscaler/internal/problem"
)

// Pressure grows at once by what the backlog needs, trims a pool that is less
// than 30% busy, and returns to the pool's minimum when nothing has been in
// flight for longer than IdleTimeout. It reads backlog and inflight.
type Pressure struct {
	SlotsPerWorker int           `yaml:"slots_per_worker"`
	IdleTimeout    time.Duration `yaml:"idle_timeout"`
}

// NewPressure returns the policy with one slot per worker and an idle timeout of a minute.
func NewPressure() *Pressure { return &Pressure{SlotsPerWorker: 1, IdleTimeout: time.Minute} }

const trimBelowPercent = 30

func (Pressure) traits() traits          { return traits{down: Pace{Cooldown: shortWindow}} }
func (Pressure) signals() []string       { return []string{backlog, inflight} }
func (Pressure) wakingSignals() []string { return []string{backlog} }

func (p Pressure) validate(Config) error {
	var problems problem.List
	if p.SlotsPerWorker < 1 {
		problems.Addf("slots_per_worker", "must be at least 1")
	}
	if p.IdleTimeout < 0 {
		problems.Addf("idle_timeout", "must not be negative")
	}
	return problems.Err()
}

func (p Pressure) propose(t *tick) int {
	waiting, waitingKnown := t.read(backlog)
	working, _ := t.read(inflight)
	if waiting > 0 || working > 0 || !t.memory.LastBusy.isSet() {
		t.memory.LastBusy = t.now
	}
	slots, idle := float64(p.SlotsPerWorker), t.now.since(t.memory.LastBusy)

	switch {
	case waitingKnown && waiting > 0:
		more := workersFor(waiting / slots)
		t.why.say("backlog ").number(waiting).say(" needs ").workers(more).say(" beside the ").count(t.ready).say(" ready")
		return max(t.current, t.ready+more)
	case t.lacksData():
		return 0
	case working == 0 && idle > p.IdleTimeout:
		t.why.say("idle for ").duration(idle).say(", longer than ").duration(p.IdleTimeout)
		return t.config.Min
	case working == 0:
		t.why.say("idle for ").duration(idle).say(" of ").duration(p.IdleTimeout)
		return t.current
	}
	capacity := float64(t.ready) * slots
	t.why.say("no backlog, and ").number(working).say(" in flight on ").amount(capacity, "slot")
	if 100*working < trimBelowPercent*capacity {
		t.why.say(" is under ").count(trimBelowPercent).say("%")
		return min(t.current, workersFor(working/slots)+1)
	}
	return t.current
}
