package reconcile

import (
	"log/slog"
	"maps"
	"slices"
	"time"

	"github.com/streamweave/autoscaler/internal/capset"
	"github.com/streamweave/autoscaler/scaler"
)

// Settings describes the pool. All three durations must be above zero.
type Settings struct {
	Config                               scaler.Config
	DrainTimeout, StartTimeout, Interval time.Duration
	// ReadOnly limits the machine to looking.
	ReadOnly bool
	// HighestFirst picks victims by their index alone.
	HighestFirst bool
	// Holds reports whether a worker still owns shards. It may be nil.
	Holds func(workerID string) bool
}

// Goal is what the pool should have.
type Goal struct {
	// BySet counts workers by capability set; plain workers are under "".
	BySet map[string]int
	// Reason is passed on to the platforms.
	Reason string
	// Passive says that the size is somebody else's to set.
	Passive bool
}

// Output is what a step asks of its caller.
type Output struct {
	Calls []Call
	Notes []Note
	// Next is when to step again if nothing happens. It is zero while only results are awaited.
	Next time.Time
}

// Note is a line for the log.
type Note struct {
	Level        slog.Level
	Message      string
	Tier, Worker string
	Detail       string
	// Failure marks a call that failed.
	Failure bool
}

// counts holds a number of workers for each capability set.
type counts = map[string]int

// Machine reconciles one pool. It is not safe for concurrent use.
type Machine struct {
	settings Settings
	config   scaler.Config // with what the providers report applied
	tiers    []*tier       // in fill order
	byID     map[string]*tier

	goal *Goal
	// splits says that capability sets are told apart. Otherwise every worker counts as plain.
	splits   bool
	poolSize int
	// waitsForTier says that the pool lacks workers that only a short tier can give.
	waitsForTier bool
	// reserved is room under the pool's max that only one tier may take.
	reserved    int
	reservedFor *tier

	// strangers are the workers that have spoken and that no look has shown yet.
	strangers map[string]*voice

	adoptions, acknowledged int
	heldTimeouts            int
	revision                uint64

	now    time.Time
	output Output
}

// New returns a machine that carries on from a record, which may be empty.
func New(settings Settings, record Record, now time.Time) *Machine {
	m := &Machine{
		settings:  settings,
		byID:      make(map[string]*tier, len(settings.Config.Tiers)),
		splits:    settings.Config.SplitsBySet(),
		strangers: map[string]*voice{},
		now:       now,
	}
	for _, configured := range settings.Config.Tiers {
		m.byID[configured.ID] = &tier{Tier: configured}
	}
	m.applyReports()
	m.restore(record)
	return m
}

// Want sets the goal. Nothing is written before the first.
func (m *Machine) Want(goal Goal) {
	goal.BySet = maps.Clone(goal.BySet)
	maps.DeleteFunc(goal.BySet, func(_ string, n int) bool { return n <= 0 })
	m.goal = &goal
	if !m.splits && capset.Total(goal.BySet) > goal.BySet[""] {
		m.splits = true
		for _, t := range m.tiers {
			t.uniform = t.uniform || t.report.SelfHealing
			m.assignSets(t, nil)
		}
	}
}

// Acknowledge says that the goal takes this many adoptions into account.
// While there are more, no drain begins.
func (m *Machine) Acknowledge(adoptions int) { m.acknowledged = max(m.acknowledged, adoptions) }

// Changed says that a look at the tier would give a new answer.
func (m *Machine) Changed(tierID string) {
	if t := m.byID[tierID]; t != nil {
		t.stale = true
		t.notNow.hasten()
	}
}

// Step brings the machine up to the present, and returns what to do.
func (m *Machine) Step(now time.Time) Output {
	m.now = now
	m.forgetStrangers()
	switch {
	case m.acting():
		m.follow(m.plan())
	case m.settings.ReadOnly || m.goal != nil && m.goal.Passive:
		m.follow(&plan{Machine: m})
	}
	for _, t := range m.tiers {
		m.drive(t)
	}
	output := m.output
	m.output = Output{}
	return output
}

// observed reports whether every tier has answered or failed, and at least one has answered.
func (m *Machine) observed() bool {
	return !slices.ContainsFunc(m.tiers, func(t *tier) bool { return !t.tried }) &&
		slices.ContainsFunc(m.tiers, func(t *tier) bool { return t.seen })
}

func (m *Machine) acting() bool {
	return m.goal != nil && !m.goal.Passive && !m.settings.ReadOnly && m.observed()
}

// poolMax is the most workers that may exist at once.
func (m *Machine) poolMax() int {
	if m.config.SoftMax {
		return max(m.config.Max, capset.Total(m.goal.BySet))
	}
	return m.config.Max
}

// reached reports whether a moment has come. If it has not, the machine asks to be stepped then.
func (m *Machine) reached(moment time.Time) bool {
	if !moment.After(m.now) {
		return true
	}
	if m.output.Next.IsZero() || moment.Before(m.output.Next) {
		m.output.Next = moment
	}
	return false
}

func (m *Machine) note(note Note) { m.output.Notes = append(m.output.Notes, note) }

// applyReports narrows the configured tiers by what their platforms say, and orders them.
func (m *Machine) applyReports() {
	m.config = m.settings.Config
	m.config.Tiers = make([]scaler.Tier, 0, len(m.byID))
	primaryFound := !hasPrimary(m.config.Policy)
	for _, configured := range m.settings.Config.Tiers {
		t := m.byID[configured.ID]
		t.Tier = narrowed(configured, t.report)
		at := len(m.config.Tiers)
		if t.report.Primary && !primaryFound {
			at, primaryFound = 0, true
		}
		m.config.Tiers = slices.Insert(m.config.Tiers, at, t.Tier)
	}
	// A pool with no max of its own has its caps added up, if every tier has one.
	if m.config.SoftMax && !slices.ContainsFunc(m.config.Tiers, func(t scaler.Tier) bool { return t.Max >= scaler.MaxWorkers }) {
		m.config.Max, m.config.SoftMax = 0, false
		for _, t := range m.config.Tiers {
			m.config.Max += t.Max
		}
	}
	m.tiers = m.tiers[:0]
	for _, next := range m.config.FillOrder() {
		m.tiers = append(m.tiers, m.byID[next.ID])
	}
}

func hasPrimary(policy scaler.Policy) bool {
	switch policy.(type) {
	case scaler.FixedElastic, *scaler.FixedElastic:
		return true
	}
	return false
}
