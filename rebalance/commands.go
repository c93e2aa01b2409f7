package rebalance

import (
	"fmt"
	"slices"
	"time"
)

// mostOwners is how many workers can have a slot each.
func (m *machine) mostOwners() int {
	if m.scheme == Modulo {
		return MaxModuloShards
	}
	return len(m.slots)
}

func (m *machine) scaleTo(size int, now time.Time) error {
	if size < 1 || size > m.mostOwners() {
		return fmt.Errorf("%w: the size must be from 1 to %d, not %d", ErrInvalid, m.mostOwners(), size)
	}
	if size != m.size {
		m.size = size
		m.changedStanding(nil)
		m.advance(now)
	}
	return nil
}

func (m *machine) addWorker(id string, slots []int, now time.Time) error {
	if len(slots) > 0 && m.scheme == Modulo {
		return fmt.Errorf("%w: under modulo a shard's id decides its keys, so it cannot be given slots", ErrInvalid)
	}
	given := slices.Compact(slices.Sorted(slices.Values(slots)))
	for _, slot := range given {
		if err := m.checkSlot(slot); err != nil {
			return err
		}
	}
	w, err := m.enrol(id, nobody)
	if err != nil {
		return err
	}
	for _, other := range m.members {
		other.Given = slices.DeleteFunc(other.Given, func(slot int) bool {
			_, taken := slices.BinarySearch(given, slot)
			return taken
		})
	}
	w.Added, w.Removed, w.Given = true, false, given
	m.applyRoster(w)
	m.changedStanding(w)
	m.advance(now)
	return nil
}

func (m *machine) checkSlot(slot int) error {
	if slot < 0 || slot >= len(m.slots) {
		return fmt.Errorf("%w: there is no slot %d: they are 0 to %d", ErrInvalid, slot, len(m.slots)-1)
	}
	return nil
}

func (m *machine) removeWorker(id string, now time.Time) error {
	w := m.byID[id]
	if w == nil {
		return fmt.Errorf("%w %q", ErrUnknownWorker, id)
	}
	w.Removed = true
	m.changedStanding(w)
	if w.Session == "" {
		m.endSession(w)
	}
	m.advance(now)
	return nil
}

func (m *machine) rebalance(now time.Time) {
	for _, w := range m.members {
		w.Given = nil
	}
	m.changedStanding(nil)
	m.advance(now)
}
