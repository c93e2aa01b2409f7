package rebalance

import (
	"fmt"
	"time"
)

// report takes a worker's report, and returns the parts of it that were refused.
func (m *machine) report(id string, r report, now time.Time) ([]failure, error) {
	if err := r.validate(); err != nil {
		return nil, err
	}
	before := m.epoch
	defer func() {
		if m.epoch != before {
			m.advance(now)
		}
	}()

	w, err := m.session(id, r)
	if r.last() {
		if err == nil { // Otherwise it is a repeat, or there was never a lease.
			m.endSession(w)
		}
		return nil, nil
	}
	if err != nil && r.Epoch == 0 {
		w, err = m.join(id, r)
	}
	if err != nil {
		return nil, err
	}
	w.renew(now, m.options.Lease)
	if r.Leaving && !w.Quitting {
		w.Quitting = true
		m.changedStanding(w)
	}
	return m.takeOutcomes(w, r, now), nil
}

// session finds the member whose lease a report is about.
func (m *machine) session(id string, r report) (*member, error) {
	w := m.byID[id]
	// A late copy of a first report can open a session again, but the worker's state is from before that.
	if w == nil || w.Session != r.Session || (r.Epoch != 0 && r.Epoch < w.Joined) {
		return nil, fmt.Errorf("%w: the lease of worker %s has ended; drop every slot, and report with a new session and epoch 0", errStaleEpoch, id)
	}
	if r.Epoch > m.epoch {
		return nil, fmt.Errorf("%w: epoch %d was never given out; the latest is %d", errStaleEpoch, r.Epoch, m.epoch)
	}
	return w, nil
}

func (m *machine) join(id string, r report) (*member, error) {
	if _, listed := m.roster[id]; m.options.Managed && !listed && m.byID[id] == nil {
		return nil, fmt.Errorf("%w %q: the platform does not list it, and it was not added", ErrUnknownWorker, id)
	}
	index := nobody
	if r.ShardID != nil {
		index = *r.ShardID
	}
	w, err := m.enrol(id, index)
	if err != nil {
		return nil, err
	}
	if w.Session != "" {
		// The other process may only be frozen.
		return nil, fmt.Errorf("%w: another process still has a lease as worker %s; try again", errSessionInUse, id)
	}
	m.changedStanding(w)
	w.Session, w.Joined = r.Session, m.epoch
	m.applyRoster(w)
	return w, nil
}

func (m *machine) takeOutcomes(w *member, r report, now time.Time) (refused []failure) {
	refuse := func(o order, err error) {
		refused = append(refused, failure{order: o, Error: err.Error(), Code: refusalOf(err).Code})
	}
	for _, o := range r.Imported {
		if v, err := m.importing(w.ID, o); err == nil {
			m.resume(v)
		} else if repeat := m.checkSlot(o.Slot) == nil && m.slots[o.Slot].owner == w && m.slots[o.Slot].epoch == o.Epoch; !repeat {
			refuse(o, err)
		}
	}
	for _, f := range r.Failed {
		if v, err := m.moveOf(w.ID, f.order); err == nil {
			m.fail(v, fmt.Sprintf("worker %s said %.200q", w.ID, f.Error), now)
		} else {
			refuse(f.order, err)
		}
	}
	return refused
}

// hasNews says that the reply to a report should not wait.
func (m *machine) hasNews(id string, r report) bool {
	w := m.byID[id]
	return w == nil || w.changed > r.Epoch || r.last()
}

// reply answers a report that has been taken.
func (m *machine) reply(id string, r report) (reply, error) {
	answer := reply{
		Known: true, Epoch: m.epoch, ShardID: nobody, TotalShards: m.shards, TotalSlots: len(m.slots),
		MaxStateBytes: m.options.MaxStateBytes, Slots: []order{}, Export: []order{}, Import: []order{},
	}
	if r.last() {
		answer.Drain = true
		return answer, nil
	}
	w, err := m.session(id, r)
	if err != nil {
		return reply{}, err
	}
	answer.Drain, answer.Release, answer.ShardID = w.leaving(), w.leaving() && w.released, w.shard
	answer.LeaseMillis = m.options.Lease.Milliseconds()
	for i := range m.slots {
		if s := &m.slots[i]; s.owner == w && s.move == nil {
			answer.Slots = append(answer.Slots, order{Slot: i, Epoch: s.epoch})
		}
	}
	for _, v := range m.moves {
		if v.from == w {
			answer.Export = append(answer.Export, order{Slot: v.slot, Epoch: v.epoch})
		} else if v.to == w && v.step == Import {
			answer.Import = append(answer.Import, order{Slot: v.slot, Epoch: v.epoch, Recover: v.from == nil})
		}
	}
	return answer, nil
}
