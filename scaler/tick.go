package scaler

import (
	"maps"
	"slices"
	"strings"
	"time"

	"github.com/streamweave/autoscaler/internal/capset"
)

// RunOneTick decides a pool's size from one sample, and returns the state for the
// next tick. The configuration must have passed [Config.Validate].
func RunOneTick(config Config, state State, sample Sample, now time.Time) (Decision, State) {
	t := &tick{config: config, memory: state.memory, sample: sample, wall: now}
	t.begin()
	t.setBounds()
	size := t.followPolicy()
	size = t.applyFallback(size)
	size = t.applyOverride(size)
	decision := t.finish(t.clamp(size))
	return decision, State{t.memory}
}

// Decide returns what a sample calls for when there is no history to wait for:
// it is the first tick of a pool with no windows and no cooldowns.
func Decide(config Config, sample Sample, now time.Time) Decision {
	config.ScaleUp = Pace{MaxStep: config.ScaleUp.MaxStep}
	config.ScaleDown = Pace{MaxStep: config.ScaleDown.MaxStep}
	decision, _ := RunOneTick(config, State{}, sample, now)
	return decision
}

// tick is one decision in the making.
type tick struct {
	config Config
	memory memory
	sample Sample
	wall   time.Time
	now    moment

	current, ready, pending int
	adopted                 bool
	floor, ceiling          bound
	sets                    map[string]int // the sizes being decided, when the policy splits by set

	missing, unservable []string
	learned             *Learned
	wantsMove           bool
	// informed says that something speaks for the size although data is missing.
	informed  bool
	heldBy    Restraint
	heldUntil time.Time
	why       sentence
	whyBuffer [192]byte
}

// begin brings the memory up to the present, and takes stock of the workers.
func (t *tick) begin() {
	m, workers := &t.memory, t.sample.Workers
	t.why.text = t.whyBuffer[:0]
	if !m.started() {
		m.Format, m.Clock, t.adopted = stateFormat, startClock(t.wall), true
		if workers == nil {
			m.Desired = t.config.Min
		}
	} else if m.Clock.advance(t.wall) {
		m.interrupt()
	}
	t.now = m.Clock.Now
	m.SawInflight = m.SawInflight || t.sample.mentions(inflight)

	t.ready = m.Desired
	if workers != nil {
		t.ready, t.pending = min(max(workers.Ready, 0), MaxWorkers), min(max(workers.Pending, 0), MaxWorkers)
		t.adopted = t.adopted || workers.Adopt
	}
	if t.adopted {
		m.Desired = max(m.Desired, min(t.ready+t.pending, MaxWorkers))
		m.restartWindows()
	}
	t.current = m.Desired

	if t.config.SplitsBySet() {
		t.sets = t.startSets()
		t.fitSets(t.current)
	}
	m.Sets = maps.Clone(t.sets)
}

// read returns a signal, and notes it when it is missing.
func (t *tick) read(name string) (float64, bool) {
	value, ok := t.sample.Signal(name)
	if !ok {
		t.noteMissing(name)
		return 0, false
	}
	return value, true
}

func (t *tick) noteMissing(name string) {
	if !slices.Contains(t.missing, name) {
		t.missing = append(t.missing, name)
	}
}

func (t *tick) lacksData() bool  { return len(t.missing) > 0 }
func (t *tick) overridden() bool { return t.config.Override.ActiveAt(t.wall) }

// note starts a further clause of the explanation.
func (t *tick) note() *sentence { return t.why.clause() }

func (t *tick) applyFallback(size int) int {
	m, fallback := &t.memory, t.config.Fallback
	if !t.lacksData() {
		m.MissingSince, m.GrewOnPartialData = 0, false
		return size
	}
	if !m.MissingSince.isSet() {
		m.MissingSince = t.now
	}
	without := t.now.since(m.MissingSince)
	t.note().say("no data for ", strings.Join(t.missing, ", ")).lasting(without)
	if fallback.Workers == 0 || without < fallback.After || t.overridden() {
		return size
	}
	t.informed = true
	t.note().say("the fallback is at least ").workers(fallback.Workers)
	return max(size, fallback.Workers)
}

func (t *tick) applyOverride(size int) int {
	if !t.overridden() {
		return size
	}
	override := t.config.Override
	if t.wantsMove || t.lacksData() {
		t.heldBy, t.heldUntil = HeldByPause, override.Until
	}
	if override.Paused {
		t.note().say("paused at ").count(t.current).until(override.Until)
		return t.current
	}
	t.informed = true
	t.note().say("pinned at ").count(override.Workers).until(override.Until)
	return override.Workers
}

// announceGrowthFor is how long growth on partial data still counts as informed,
// so that a reader who polls, such as the HPA, does not miss it.
const announceGrowthFor = time.Minute

// finish records the size as decided, and describes the decision.
func (t *tick) finish(size int) Decision {
	m := &t.memory
	decision := Decision{Desired: size, Previous: t.current, Reason: Hold, Missing: t.missing, Unservable: t.unservable}
	if decision.Learned = t.learned; t.learned == nil {
		m.Model = nil // the pool has another policy now
	}
	changed := size != t.current
	if t.sets != nil {
		t.fitSets(size)
		changed = changed || !maps.Equal(t.sets, m.Sets)
		m.Sets, decision.ByCapability = t.sets, maps.Clone(t.sets)
	}
	switch {
	case size > t.current:
		decision.Reason = ScaleUp
	case size < t.current:
		decision.Reason = ScaleDown
	case changed: // one set gained what another lost
	case t.heldBy == "" && t.lacksData():
		decision.HeldBy = HeldByNoData
	default:
		decision.HeldBy, decision.HeldUntil = t.heldBy, t.heldUntil
	}
	if changed {
		m.Changed, m.GrewOnPartialData = t.now, size > t.current && t.lacksData() && t.informed
	}
	m.Desired = size

	if t.lacksData() {
		if size > m.Proposals.Standing {
			m.Proposals = m.Proposals.record(size, t.now, t.config.ScaleUp.Stabilization, t.config.ScaleDown.Stabilization)
		}
		justGrew := m.GrewOnPartialData && t.now.since(m.Changed) < announceGrowthFor && t.hasSomeData()
		decision.Blind = !t.informed && !justGrew
	}
	if len(t.config.Tiers) > 0 {
		decision.ByProvider = t.placeDecided(size).sizes()
	}
	for _, set := range t.unservable {
		t.note().say("no provider has ", capset.Label(set))
	}
	decision.Why = string(t.why.text)
	return decision
}

func (t *tick) hasSomeData() bool {
	return slices.ContainsFunc(t.config.Signals(), func(name string) bool { return !slices.Contains(t.missing, name) })
}
