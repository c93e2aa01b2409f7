package reconcile

import (
	"maps"
	"slices"
	"time"

	"github.com/streamweave/autoscaler/internal/capset"
	"github.com/streamweave/autoscaler/providers"
)

// Kind names a provider's method.
type Kind int

// The calls that the machine asks for.
const (
	Observe Kind = iota
	ScaleTo
	Protect
)

// Call is a call to make on a tier's provider. Its result goes to [Machine.Finish].
type Call struct {
	Kind Kind
	Tier string
	// Target is the argument of ScaleTo. If it removes workers, the record must be stored first.
	Target providers.Target
	// Busy is the argument of Protect.
	Busy []string
}

// write is a ScaleTo whose outcome no look has shown yet.
type write struct {
	before, asked counts
	removed       []string
	accepted      bool
}

func (w *write) grows() bool { return len(w.removed) == 0 }

// protection is what a tier's platform has been told about busy workers.
type protection struct {
	offered, sent bool
	busy          []string
	err           string
	// sinceLook says that it was sent after the last look, so that it cannot starve a write.
	sinceLook      bool
	after, renewAt time.Time
}

// protectGap spaces the calls to Protect when workers change quickly between busy and idle.
const protectGap = time.Second

// drive starts the tier's next call, if it needs one.
func (m *Machine) drive(t *tier) {
	if t.calling {
		return
	}
	var next *write
	if m.acting() && t.reachable() && t.write == nil {
		next = m.nextWrite(t)
		if m.protect(t, next) {
			return
		}
	}
	switch {
	case next != nil && t.fresh:
		m.send(t, next)
	case next != nil || t.stale && m.reached(t.lookAfter) || m.reached(t.lookAt):
		t.stale = false
		m.call(t, Call{Kind: Observe})
	}
	t.fresh = false
}

func (m *Machine) call(t *tier, call Call) {
	t.calling, call.Tier = true, t.ID
	m.output.Calls = append(m.output.Calls, call)
}

// nextWrite returns the write that the tier is ready for, or nil. A write removes or adds, never both.
func (m *Machine) nextWrite(t *tier) *write {
	live, lacks := t.count((*worker).live), false
	for set, n := range t.target {
		lacks = lacks || n > live[set]
	}
	if !lacks && len(t.victims) == 0 {
		t.writeError, t.failedWrites, t.notNow = "", 0, notNow{}
		return nil
	}
	next := &write{before: live, asked: maps.Clone(live)}
	if due := m.dueVictims(t); len(due) > 0 && m.reached(t.removeAfter) && m.reached(t.notNow.until) {
		for _, w := range due {
			next.removed = append(next.removed, w.ID)
			next.asked[w.set] -= w.Size()
		}
		return next
	}
	// On an ordered platform, a new worker would stand in the victims' way.
	if !lacks || !m.mayGrow(t) || t.report.Ordered && len(t.victims) > 0 {
		return nil
	}
	room := m.room(t)
	for _, set := range sortedSets(t.target) {
		size := t.target[set]
		if size > live[set]+room {
			size = (live[set] + room) / t.group() * t.group()
		}
		if size > live[set] {
			next.asked[set] = size
			room -= size - live[set]
		}
	}
	if maps.Equal(next.asked, live) {
		return nil
	}
	return next
}

func (m *Machine) mayGrow(t *tier) bool {
	return t.reachable() && m.reached(t.growAfter) && m.reached(t.notNow.until)
}

// room is how many workers the tier may start now.
func (m *Machine) room(t *tier) int {
	inPool := m.poolMax()
	if t != m.reservedFor {
		inPool -= m.reserved
	}
	for _, other := range m.tiers {
		inPool -= m.occupied(other)
		if other != t {
			inPool += other.stranded()
		}
	}
	return max(min(inPool, t.Max-m.occupied(t)), 0)
}

func (m *Machine) send(t *tier, next *write) {
	recorded := t.footprint()
	t.write, t.claimed = next, next.asked
	m.noteFootprint(t, recorded)
	for _, id := range next.removed {
		t.byID[id].removing = true
	}
	if next.grows() && t.short != nil && m.mayProbe(t) {
		t.short.probing = true
	}
	target := providers.Target{Workers: capset.Total(next.asked), Remove: next.removed, PoolSize: m.poolSize, Reason: m.goal.Reason}
	if target.Workers > next.asked[""] {
		target.BySet = maps.Clone(next.asked)
		maps.DeleteFunc(target.BySet, func(_ string, n int) bool { return n == 0 })
	}
	m.call(t, Call{Kind: ScaleTo, Target: target})
}

// protect tells the platform who is busy, if it is time to, and reports whether it did.
// It goes ahead of a removal, since the platform may pick the workers itself.
func (m *Machine) protect(t *tier, next *write) bool {
	p := &t.protection
	if !p.offered || next != nil && (next.grows() || !t.fresh || p.sinceLook) {
		return false
	}
	leaving := map[string]bool{}
	if next != nil {
		for _, id := range next.removed {
			leaving[id] = true
		}
	}
	var ids []string
	for _, w := range t.workers {
		// After a restart, a worker that keeps the contract is busy until it says otherwise.
		if w.live() && w.spoke && w.activity != idle && !leaving[w.ID] {
			ids = append(ids, w.ID)
		}
	}
	slices.Sort(ids)
	current := p.sent && slices.Equal(ids, p.busy)
	if current && (next != nil || len(ids) == 0 || !m.reached(p.renewAt)) || next == nil && !m.reached(p.after) {
		return false
	}
	p.busy, p.sinceLook = ids, true
	t.fresh = next != nil
	m.call(t, Call{Kind: Protect, Busy: slices.Clone(ids)})
	return true
}
