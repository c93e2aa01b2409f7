package reconcile

import (
	"fmt"
	"log/slog"
	"slices"
	"time"

	"github.com/streamweave/autoscaler/internal/capset"
)

const (
	// strikes is the number of failed calls, or of failed starts, that make a tier short.
	strikes = 3

	firstCrashBackOff = time.Second
	longestBackOff    = 5 * time.Minute
	longestTrial      = 10 * time.Second
)

// The causes of a shortage.
const (
	atCapacity   = "at_capacity"
	failedCalls  = "failed_calls"
	failedStarts = "failed_starts"
	cannotStart  = "cannot_start"
	startTimeout = "start_timeout"
	notNowLasts  = "not_now"
)

// reason says why a tier is short: as one of the causes, and in a sentence.
type reason struct{ cause, text string }

// shortage is the state of a tier that cannot deliver its share.
type shortage struct {
	why reason
	// keeps is what the tier is counted on for. Workers beyond it are on trial.
	keeps counts
	// unsettled says that keeps predates a write of which a part may have been done.
	unsettled bool
	backOff   time.Duration
	probeAt   time.Time
	probing   bool
}

// trialPeriod is how long a worker must have been ready to have lived.
func (m *Machine) trialPeriod() time.Duration { return min(m.settings.Interval, longestTrial) }

func (t *tier) failedStarts() int { return max(t.report.FailedStarts, t.lostYoung) }
func (t *tier) crashes() bool     { return t.failedStarts() >= strikes }

func (t *tier) crashReason() reason {
	return reason{failedStarts, fmt.Sprintf("%d workers in a row died as they started", t.failedStarts())}
}

// markShort stops counting on a tier for more than it has.
func (m *Machine) markShort(t *tier, why reason, backOff time.Duration) {
	if t.short != nil {
		t.short.why = why
		return
	}
	t.short = &shortage{why: why, keeps: t.count((*worker).healthy), backOff: backOff, probeAt: m.now.Add(backOff)}
	m.note(Note{Level: slog.LevelWarn, Message: "provider is short", Tier: t.ID, Detail: why.text})
}

func (m *Machine) markRecovered(t *tier) {
	t.short = nil
	m.note(Note{Message: "provider is no longer short", Tier: t.ID})
}

func (m *Machine) backOff(t *tier) {
	s := t.short
	s.backOff = max(min(2*s.backOff, longestBackOff), s.backOff)
	s.probeAt, s.probing = m.now.Add(s.backOff), false
}

func (m *Machine) judgeCalls(t *tier, lastError string) {
	if t.failedLooks+t.failedWrites >= strikes {
		m.markShort(t, reason{failedCalls, "calls keep failing: " + lastError}, m.settings.Interval)
	}
}

// judge decides after a look whether the tier is short, and how its probe went.
func (m *Machine) judge(t *tier, crashed bool) {
	stuck := slices.IndexFunc(t.workers, (*worker).isStuck)
	switch {
	case crashed && t.crashes():
		m.markShort(t, t.crashReason(), firstCrashBackOff)
	case stuck >= 0:
		m.markShort(t, t.workers[stuck].stuck, m.settings.Interval)
	}
	s := t.short
	if s == nil {
		return
	}
	if s.unsettled {
		s.keeps, s.unsettled = t.count((*worker).healthy), false
	}
	t.lowerKeeps()
	proven := t.count(func(w *worker) bool { return m.proven(t, w) })
	switch kept := capset.Total(s.keeps); {
	case capset.Total(proven) > kept && stuck >= 0:
		s.keeps = proven
	case capset.Total(proven) > kept:
		m.markRecovered(t)
	case s.probing && sizeOf(t.workers, (*worker).healthy) <= kept:
		m.backOff(t)
	}
}

// lowerKeeps counts on a short tier for no more than it still has.
func (t *tier) lowerKeeps() {
	healthy, keeps := t.count((*worker).healthy), counts{}
	for set, n := range healthy {
		keeps[set] = min(n, t.short.keeps[set])
	}
	if t.uniform {
		// Its workers move between sets, and what is kept moves with them.
		for _, set := range sortedSets(healthy) {
			keeps[set] = min(healthy[set], keeps[set]+capset.Total(t.short.keeps)-capset.Total(keeps))
		}
	}
	t.short.keeps = keeps
}

// proven reports whether a worker shows that its tier can deliver. While the
// platform counts failed starts, its word on what has lived is waited for.
func (m *Machine) proven(t *tier, w *worker) bool {
	needed := m.trialPeriod()
	if t.crashes() {
		needed = max(needed, m.settings.StartTimeout)
	}
	return w.ready() && m.now.Sub(w.since) >= needed
}

// mayProbe reports whether a short tier is due to be asked for one more group.
// A worker that is stuck or on trial is a probe already.
func (m *Machine) mayProbe(t *tier) bool {
	return t.reachable() && !t.hasStuck() && t.size() <= capset.Total(t.short.keeps) &&
		m.reached(t.short.probeAt) && m.reached(t.growAfter)
}
