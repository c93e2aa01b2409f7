package controller

import (
	"cmp"
	"maps"
	"math"
	"slices"
	"sync"
	"time"

	"github.com/streamweave/autoscaler/internal/samplejson"
	"github.com/streamweave/autoscaler/internal/status"
	"github.com/streamweave/autoscaler/scaler"
)

// All pools share one budget of past ticks: one pool keeps a day at 5 s, and each of 10,000 keeps ten.
const (
	historyBudget   = 100_000
	longestHistory  = 17_280
	shortestHistory = 10
	// changesKept is how many changes of size stay listed after their ticks have left the history.
	changesKept = 20
)

func (c *Controller) historyLength() int {
	c.mu.RLock()
	defer c.mu.RUnlock()
	return min(max(historyBudget/max(len(c.pools), 1), shortestHistory), longestHistory)
}

// entry is one past tick.
type entry struct {
	number                   uint64
	at                       int64 // Unix microseconds
	desired, ready, pending  int32 // ready is -1 when the workers were not observed
	reason                   scaler.Reason
	heldBy                   scaler.Restraint
	why                      string
	signals                  []signal
	byProvider, byCapability map[string]int
	workersBySet             map[string]int
}

func newEntry(at time.Time, decision scaler.Decision, signals []signal, workers *scaler.Workers) entry {
	e := entry{
		at: at.UnixMicro(), desired: int32(decision.Desired), ready: -1,
		reason: decision.Reason, heldBy: decision.HeldBy, why: decision.Why, signals: signals,
		byProvider: decision.ByProvider, byCapability: decision.ByCapability,
	}
	if workers != nil {
		e.ready, e.pending = int32(workers.Ready), int32(workers.Pending)
		if decision.ByCapability != nil {
			e.workersBySet = workers.BySet
		}
	}
	return e
}

// reuse points at the previous tick's text and maps where they say the same. They are most of an entry's memory.
func (e *entry) reuse(previous *entry) {
	if e.why == previous.why {
		e.why = previous.why
	}
	same := func(now, before map[string]int) map[string]int {
		if len(now) > 0 && maps.Equal(now, before) {
			return before
		}
		return now
	}
	e.byProvider = same(e.byProvider, previous.byProvider)
	e.byCapability = same(e.byCapability, previous.byCapability)
	e.workersBySet = same(e.workersBySet, previous.workersBySet)
}

// history is a pool's recent ticks.
type history struct {
	mu      sync.Mutex
	count   uint64
	ring    []entry
	oldest  int
	changes []entry
}

func (h *history) add(e entry, length int) {
	h.mu.Lock()
	defer h.mu.Unlock()
	h.count++
	e.number = h.count
	if n := len(h.ring); n > 0 {
		e.reuse(&h.ring[(h.oldest+n-1)%n])
	}
	if e.reason != scaler.Hold {
		h.changes = append(h.changes[max(0, len(h.changes)+1-min(changesKept, length/2)):], e)
	}
	if len(h.ring) > length || (len(h.ring) < length && h.oldest != 0) {
		h.ring, h.oldest = h.last(length), 0
	}
	if len(h.ring) < length {
		if len(h.ring) == cap(h.ring) {
			// Left to append, 10,000 rings would each have room that they never use.
			h.ring = append(make([]entry, 0, min(2*len(h.ring)+shortestHistory, length)), h.ring...)
		}
		h.ring = append(h.ring, e)
		return
	}
	h.ring[h.oldest], h.oldest = e, (h.oldest+1)%length
}

// last returns a copy of the last n ticks, oldest first.
func (h *history) last(n int) []entry {
	entries := make([]entry, min(n, len(h.ring)))
	for i := range entries {
		entries[i] = h.ring[(h.oldest+len(h.ring)-len(entries)+i)%len(h.ring)]
	}
	return entries
}

// Decisions returns the last ticks, oldest first, after the changes of size that came before them.
func (p *Pool) Decisions(limit int) []status.Decision {
	h := &p.history
	h.mu.Lock()
	entries := append(slices.Clone(h.changes), h.last(limit)...)
	h.mu.Unlock()
	slices.SortStableFunc(entries, func(a, b entry) int { return cmp.Compare(a.number, b.number) })
	entries = slices.CompactFunc(entries, func(a, b entry) bool { return a.number == b.number })

	decisions := make([]status.Decision, len(entries))
	for i, e := range entries {
		decisions[i] = status.Decision{Sample: e.sample(), Decision: samplejson.Decision{
			At: float64(e.at) / 1e6, Desired: int(e.desired), Reason: e.reason, HeldBy: e.heldBy, Why: e.why,
			ByProvider: e.byProvider, ByCapability: e.byCapability,
		}}
	}
	return decisions
}

// Samples yields every recorded sample, oldest first, as a line of replay's input.
func (p *Pool) Samples(yield func(map[string]any) bool) {
	p.history.mu.Lock()
	entries := p.history.last(longestHistory)
	p.history.mu.Unlock()
	for _, e := range entries {
		if !yield(e.sample()) {
			return
		}
	}
}

func (e entry) sample() map[string]any {
	sample := map[string]any{"at": float64(e.at) / 1e6}
	switch {
	case len(e.workersBySet) > 0 && e.pending == 0:
		sample["ready"], sample["pending"] = e.workersBySet, 0
	case e.ready >= 0:
		sample["ready"], sample["pending"] = e.ready, e.pending
	}
	for _, signal := range e.signals {
		switch {
		case math.IsNaN(signal.value):
			sample[signal.name] = nil
		case signal.bySet != nil:
			sample[signal.name] = signal.bySet
		default:
			sample[signal.name] = signal.value
		}
	}
	return sample
}

func unixSeconds(t time.Time) float64 { return float64(t.UnixMicro()) / 1e6 }
