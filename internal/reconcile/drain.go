package reconcile

import (
	"errors"
	"fmt"
	"log/slog"
	"slices"
	"time"

	"github.com/streamweave/autoscaler/internal/capset"
)

// State is what a worker says about itself.
type State string

// The states of the drain contract.
const (
	Busy State = "busy"
	Idle State = "idle"
	// Done promises to take no work until an answer says that there is no drain.
	Done State = "done"
)

// Reply is the answer to a worker.
type Reply struct {
	// Drain tells the worker to take nothing new.
	Drain bool `json:"drain"`
	// Known says that a provider lists the worker.
	Known bool `json:"known"`
}

// Errors of [Machine.Evict].
var (
	ErrUnknownWorker = errors.New("no such worker")
	ErrCannotEvict   = errors.New("the worker cannot be stopped")
)

// activity is ordered by who leaves first.
type activity int8

const (
	idle activity = iota - 1
	unknown
	busy
)

// voice is a worker's side of the drain contract.
type voice struct {
	spoke    bool
	heardAt  time.Time
	activity activity
	// drainSince is zero unless the worker is a victim.
	drainSince time.Time
	// told is the last answer that the worker was given.
	told          bool
	done, evicted bool
}

func (v *voice) draining() bool { return !v.drainSince.IsZero() }
func (v *voice) recorded() bool { return v.spoke || v.draining() || v.evicted }

const (
	// spareStrangers is how many unlisted workers are remembered, beyond those that are expected.
	spareStrangers = 1024
	longestID      = 512
	strangerLife   = time.Minute
)

// Report takes in what a worker says, and reports whether that is news.
func (m *Machine) Report(now time.Time, workerID string, state State) (news bool) {
	v := m.voiceOf(workerID)
	if v == nil {
		if len(workerID) > longestID || len(m.strangers) >= spareStrangers+m.poolSize {
			return false
		}
		v = &voice{}
		m.strangers[workerID] = v
	}
	if !v.spoke {
		m.revision++
	}
	before := *v
	v.spoke, v.done, v.activity = true, state == Done && v.draining(), idle
	if state == Busy {
		v.activity = busy
	}
	news = *v != before
	v.heardAt = now
	return news
}

// Answer returns what a worker would be told now, and whether that differs from what it was told last.
func (m *Machine) Answer(workerID string) (reply Reply, differs bool) {
	if _, w := m.find(workerID); w != nil {
		reply = Reply{Drain: w.draining() || !w.live(), Known: true}
		return reply, reply.Drain != w.told
	}
	if v := m.strangers[workerID]; v != nil {
		return Reply{Drain: v.draining()}, v.draining() != v.told
	}
	return Reply{}, false
}

// Tell returns the answer, and notes that the worker has it. If that or the report
// changed [Machine.Revision], the record must be stored before the answer is sent.
func (m *Machine) Tell(workerID string) Reply {
	reply, differs := m.Answer(workerID)
	if differs {
		m.voiceOf(workerID).told = reply.Drain
		m.revision++
	}
	return reply
}

// Evict makes a worker the next to leave, whatever the goal is.
func (m *Machine) Evict(workerID string) error {
	t, w := m.find(workerID)
	switch {
	case w == nil:
		return fmt.Errorf("%w: %q", ErrUnknownWorker, workerID)
	case !w.live() || w.evicted:
		return nil
	case m.settings.ReadOnly || m.goal != nil && m.goal.Passive:
		return fmt.Errorf("%w: the pool only watches its workers", ErrCannotEvict)
	case t.report.Locked:
		return fmt.Errorf("%w: %s", ErrCannotEvict, t.report.Trouble)
	}
	stays := func(other *worker) bool { return other != w && other.live() && !other.evicted }
	if sizeOf(t.workers, stays) < t.Min {
		return fmt.Errorf("%w: %s is at its floor of %d", ErrCannotEvict, t.ID, t.Min)
	}
	above := func(other *worker) bool { return stays(other) && position(other) > position(w) }
	if t.report.Ordered && slices.ContainsFunc(t.workers, above) {
		return fmt.Errorf("%w: %s stops only its highest workers", ErrCannotEvict, t.ID)
	}
	w.evicted = true
	m.revision++
	return nil
}

// follow adopts a plan: it begins the drains of its victims, and calls off all others.
func (m *Machine) follow(p *plan) {
	m.waitsForTier, m.reservedFor, m.reserved = p.owed, p.first, 0
	if p.first != nil && p.first.write == nil {
		m.reserved = p.nextGroup(p.first)
	}
	for _, t := range m.tiers {
		t.target, t.victims = p.targets[t.ID], nil
		leaves := make(map[*worker]bool, len(p.surplus[t]))
		for _, w := range p.surplus[t] {
			if !p.spared[w] {
				t.victims, leaves[w] = append(t.victims, w), true
			}
		}
		for _, w := range t.workers {
			switch {
			case leaves[w] && !w.draining():
				w.drainSince = m.now
				m.revision++
				m.noteDrain(t, w, "draining worker")
			case !leaves[w] && (w.draining() || w.evicted) && w.live() && !w.removing:
				w.drainSince, w.done, w.evicted = time.Time{}, false, false
				m.revision++
				m.noteDrain(t, w, "drain called off")
			}
		}
	}
}

func (m *Machine) noteDrain(t *tier, w *worker, message string) {
	if w.spoke || m.holds(w) {
		m.note(Note{Message: message, Tier: t.ID, Worker: w.ID})
	}
}

func (m *Machine) holds(w *worker) bool { return m.settings.Holds != nil && m.settings.Holds(w.ID) }

// finished reports whether a victim has nothing to lose by being stopped.
func (m *Machine) finished(w *worker) bool { return (w.done || !w.spoke) && !m.holds(w) }

// dueVictims returns the victims that may be stopped now.
func (m *Machine) dueVictims(t *tier) []*worker {
	var due []*worker
	for _, w := range t.victims {
		if m.finished(w) || m.reached(w.drainSince.Add(m.settings.DrainTimeout)) {
			due = append(due, w)
		} else if m.ordered(t) {
			break
		}
	}
	if len(due) < len(t.victims) {
		// A group that is listed worker by worker waits for its last.
		for left := t.size() - sizeOf(due, nil); len(due) > 0 && left%t.group() != 0; due = due[:len(due)-1] {
			left += due[len(due)-1].Size()
		}
	}
	return due
}

// noteTimeout tells of a worker that was stopped before it had finished.
func (m *Machine) noteTimeout(t *tier, w *worker) {
	note := Note{Level: slog.LevelWarn, Tier: t.ID, Worker: w.ID}
	switch {
	case m.holds(w):
		m.heldTimeouts++
		note.Message = "drain_timeout ended while the worker still owned shards"
	case w.spoke && !w.done:
		note.Message = "drain_timeout ended before the worker was done"
	default:
		return
	}
	m.note(note)
}

func (m *Machine) find(workerID string) (*tier, *worker) {
	for _, t := range m.tiers {
		if w := t.byID[workerID]; w != nil {
			return t, w
		}
	}
	return nil, nil
}

func (m *Machine) voiceOf(workerID string) *voice {
	if _, w := m.find(workerID); w != nil {
		return &w.voice
	}
	return m.strangers[workerID]
}

// introduce returns what is known about a worker that a look shows for the first time.
func (m *Machine) introduce(workerID string) voice {
	v := m.strangers[workerID]
	if v == nil {
		return voice{}
	}
	delete(m.strangers, workerID)
	return *v
}

// forgetStrangers drops the workers that have fallen silent and that every tier has since failed to list.
func (m *Machine) forgetStrangers() {
	if len(m.strangers) == 0 {
		return
	}
	allLooked := m.now
	for _, t := range m.tiers {
		// A tier that was never asked for anything cannot be hiding them.
		if t.lookedAt.Before(allLooked) && (t.seen || !t.tried || capset.Total(t.claimed) > 0) {
			allLooked = t.lookedAt
		}
	}
	for id, v := range m.strangers {
		if allLooked.After(v.heardAt.Add(strangerLife)) {
			delete(m.strangers, id)
			m.revision++
		}
	}
}
