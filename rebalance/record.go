package rebalance

import (
	"encoding/binary"
	"encoding/json"
	"errors"
	"fmt"
	"time"
)

const recordVersion = 1

// record is the stored part of a machine. It names a member by its place in Members plus one; 0 is nobody.
type record struct {
	Version int           `json:"version"`
	Epoch   uint64        `json:"epoch"`
	Scheme  Scheme        `json:"scheme"`
	Size    int           `json:"size"`
	Shards  int           `json:"shards"`
	Lease   time.Duration `json:"lease"`
	Members []*member     `json:"members"`
	// Slots has two varints for each: its owner and its epoch.
	Slots []byte       `json:"slots"`
	Moves []storedMove `json:"moves"`
}

type storedMove struct {
	order
	To   uint64 `json:"to"`
	Step Step   `json:"step"`
}

func (m *machine) encode() ([]byte, error) {
	r := record{Version: recordVersion, Epoch: m.epoch, Scheme: m.scheme, Size: m.size, Shards: m.shards, Lease: m.lease, Members: m.members}
	number := make(map[*member]uint64, len(m.members))
	for i, w := range m.members {
		number[w] = uint64(i + 1)
	}
	for i := range m.slots {
		r.Slots = binary.AppendUvarint(binary.AppendUvarint(r.Slots, number[m.slots[i].owner]), m.slots[i].epoch)
	}
	for _, v := range m.moves {
		r.Moves = append(r.Moves, storedMove{order{Slot: v.slot, Epoch: v.epoch}, number[v.to], v.step})
	}
	return json.Marshal(r)
}

var errDamaged = errors.New("it is damaged")

// restore returns the machine that was stored, or a new one for no data.
func restore(data []byte, options Options, now time.Time) (*machine, error) {
	m := newMachine(options, now)
	if data != nil {
		if err := m.decode(data, now); err != nil {
			return nil, fmt.Errorf("reading the stored assignment: %w", err)
		}
	}
	m.touch(m.members...)
	m.advance(now)
	return m, nil
}

func (m *machine) decode(data []byte, now time.Time) error {
	var r record
	if err := json.Unmarshal(data, &r); err != nil {
		return err
	}
	if r.Version != recordVersion {
		return fmt.Errorf("it has version %d, and this release reads %d", r.Version, recordVersion)
	}
	m.epoch, m.scheme, m.size, m.shards, m.members = r.Epoch, r.Scheme, r.Size, r.Shards, r.Members
	m.lease = max(m.lease, r.Lease)
	numbered := append([]*member{nil}, r.Members...)
	if err := m.decodeSlots(r.Slots, numbered); err != nil {
		return err
	}
	for _, w := range m.members {
		if w == nil {
			return errDamaged
		}
		for _, slot := range w.Given {
			if m.checkSlot(slot) != nil {
				return errDamaged
			}
		}
		// Renewals are not stored, so any lease may have been renewed just now.
		w.renew(now, m.lease)
		m.byID[w.ID] = w
	}
	for _, stored := range r.Moves {
		if m.checkSlot(stored.Slot) != nil || stored.To == 0 || stored.To >= uint64(len(numbered)) {
			return errDamaged
		}
		s := &m.slots[stored.Slot]
		s.move = &move{slot: stored.Slot, epoch: stored.Epoch, from: s.owner, to: numbered[stored.To], step: stored.Step, started: now}
		m.moves = append(m.moves, s.move)
	}
	return nil
}

func (m *machine) decodeSlots(packed []byte, numbered []*member) error {
	m.slots = m.slots[:0]
	for len(packed) > 0 {
		owner, first := binary.Uvarint(packed)
		epoch, second := binary.Uvarint(packed[max(first, 0):])
		if first <= 0 || second <= 0 || owner >= uint64(len(numbered)) {
			return errDamaged
		}
		packed, m.slots = packed[first+second:], append(m.slots, slot{})
		m.hand(len(m.slots)-1, numbered[owner], epoch)
	}
	if len(m.slots) == 0 {
		return errDamaged
	}
	return nil
}
