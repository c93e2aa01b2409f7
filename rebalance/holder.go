package rebalance

import (
	"maps"
	"slices"
	"time"
)

// holder is the worker's half of the protocol. It has no clock, lock or I/O.
//
// It compares the last reply with the state that the worker has, and names the
// jobs that close the gap. A slot has one job at a time, and none while it is in use.
type holder struct {
	session string
	told    reply
	until   time.Time // when the lease ends

	// These index told by slot.
	serve, export, imports map[int]order

	// held is numbered as of slots. Under modulo that can lag behind told.
	of   int
	held map[int]*holding
	// loose are the held slots that are not simply being served. Only they can need dropping.
	loose []int
}

type holding struct {
	epoch   uint64 // the last under which the state was ours
	loaded  bool
	users   int
	working bool
	// handled is the last move that a job was started for, and failure or imported is how that went.
	handled  order
	failure  string
	imported bool
}

type jobKind int

const (
	exportJob jobKind = iota
	importJob
	dropJob
)

type job struct {
	kind  jobKind
	slot  Slot
	order order
}

func newHolder(session string) *holder {
	return &holder{session: session, held: map[int]*holding{}}
}

// restart gives up the lease and every slot.
func (h *holder) restart(session string) {
	*h = holder{session: session, of: h.of, held: h.held, loose: slices.Sorted(maps.Keys(h.held))}
}

// report says what the coordinator has not yet acted on.
func (h *holder) report() report {
	r := report{State: stateIdle, Session: h.session, Epoch: h.told.Epoch}
	if h.finished() {
		r.State = stateDone
	} else if len(h.held) > 0 {
		r.State = stateBusy
	}
	for _, o := range slices.Concat(h.told.Export, h.told.Import) {
		switch s := h.held[o.Slot]; {
		case s == nil || s.handled != o:
		case s.imported:
			r.Imported = append(r.Imported, order{Slot: o.Slot, Epoch: o.Epoch})
		case s.failure != "":
			r.Failed = append(r.Failed, failure{order: order{Slot: o.Slot, Epoch: o.Epoch}, Error: s.failure})
		}
	}
	return r
}

// hear takes the reply to a report that was sent at a given time.
func (h *holder) hear(asked report, sent time.Time, answer reply) {
	if asked.Session != h.session || answer.Epoch < h.told.Epoch {
		return
	}
	if end := sent.Add(time.Duration(answer.LeaseMillis) * time.Millisecond); end.After(h.until) {
		h.until = end
	}
	h.told = answer
	h.serve, h.export, h.imports = bySlot(answer.Slots), bySlot(answer.Export), bySlot(answer.Import)
	h.loose = h.loose[:0]
	for index, s := range h.held {
		if o := h.serve[index]; o.Epoch != 0 && h.of == answer.TotalSlots {
			s.epoch = o.Epoch
		} else {
			h.loose = append(h.loose, index)
		}
	}
	slices.Sort(h.loose)
}

func bySlot(orders []order) map[int]order {
	indexed := make(map[int]order, len(orders))
	for _, o := range orders {
		indexed[o.Slot] = o
	}
	return indexed
}

// leased asks the wall clock too, since the monotonic one stands still while a machine is suspended.
func (h *holder) leased(now time.Time) bool {
	return now.Before(h.until) && now.Round(0).Before(h.until.Round(0))
}

// serving returns a slot if the worker may act on it now.
func (h *holder) serving(index int, now time.Time) (Slot, bool) {
	s, o := h.held[index], h.serve[index]
	ok := o.Epoch != 0 && h.of == h.told.TotalSlots && s != nil && s.loaded && !s.working && h.leased(now)
	return Slot{Index: index, Of: h.of, Epoch: o.Epoch}, ok
}

// owns says whether the keys of a held slot are still the worker's. One hash
// stands for them all: no part of a slot moves before the worker knows it as a slot.
func (h *holder) owns(index int) bool {
	index %= max(h.told.TotalSlots, 1)
	return h.serve[index].Epoch != 0 || h.export[index].Epoch != 0
}

// wants says whether a job's move is still on.
func (h *holder) wants(j job) bool {
	return j.kind == dropJob || h.export[j.order.Slot] == j.order || h.imports[j.order.Slot] == j.order
}

// jobs returns those that can begin. Each must be passed to finish.
func (h *holder) jobs() []job {
	jobs := h.drops()
	if h.of != h.told.TotalSlots && !h.renumber() {
		return jobs
	}
	begin := func(kind jobKind, o order) {
		if h.held[o.Slot] == nil {
			h.held[o.Slot], h.loose = &holding{}, append(h.loose, o.Slot)
		}
		s := h.held[o.Slot]
		if s.working || s.users > 0 || s.handled == o {
			return
		}
		if kind == importJob {
			s.epoch = o.Epoch
		}
		s.working, s.handled, s.failure, s.imported = true, o, "", false
		jobs = append(jobs, job{kind, Slot{Index: o.Slot, Of: h.of, Epoch: s.epoch}, o})
	}
	for _, o := range h.told.Export {
		begin(exportJob, o)
	}
	for _, o := range h.told.Import {
		begin(importJob, o)
	}
	return jobs
}

// drops clears out state that is neither owned nor imported for a move that is still on.
func (h *holder) drops() (jobs []job) {
	for _, index := range h.loose {
		switch s := h.held[index]; {
		case s == nil || s.working || s.users > 0 || h.owns(index):
		case s.handled.Epoch != 0 && s.handled == h.imports[index]:
		case s.loaded:
			s.working = true
			jobs = append(jobs, job{kind: dropJob, slot: Slot{Index: index, Of: h.of, Epoch: s.epoch}})
		default:
			delete(h.held, index)
		}
	}
	return jobs
}

// renumber adopts a new number of slots, once nothing goes on under the old one.
func (h *holder) renumber() bool {
	for _, s := range h.held {
		if s.working || s.users > 0 {
			return false
		}
	}
	h.of, h.loose = h.told.TotalSlots, nil
	clear(h.held)
	for _, o := range slices.Concat(h.told.Slots, h.told.Export) {
		h.held[o.Slot] = &holding{epoch: o.Epoch, loaded: true}
	}
	return true
}

// finish takes a job's result. An empty failure is success.
func (h *holder) finish(j job, failure string) {
	s := h.held[j.slot.Index]
	s.working, s.failure = false, failure
	switch j.kind {
	case importJob:
		// A failed import may have left something behind, which must be dropped too.
		s.loaded, s.imported = true, failure == ""
	case dropJob:
		delete(h.held, j.slot.Index)
	}
}

// finished says that the worker has been told to go, and has nothing more to wait for.
func (h *holder) finished() bool {
	return h.told.Drain && (h.told.Release || len(h.told.Slots)+len(h.told.Export)+len(h.told.Import) == 0)
}
