package scaler

import (
	"time"

	"github.com/streamweave/autoscaler/internal/problem"
)

// MaxWait proposes the fewest workers that keep items from waiting longer than Goal.
// It learns how fast a worker is, how long one takes to start and how far the load
// strays from its forecast, and reports that in [Decision.Learned].
//
// It needs backlog and items_in, and uses items_out and inflight when they are there.
// It paces itself, so its windows and cooldowns are zero unless they are set.
type MaxWait struct {
	Goal time.Duration `yaml:"goal"`
}

// NewMaxWait returns the policy with a goal of a minute.
func NewMaxWait() *MaxWait { return &MaxWait{Goal: time.Minute} }

const (
	itemsOut = "items_out"

	shortestGoal = 100 * time.Millisecond
	longestGoal  = 24 * time.Hour
	// largestSignal keeps every product of signals finite, which the stored state must be.
	largestSignal = 1e15
)

func (MaxWait) traits() traits    { return traits{} }
func (MaxWait) signals() []string { return []string{backlog, itemsIn} }

func (p MaxWait) validate(Config) error {
	var problems problem.List
	if p.Goal < shortestGoal || p.Goal > longestGoal {
		problems.Addf("goal", "%v is not between %v and 24h", p.Goal, shortestGoal)
	}
	return problems.Err()
}

func (p MaxWait) propose(t *tick) int {
	// The model holds no slice or map, so this copy shares nothing with the state that was handed in.
	var model queueModel
	if t.memory.Model != nil {
		model = *t.memory.Model
	}
	t.memory.Model = &model

	seen := p.read(t)
	model.learn(t, seen)
	t.learned = model.summary()
	switch {
	case !seen.hasBacklog && !seen.hasIn:
		return 0
	case !t.lacksData() && model.sleepy(t, seen):
		t.why.say("no work").lasting(fromSeconds(model.Idle))
		return 0
	case !model.Speed.known():
		return model.firstWorkers(t, seen)
	}
	return model.size(t, seen)
}

// reading is a tick's signals. Like all of the model, it counts in items and seconds.
type reading struct {
	goal                                   float64
	backlog, in, out, inflight             float64
	hasBacklog, hasIn, hasOut, hasInflight bool
	// seesWorkers is false when the workers are only taken to have followed the last decision.
	seesWorkers bool
}

func (p MaxWait) read(t *tick) reading {
	seen := reading{goal: p.Goal.Seconds(), seesWorkers: t.sample.Workers != nil}
	seen.backlog, seen.hasBacklog = tame(t.read(backlog))
	seen.in, seen.hasIn = tame(t.read(itemsIn))
	seen.out, seen.hasOut = tame(t.sample.Signal(itemsOut))
	seen.inflight, seen.hasInflight = tame(t.sample.Signal(inflight))
	return seen
}

func tame(value float64, ok bool) (float64, bool) {
	if !ok {
		return 0, false
	}
	return min(value, largestSignal), true
}

// lag is how long a change may take to show in full in the rates. It allows for
// one-minute rates that arrive late, unless the goal is too short to be kept with those.
func (r reading) lag() float64 { return min(90, 4*r.goal) }

func (r reading) idle() bool { return r.backlog == 0 && r.in == 0 && r.inflight == 0 }

func fromSeconds(seconds float64) time.Duration {
	return time.Duration(min(seconds, 1e9) * float64(time.Second))
}

// smooth moves a running mean that remembers about memory seconds on by dt seconds.
func smooth(mean *float64, value, dt, memory float64) {
	// In this form, rounding cannot take a mean of squares below zero.
	*mean = (*mean*memory + value*dt) / (memory + dt)
}
