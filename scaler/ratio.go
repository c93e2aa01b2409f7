package scaler

import "github.com/streamweave/autoscaler/internal/problem"

// Ratios are the tasks per worker between which a ratio policy leaves a pool alone.
// Tasks are backlog plus inflight; inflight counts as 0 until a sample has mentioned it.
type Ratios struct {
	Upper float64 `yaml:"upper_task_ratio"`
	Lower float64 `yaml:"lower_task_ratio"`
}

var ratioTraits = traits{down: Pace{Stabilization: shortWindow}, stepwise: true}

func (Ratios) signals() []string { return []string{backlog} }

func (r Ratios) validate(Config) error {
	var problems problem.List
	switch {
	case !usable(r.Upper) || r.Upper == 0:
		problems.Addf("upper_task_ratio", "must be above 0")
	case !usable(r.Lower) || r.Lower > r.Upper:
		problems.Addf("lower_task_ratio", "%v is not between 0 and upper_task_ratio %v", r.Lower, r.Upper)
	}
	return problems.Err()
}

func (r Ratios) tooMany(tasks float64, workers int) bool {
	return tasks > 0 && (workers == 0 || tasks/float64(workers) > r.Upper)
}

func (r Ratios) tooFew(tasks float64, workers int) bool {
	return workers > 0 && tasks/float64(workers) < r.Lower
}

// direction says which way the ratio points, and explains it.
func (r Ratios) direction(why *sentence, tasks float64, workers int) int {
	why.amount(tasks, "task").say(" on ").workers(workers)
	if workers > 0 {
		why.say(" is ").number(tasks / float64(workers)).say(" each, ")
	}
	switch {
	case workers == 0 && tasks == 0:
		return 0
	case workers == 0:
		return 1
	case r.tooMany(tasks, workers):
		why.say("above ").number(r.Upper)
		return 1
	case r.tooFew(tasks, workers):
		why.say("below ").number(r.Lower)
		return -1
	}
	why.say("between ").number(r.Lower).say(" and ").number(r.Upper)
	return 0
}

// taskSignals lists the signals that add up to the pool's tasks.
func (t *tick) taskSignals() []string {
	if t.memory.SawInflight {
		return []string{backlog, inflight}
	}
	return []string{backlog}
}

// Vanilla adds a step while there are more tasks per worker than the upper
// ratio, or tasks and no worker, and removes one while there are fewer than the lower.
type Vanilla struct {
	Ratios `yaml:",inline"`
}

// NewVanilla returns the policy with ratios of 10 and 1.
func NewVanilla() *Vanilla { return &Vanilla{Ratios{Upper: 10, Lower: 1}} }

func (Vanilla) traits() traits { return ratioTraits }

func (p Vanilla) propose(t *tick) int {
	tasks, known := 0.0, false
	for _, name := range t.taskSignals() {
		if value, ok := t.read(name); ok {
			tasks, known = tasks+value, true
		}
	}
	if !known {
		return t.current
	}
	switch p.direction(&t.why, tasks, t.current) {
	case 1:
		return t.stepUp()
	case -1:
		return t.stepDown()
	}
	return t.current
}

// FixedElastic is [Vanilla] over a primary, which is the first of the pool's tiers and fills first.
type FixedElastic struct {
	Ratios `yaml:",inline"`
	// KeepPrimary keeps what the primary has started from ever being stopped.
	KeepPrimary bool `yaml:"keep_primary"`
}

// NewFixedElastic returns the policy with ratios of 10 and 1, keeping the primary.
func NewFixedElastic() *FixedElastic { return &FixedElastic{NewVanilla().Ratios, true} }

func (FixedElastic) traits() traits {
	traits := ratioTraits
	traits.firstIsPrimary = true
	return traits
}

func (p FixedElastic) propose(t *tick) int {
	size := Vanilla{p.Ratios}.propose(t)
	if size >= t.current || !p.KeepPrimary || len(t.config.Tiers) == 0 {
		return size
	}
	primary := t.config.Tiers[0].ID
	if kept := min(t.current, t.place(plain(t.current)).size(primary)); kept > size {
		t.why.say(", but the primary, ", primary, ", keeps its ").workers(kept)
		return kept
	}
	return size
}
