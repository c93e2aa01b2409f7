package rebalance

import (
	"fmt"
	"slices"
	"time"
)

// troubleLasts is how long a failure stays in the assignment.
const troubleLasts = 10 * time.Minute

// machine is the coordinator's half of the protocol. It has no clock, lock or I/O.
//
// Every change raises the epoch. Whoever drives the machine must store it at an
// epoch before anything from that epoch gets out.
type machine struct {
	options Options

	// These are stored.
	epoch   uint64
	scheme  Scheme
	size    int           // the most workers that may own slots, or 0 for any number
	shards  int           // what workers are told as total_shards
	lease   time.Duration // the longest that may still be running
	members []*member
	slots   []slot
	moves   []*move

	byID     map[string]*member
	roster   map[string]Member // nil until the platform has been heard
	active   []*member         // those who should own slots, by rising index
	replan   bool
	opened   time.Time
	lastTick time.Time

	totals    Totals
	trouble   string
	troubleAt time.Time
	warnings  []string // for the driver to log
}

type slot struct {
	owner *member
	epoch uint64
	// target should own the slot, and move is taking it somewhere.
	target *member
	move   *move
	// failures in a row put the next move off until retryAt.
	failures int
	retryAt  time.Time
}

func newMachine(options Options, now time.Time) *machine {
	m := &machine{options: options, lease: options.Lease, byID: map[string]*member{}, opened: now, lastTick: now}
	m.reshape()
	return m
}

// reshape starts over with the configured scheme and slots. Nobody may own any.
func (m *machine) reshape() {
	m.scheme, m.slots, m.shards = m.options.Scheme, make([]slot, max(m.options.Slots, 1)), 0
	for _, w := range m.members {
		w.Given = nil
	}
	m.replan = true
	m.touch()
}

// misshapen says that the stored scheme or number of slots is not the configured one.
func (m *machine) misshapen() bool {
	return m.scheme != m.options.Scheme || (m.scheme == Slots && len(m.slots) != m.options.Slots)
}

// touch begins a new epoch, which is news for the given workers.
func (m *machine) touch(workers ...*member) uint64 {
	m.epoch++
	for _, w := range workers {
		if w != nil {
			w.changed = m.epoch
		}
	}
	return m.epoch
}

func (m *machine) warnf(now time.Time, format string, args ...any) {
	m.trouble, m.troubleAt = fmt.Sprintf(format, args...), now
	m.warnings = append(m.warnings, m.trouble)
	m.touch()
}

// tick does what the passing of time asks for.
func (m *machine) tick(now time.Time) {
	if now.Sub(m.lastTick) > m.options.silence() {
		// It was we who were away, so the workers' silence says nothing about them.
		for _, w := range m.members {
			w.renew(now, m.options.Lease)
		}
	}
	m.lastTick = now
	if m.lease > m.options.Lease && now.Sub(m.opened) > surelyOver(m.lease) {
		m.lease = m.options.Lease
		m.touch()
	}
	if m.trouble != "" && now.Sub(m.troubleAt) > troubleLasts {
		m.trouble = ""
		m.touch()
	}
	for _, w := range slices.Clone(m.members) {
		if w.Session != "" && now.After(w.expires) {
			m.expire(w, now)
		}
	}
	m.giveUpStuckMoves(now)
	m.releaseLeavers(now)
	m.advance(now)
}

// advance starts whatever can start. It follows every change.
func (m *machine) advance(now time.Time) {
	if m.misshapen() && !slices.ContainsFunc(m.members, func(w *member) bool { return w.Session != "" }) {
		m.reshape()
	}
	if m.replan {
		m.chooseActive()
	}
	if m.scheme == Modulo {
		m.followModulus()
	} else if m.replan {
		m.aimEvenly()
	}
	m.numberShards()
	m.replan = false
	m.startMoves(now)
}

// atRest says that every slot is where it should be.
func (m *machine) atRest() bool {
	return len(m.moves) == 0 && !slices.ContainsFunc(m.slots, func(s slot) bool { return s.owner == nil || s.owner != s.target })
}

func (m *machine) assignment() Assignment {
	a := Assignment{
		Scheme: m.scheme, Epoch: m.epoch, Settled: m.atRest(), Totals: m.totals, Trouble: m.trouble,
		Owners: make([]string, len(m.slots)), Workers: []WorkerStatus{}, Moves: []Move{},
	}
	for i := range m.slots {
		a.Owners[i] = m.slots[i].owner.name()
	}
	for _, w := range m.members {
		status := WorkerStatus{ID: w.ID, ShardID: w.shard, Phase: Waiting, Slots: w.owned}
		switch {
		case w.leaving() && (w.released || w.owned == 0):
			status.Phase = Done
		case w.leaving():
			status.Phase = Leaving
		case w.rank != nobody:
			status.Phase = Active
		}
		a.Workers = append(a.Workers, status)
	}
	for _, v := range m.moves {
		a.Moves = append(a.Moves, Move{Slot: v.slot, Of: len(m.slots), From: v.from.name(), To: v.to.ID, Step: v.step})
	}
	if m.misshapen() {
		a.Trouble = "the new scheme or number of slots would give keys to other slots, so it waits until no worker is left"
	}
	return a
}
