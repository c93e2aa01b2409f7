package rebalance

import (
	"fmt"
	"slices"
	"time"
)

const (
	firstRetry   = 250 * time.Millisecond
	longestRetry = time.Minute
)

// move is known by its epoch, which becomes the slot's when it succeeds.
type move struct {
	slot     int
	epoch    uint64
	from, to *member // from is nil for a slot that has no owner
	step     Step
	started  time.Time
}

// recoveriesEach is how many slots one worker recovers at a time. Nobody serves them, so MaxMoves need not spare them.
func (m *machine) recoveriesEach() int { return max(32, len(m.slots)/64) }

func (m *machine) startMoves(now time.Time) {
	paused, draining, recovering := 0, map[*member]int{}, map[*member]int{}
	for _, v := range m.moves {
		if v.from == nil {
			recovering[v.to]++
		} else if paused++; v.step == Drain {
			draining[v.from]++
		}
	}
	for i := range m.slots {
		s := &m.slots[i]
		if s.target == nil || s.target == s.owner || s.move != nil {
			continue
		}
		step := Drain
		switch {
		case s.owner != nil && paused >= m.options.MaxMoves, len(m.moves) >= maxMoves:
			continue
		case now.Before(s.retryAt), m.silent(s.target, now), m.silent(s.owner, now):
			continue
		case s.owner != nil && 2*draining[s.owner] >= m.options.MaxMoves:
			continue // It may have just died, and must not hold up everybody else's moves.
		case s.owner != nil:
			paused++
			draining[s.owner]++
		case recovering[s.target] < m.recoveriesEach():
			recovering[s.target]++
			step = Import
		default:
			continue
		}
		s.move = &move{slot: i, epoch: m.touch(s.owner, s.target), from: s.owner, to: s.target, step: step, started: now}
		m.moves = append(m.moves, s.move)
	}
}

func (m *machine) silent(w *member, now time.Time) bool {
	return w != nil && now.Sub(w.heard) > m.options.silence()
}

// moveOf finds the move that a worker speaks of.
func (m *machine) moveOf(worker string, o order) (*move, error) {
	w := m.byID[worker]
	if w == nil {
		return nil, fmt.Errorf("%w %q", ErrUnknownWorker, worker)
	}
	if o.Slot >= 0 && o.Slot < len(m.slots) {
		if v := m.slots[o.Slot].move; v != nil && v.epoch == o.Epoch && (v.from == w || v.to == w) {
			return v, nil
		}
	}
	return nil, fmt.Errorf("%w: worker %s has no move of slot %d at epoch %d", errStaleEpoch, worker, o.Slot, o.Epoch)
}

// exported takes a move on to Export, when its state begins to arrive, or to Import, when all of it has.
// It reports whether the state is still needed.
func (m *machine) exported(worker string, o order, step Step) (bool, error) {
	v, err := m.moveOf(worker, o)
	switch {
	case err != nil:
		return false, err
	case v.from.name() != worker:
		return false, fmt.Errorf("%w: slot %d is for worker %s to import, not to export", ErrInvalid, o.Slot, worker)
	case v.step == Import:
		return false, nil
	case step == Import:
		m.touch(v.to)
	case v.step == Drain:
		m.touch()
	}
	v.step = step
	return true, nil
}

// importing finds a move whose state is ready for the worker.
func (m *machine) importing(worker string, o order) (*move, error) {
	v, err := m.moveOf(worker, o)
	if err == nil && (v.to.ID != worker || v.step != Import) {
		return nil, fmt.Errorf("%w: worker %s has not been told to import slot %d", ErrInvalid, worker, o.Slot)
	}
	return v, err
}

// fetch lets a worker have a move's state. If a restart has lost that, the move begins again.
func (m *machine) fetch(worker string, o order, spooled bool, now time.Time) error {
	v, err := m.importing(worker, o)
	switch {
	case err != nil || spooled:
		return err
	case v.from == nil:
		return fmt.Errorf("%w: slot %d has no state to fetch: recover it", ErrInvalid, o.Slot)
	}
	m.cancel(v)
	m.advance(now)
	return fmt.Errorf("%w: the move of slot %d begins again after a restart", errStaleEpoch, o.Slot)
}

// resume ends a move with the new owner.
func (m *machine) resume(v *move) {
	if v.from != nil {
		m.totals.Moved++
	} else {
		m.totals.Recovered++
	}
	m.endMove(v, v.to, v.epoch)
	m.slots[v.slot].failures = 0
}

// cancel ends a move with the old owner, under an epoch that outranks whatever the importer did with the move's.
func (m *machine) cancel(v *move) { m.endMove(v, v.from, m.touch()) }

func (m *machine) endMove(v *move, owner *member, epoch uint64) {
	m.moves = slices.DeleteFunc(m.moves, func(other *move) bool { return other == v })
	m.slots[v.slot].move = nil
	m.hand(v.slot, owner, epoch)
	m.touch(v.from, v.to)
}

func (m *machine) hand(index int, owner *member, epoch uint64) {
	s := &m.slots[index]
	if s.owner != nil {
		s.owner.owned--
	}
	if s.owner, s.epoch = owner, epoch; owner != nil {
		owner.owned++
	}
}

func (m *machine) cancelMoves(match func(*move) bool) {
	for _, v := range slices.Clone(m.moves) {
		if match(v) {
			m.cancel(v)
		}
	}
}

// fail cancels a move, and puts the next try off: each one pauses the slot.
func (m *machine) fail(v *move, why string, now time.Time) {
	m.cancel(v)
	s := &m.slots[v.slot]
	s.retryAt = now.Add(min(firstRetry<<min(s.failures, 10), longestRetry))
	s.failures++
	m.totals.Failed++
	m.warnf(now, "slot %d did not move to worker %s: %s", v.slot, v.to.ID, why)
}

func (m *machine) giveUpStuckMoves(now time.Time) {
	for _, v := range slices.Clone(m.moves) {
		switch {
		case m.silent(v.to, now):
			m.fail(v, "that worker has stopped reporting", now)
		case m.silent(v.from, now) && v.step != Import:
			m.cancel(v)
		case now.Sub(v.started) > m.options.MoveTimeout:
			m.fail(v, fmt.Sprintf("its %s step was not done within the move_timeout of %s", v.step, m.options.MoveTimeout), now)
		}
	}
}
