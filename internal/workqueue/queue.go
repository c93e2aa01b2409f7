// Package workqueue is a small work queue over HTTP, and its worker, for the
// demo, the examples and the end-to-end tests. Items are kept in memory.
//
// A worker leases an item, and renews the lease while it works. The item of a
// lease that runs out is handed out again, so a worker that dies loses nothing.
package workqueue

import (
	"cmp"
	"context"
	"fmt"
	"slices"
	"sync"
	"time"

	"github.com/streamweave/autoscaler/internal/capset"
)

// The ways in which items reach workers.
const (
	// EvenLoad gives the oldest item to the worker that has waited longest, whatever the item needs.
	EvenLoad = "even_load"
	// Capability does the same among the workers that have what the item needs.
	Capability = "capability"
)

// DefaultLease is how long a silent worker keeps its item.
const DefaultLease = 10 * time.Second

const (
	maxItems   = 1_000_000
	maxSets    = 256
	maxSeconds = 24 * 60 * 60
)

// Batch is a number of like items.
type Batch struct {
	Count int `json:"count"`
	// Seconds is the work that each item takes.
	Seconds float64 `json:"seconds"`
	// Needs is the capability set that each item needs.
	Needs string `json:"needs"`
}

// Item is one piece of work.
type Item struct {
	ID      int     `json:"id"`
	Seconds float64 `json:"seconds"`
	Needs   string  `json:"needs"`
}

// Stats counts a queue's items. In is always Out plus Waiting plus Leased.
type Stats struct {
	In      int `json:"in"`
	Out     int `json:"out"`
	Waiting int `json:"waiting"`
	Leased  int `json:"leased"`
	// Redelivered counts the leases that ran out.
	Redelivered int `json:"redelivered"`
	// WaitingBySet and LeasedBySet list every set that was ever needed, and the empty one.
	WaitingBySet map[string]int `json:"waiting_by_set"`
	LeasedBySet  map[string]int `json:"leased_by_set"`
}

// Queue is safe for concurrent use.
type Queue struct {
	allocate  string
	leaseTime time.Duration

	mu sync.Mutex
	// waiting holds each set's items by rising id.
	waiting              map[string][]Item
	leases               map[int]lease
	takers               []*taker
	in, out, redelivered int
}

type lease struct {
	item Item
	ends time.Time
}

// taker is a worker that waits for an item.
type taker struct {
	capabilities string
	given        chan Item
}

// New returns an empty queue that dispatches by EvenLoad or Capability.
func New(allocate string, leaseTime time.Duration) (*Queue, error) {
	if allocate != EvenLoad && allocate != Capability {
		return nil, fmt.Errorf("allocate must be %s or %s, not %q", EvenLoad, Capability, allocate)
	}
	if leaseTime <= 0 {
		return nil, fmt.Errorf("a lease must be longer than 0s, not %s", leaseTime)
	}
	return &Queue{allocate: allocate, leaseTime: leaseTime, waiting: map[string][]Item{"": nil}, leases: map[int]lease{}}, nil
}

// Add takes in the whole batch, or none of it.
func (q *Queue) Add(batch Batch) error {
	needs := capset.Normalize(batch.Needs)
	q.mu.Lock()
	defer q.mu.Unlock()
	_, known := q.waiting[needs]
	switch {
	case batch.Count < 1:
		return fmt.Errorf("count must be at least 1, not %d", batch.Count)
	case batch.Count > maxItems-(q.in-q.out):
		return fmt.Errorf("count %d would take the queue past its limit of %d items", batch.Count, maxItems)
	case !(batch.Seconds >= 0 && batch.Seconds <= maxSeconds):
		return fmt.Errorf("seconds must be from 0 to %d, not %v", maxSeconds, batch.Seconds)
	case !known && len(q.waiting) >= maxSets:
		return fmt.Errorf("needs would take the queue past its limit of %d capability sets", maxSets)
	}
	for range batch.Count {
		q.in++
		q.waiting[needs] = append(q.waiting[needs], Item{ID: q.in, Seconds: batch.Seconds, Needs: needs})
	}
	q.dispatch()
	return nil
}

// Stats returns the counts as they are now.
func (q *Queue) Stats() Stats {
	q.mu.Lock()
	defer q.mu.Unlock()
	q.dispatch()
	stats := Stats{
		In: q.in, Out: q.out, Leased: len(q.leases), Redelivered: q.redelivered,
		WaitingBySet: map[string]int{}, LeasedBySet: map[string]int{},
	}
	for set, items := range q.waiting {
		stats.Waiting += len(items)
		stats.WaitingBySet[set], stats.LeasedBySet[set] = len(items), 0
	}
	for _, held := range q.leases {
		stats.LeasedBySet[held.item.Needs]++
	}
	return stats
}

// take leases an item, and waits for one until ctx ends.
func (q *Queue) take(ctx context.Context, capabilities string) (Item, bool) {
	me := &taker{capabilities: capset.Normalize(capabilities), given: make(chan Item, 1)}
	q.mu.Lock()
	q.takers = append(q.takers, me)
	q.dispatch()
	q.mu.Unlock()
	select {
	case item := <-me.given:
		return item, true
	case <-ctx.Done():
	}
	q.mu.Lock()
	defer q.mu.Unlock()
	q.takers = slices.DeleteFunc(q.takers, func(t *taker) bool { return t == me })
	if len(me.given) > 0 {
		return <-me.given, true
	}
	return Item{}, false
}

// renew extends an item's lease, and reports whether it has one.
func (q *Queue) renew(id int) bool {
	q.mu.Lock()
	defer q.mu.Unlock()
	held, leased := q.leases[id]
	if leased {
		q.leases[id] = lease{held.item, time.Now().Add(q.leaseTime)}
	}
	return leased
}

// finish counts an item as done, once, even if its lease ran out meanwhile.
func (q *Queue) finish(id int) {
	q.mu.Lock()
	defer q.mu.Unlock()
	if _, leased := q.leases[id]; leased {
		delete(q.leases, id)
		q.out++
		return
	}
	for set, items := range q.waiting {
		if at, found := placeOf(items, id); found {
			q.waiting[set] = slices.Delete(items, at, at+1)
			q.out++
		}
	}
}

// dispatch takes back the items whose leases ran out, and serves the takers in their order.
func (q *Queue) dispatch() {
	now := time.Now()
	for id, held := range q.leases {
		if now.After(held.ends) {
			delete(q.leases, id)
			items := q.waiting[held.item.Needs]
			at, _ := placeOf(items, id)
			q.waiting[held.item.Needs] = slices.Insert(items, at, held.item)
			q.redelivered++
		}
	}
	unserved := q.takers[:0]
	for _, t := range q.takers {
		item, found := q.oldestFor(t.capabilities)
		if !found {
			unserved = append(unserved, t)
			continue
		}
		q.waiting[item.Needs] = q.waiting[item.Needs][1:]
		q.leases[item.ID] = lease{item, now.Add(q.leaseTime)}
		t.given <- item
	}
	q.takers = unserved
}

func (q *Queue) oldestFor(capabilities string) (oldest Item, found bool) {
	for set, items := range q.waiting {
		able := q.allocate == EvenLoad || capset.Covers(capabilities, set)
		if able && len(items) > 0 && (!found || items[0].ID < oldest.ID) {
			oldest, found = items[0], true
		}
	}
	return oldest, found
}

func placeOf(items []Item, id int) (int, bool) {
	return slices.BinarySearchFunc(items, id, func(item Item, id int) int { return cmp.Compare(item.ID, id) })
}
