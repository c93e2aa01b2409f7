package rebalance

import (
	"cmp"
	"slices"
	"time"
)

// chooseActive picks the workers that should own slots: the lowest indexes of those that can.
func (m *machine) chooseActive() {
	m.active = m.active[:0]
	for _, w := range m.members {
		w.rank = nobody
		if w.Session != "" && !w.leaving() && (w.Ready || w.Added || !m.options.Managed) {
			m.active = append(m.active, w)
		}
	}
	slices.SortStableFunc(m.active, func(a, b *member) int { return cmp.Compare(a.Index, b.Index) })
	m.active = m.active[:min(len(m.active), m.mostOwners(), cmp.Or(m.size, maxWorkers))]
	for rank, w := range m.active {
		w.rank = rank
	}
	m.cancelMoves(func(v *move) bool { return v.to.rank == nobody })
	for i := range m.slots {
		s := &m.slots[i]
		s.target, s.failures, s.retryAt = nil, 0, time.Time{}
	}
}

// aimEvenly gives workers the slots that they were given, and spreads the rest over the others.
func (m *machine) aimEvenly() {
	var sharers []*member
	for _, w := range m.active {
		for _, slot := range w.Given {
			m.slots[slot].target = w
		}
		if len(w.Given) == 0 {
			sharers = append(sharers, w)
		}
	}
	if len(sharers) == 0 {
		sharers = m.active
	}
	position := make(map[*member]int, len(sharers))
	for i, w := range sharers {
		position[w] = i
	}

	var open, owners []int
	for i, s := range m.slots {
		if s.target != nil {
			continue
		}
		if s.move != nil {
			s.owner = s.move.to
		}
		owner, stays := position[s.owner]
		if !stays {
			owner = nobody
		}
		open, owners = append(open, i), append(owners, owner)
	}
	even(owners, len(sharers))
	for i, owner := range owners {
		if owner != nobody {
			m.slots[open[i]].target = sharers[owner]
		}
	}
	m.setShards(len(m.active))
}

// followModulus takes the table from n slots through lcm(n, m) to m. A change
// that has begun is finished before the next, or the table would grow without end.
func (m *machine) followModulus() {
	wanted := len(m.active)
	if wanted == 0 {
		m.setShards(0)
		return
	}
	if len(m.slots)%wanted == 0 {
		m.setShards(wanted)
	}
	if m.shards == 0 {
		// Nobody was left, perhaps in the middle of a change. One shard fits any table.
		m.setShards(1)
	}
	if m.replan {
		m.aimByModulus()
	}
	if len(m.slots) != m.shards && m.atRest() {
		m.relabel(m.shards)
	}
	if len(m.slots) == m.shards && wanted != m.shards && len(m.moves) == 0 {
		m.setShards(wanted)
		m.relabel(lcm(len(m.slots), wanted))
		if m.atRest() {
			m.relabel(wanted)
		}
	}
}

func (m *machine) aimByModulus() {
	for i := range m.slots {
		m.slots[i].target = m.active[i%m.shards%len(m.active)]
	}
}

// relabel splits or merges slots without giving any key to another worker. No move may be in progress.
func (m *machine) relabel(size int) {
	old, epoch := m.slots, m.touch(m.members...)
	for _, w := range m.members {
		w.owned = 0
	}
	m.slots = make([]slot, size)
	for i := range m.slots {
		m.hand(i, old[i%len(old)].owner, epoch)
	}
	m.aimByModulus()
}

func (m *machine) setShards(shards int) {
	if shards != m.shards {
		m.shards, m.replan = shards, true
		m.touch(m.members...)
	}
}

// numberShards gives each worker its shard id. Under modulo they must be 0 to n-1, so a gap closes.
func (m *machine) numberShards() {
	for _, w := range m.members {
		shard := w.Index
		if m.scheme == Modulo {
			if shard = w.rank; shard >= m.shards {
				shard = nobody
			}
		}
		if shard != w.shard {
			w.shard = shard
			m.touch(w)
		}
	}
}
