package rebalance

import (
	"fmt"
	"slices"
	"time"
	"unicode/utf8"
)

// member is a worker that holds a lease, or that an operator has added. The exported fields are stored.
type member struct {
	ID    string `json:"id"`
	Index int    `json:"index"`
	// Session is empty while it has no lease. Joined is the epoch at which the lease began.
	Session string `json:"session,omitempty"`
	Joined  uint64 `json:"joined,omitempty"`
	// Added, Given and Removed are an operator's word.
	Added   bool  `json:"added,omitempty"`
	Given   []int `json:"given,omitempty"`
	Removed bool  `json:"removed,omitempty"`
	// Ready and Draining are the platform's word, and Quitting its own.
	Ready    bool `json:"ready,omitempty"`
	Draining bool `json:"draining,omitempty"`
	Quitting bool `json:"quitting,omitempty"`

	heard, expires, leavingSince time.Time

	changed  uint64 // the epoch of the last news for it
	rank     int    // its place among the active, or nobody
	shard    int
	owned    int
	released bool
}

func (w *member) name() string {
	if w == nil {
		return ""
	}
	return w.ID
}

func (w *member) leaving() bool { return w.Removed || w.Draining || w.Quitting }

func (w *member) renew(now time.Time, lease time.Duration) {
	w.heard = now
	if end := now.Add(surelyOver(lease)); end.After(w.expires) {
		w.expires = end
	}
}

// enrol returns the member with an id, making it if need be.
func (m *machine) enrol(id string, index int) (*member, error) {
	if w := m.byID[id]; w != nil {
		return w, nil
	}
	if id == "" || len(id) > maxIDLength || !utf8.ValidString(id) {
		return nil, fmt.Errorf("%w: a worker's id must be 1 to %d bytes of UTF-8", ErrInvalid, maxIDLength)
	}
	if len(m.members) >= maxWorkers {
		return nil, fmt.Errorf("%w: there are %d workers already, which is the limit", ErrInvalid, maxWorkers)
	}
	taken := make(map[int]bool, len(m.members))
	for _, other := range m.members {
		taken[other.Index] = true
	}
	if index < 0 || taken[index] {
		index = 0
		for taken[index] {
			index++
		}
	}
	w := &member{ID: id, Index: index, rank: nobody, shard: nobody}
	m.members, m.byID[id] = append(m.members, w), w
	return w, nil
}

// changedStanding records that a worker's claim to slots is not what it was.
func (m *machine) changedStanding(w *member) {
	m.replan = true
	m.touch(w)
}

// endSession frees what a worker owns. It must be certain that the worker has stopped acting.
func (m *machine) endSession(w *member) {
	m.cancelMoves(func(v *move) bool { return v.from == w || v.to == w })
	for i := range m.slots {
		if m.slots[i].owner == w {
			m.slots[i].owner = nil
		}
	}
	if w.Added && !w.Removed {
		*w = member{ID: w.ID, Index: w.Index, Added: true, Given: w.Given, rank: nobody, shard: nobody}
	} else {
		m.members = slices.DeleteFunc(m.members, func(other *member) bool { return other == w })
		delete(m.byID, w.ID)
	}
	m.changedStanding(w)
}

// expire ends a lease that has run out. A worker that was stopped after its hand-over need not have said goodbye.
func (m *machine) expire(w *member, now time.Time) {
	if w.owned > 0 || !w.leaving() {
		m.totals.Expired++
		m.warnf(now, "worker %s let its lease run out; the slots that it owned (%d) start again from their checkpoints", w.ID, w.owned)
	}
	m.endSession(w)
}

// follow takes the platform's list of workers.
func (m *machine) follow(workers []Member, now time.Time) {
	m.roster = make(map[string]Member, len(workers))
	for _, listed := range workers {
		m.roster[listed.ID] = listed
	}
	for _, w := range slices.Clone(m.members) {
		m.applyRoster(w)
		if _, listed := m.roster[w.ID]; !listed && !w.Added && w.Session == "" {
			m.endSession(w)
		}
	}
	if m.replan {
		m.advance(now)
	}
}

func (m *machine) applyRoster(w *member) {
	listed, found := m.roster[w.ID]
	// One who needs no operator to let it in is forgotten when it goes.
	if w.Added && (found || !m.options.Managed && w.Session != "") {
		w.Added = false
		m.changedStanding(w)
	}
	if m.roster == nil {
		return
	}
	// A worker that was ready keeps its slots through a failed probe: its lease tells whether it lives.
	ready := found && (listed.Ready || w.Ready)
	index, draining := w.Index, w.Draining
	if found {
		draining = listed.Leaving
		if listed.Index >= 0 {
			index = listed.Index
		}
	}
	if ready != w.Ready || draining != w.Draining || index != w.Index {
		w.Ready, w.Draining, w.Index = ready, draining, index
		m.changedStanding(w)
	}
}

// releaseLeavers tells a worker that leaves when to stop waiting for its slots to move.
func (m *machine) releaseLeavers(now time.Time) {
	for _, w := range m.members {
		if !w.leaving() || w.owned == 0 {
			w.leavingSince, w.released = time.Time{}, false
			continue
		}
		if w.leavingSince.IsZero() {
			w.leavingSince = now
		}
		switch waited := now.Sub(w.leavingSince); {
		case w.released:
		case waited >= m.options.heirWait() && !m.hasHeir():
			w.released = true
			m.touch(w)
		case waited >= m.options.DrainTimeout:
			w.released = true
			m.totals.DrainTimeouts++
			m.warnf(now, "worker %s still had %d slots after the drain_timeout of %s", w.ID, w.owned, m.options.DrainTimeout)
			m.touch(w)
		}
	}
}

// hasHeir says that some worker stays, or is on its way.
func (m *machine) hasHeir() bool {
	for id, listed := range m.roster {
		if !listed.Leaving && m.byID[id] == nil {
			return true
		}
	}
	return slices.ContainsFunc(m.members, func(w *member) bool { return !w.leaving() })
}
