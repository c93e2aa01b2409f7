package rebalance

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"time"
)

// runHistory returns what went wrong, if anything.
func runHistory(seed uint64, totals *Totals) (problem violation) {
	defer func() {
		if caught := recover(); caught != nil {
			problem = violation(fmt.Sprint(caught))
		}
	}()
	random := rand.New(rand.NewPCG(seed, 7))
	options := Options{Slots: 1 + random.IntN(simHashes), Lease: simLease, MaxMoves: 1 + random.IntN(4), MoveTimeout: 2 * simLease, DrainTimeout: simLease}
	if seed%3 == 0 {
		options.Scheme, options.Slots = Modulo, 0
	}
	s := &simulation{random: random, options: must(options.WithDefaults()), now: time.Unix(1, 0), totals: totals}
	s.startCoordinator()
	s.startWorker()
	for range 6 {
		s.round()
	}
	s.faulty, s.harshness = true, 40+random.IntN(70)
	for range 40 {
		s.round()
	}
	s.calmDown()
	s.stopCoordinator()
	return ""
}

// round gives everybody a turn. Anything may go wrong between any two events.
func (s *simulation) round() {
	s.now = s.now.Add(time.Duration(s.random.Int64N(int64(simLease / 8))))
	if s.machine != nil {
		s.machine.tick(s.now)
	} else if !s.chance(70) {
		s.startCoordinator()
	}
	s.workers = slices.DeleteFunc(s.workers, func(w *simWorker) bool { return w.dead })
	for _, w := range s.workers {
		if s.now.Before(w.thaws) {
			continue
		}
		for _, j := range slices.Clone(w.jobs) {
			if !s.chance(20) {
				s.work(w, j)
			}
		}
		s.report(w)
	}
	s.act()
	s.deliver()
	s.save()
	s.deliver()
}

func (s *simulation) deliver() {
	batch := s.network
	s.network = nil
	s.random.Shuffle(len(batch), func(i, j int) { batch[i], batch[j] = batch[j], batch[i] })
	for _, deliver := range batch {
		switch {
		case s.chance(8):
			s.network = append(s.network, deliver)
		case s.chance(2):
			s.holdBack(deliver, s.now.Add(time.Duration(s.random.Int64N(int64(3*simLease)))))
		default:
			deliver()
			s.act()
		}
		if s.chance(8) {
			s.upset()
		}
	}
}

func (s *simulation) holdBack(deliver func(), until time.Time) {
	s.network = append(s.network, func() {
		if s.now.Before(until) {
			s.holdBack(deliver, until)
		} else {
			deliver()
		}
	})
}

func (s *simulation) save() {
	if s.machine == nil || s.chance(10) {
		return
	}
	if s.machine.epoch > s.saved {
		s.disk, s.saved = must(s.machine.encode()), s.machine.epoch
	}
	for _, reply := range s.unsaved {
		reply()
	}
	s.unsaved = nil
}

func (s *simulation) startCoordinator() {
	s.machine, s.spools = must(restore(s.disk, s.options, s.now)), map[order]map[int]int{}
}

func (s *simulation) stopCoordinator() {
	t := s.machine.totals
	s.totals.Moved += t.Moved
	s.totals.Recovered += t.Recovered
	s.totals.Failed += t.Failed
	s.totals.Expired += t.Expired
	s.totals.DrainTimeouts += t.DrainTimeouts
	s.machine, s.unsaved = nil, nil
}

func (s *simulation) anyID() string { return fmt.Sprint("w", s.random.IntN(simIDs)) }

// startWorker may pick an id whose last process still runs.
func (s *simulation) startWorker() {
	slow := time.Duration(10 + s.random.IntN(100))
	s.workers = append(s.workers, &simWorker{id: s.anyID(), holder: newHolder(s.session()), counts: map[int]int{}, slow: slow})
}

func (s *simulation) upset() {
	kind := s.random.IntN(16)
	if kind < 5 || len(s.workers) == 0 {
		if len(s.workers) <= simIDs {
			s.startWorker()
		}
		return
	}
	switch w := s.workers[s.random.IntN(len(s.workers))]; {
	case kind == 5:
		w.dead = true
	case kind == 6:
		w.leaving = true
	case kind <= 8:
		w.thaws = s.now.Add(time.Duration(s.random.Int64N(int64(2 * simLease))))
	case s.machine == nil:
	case kind <= 10:
		s.stopCoordinator()
	case kind == 11:
		_ = s.machine.scaleTo(1+s.random.IntN(simIDs), s.now)
	case kind == 12:
		_ = s.machine.removeWorker(w.id, s.now)
	case kind == 13:
		_ = s.machine.addWorker(w.id, []int{s.random.IntN(simHashes)}, s.now)
	case kind == 14:
		_ = s.machine.addWorker(s.anyID(), nil, s.now)
	default:
		s.machine.rebalance(s.now)
	}
}

// calmDown ends the faults. Then every hash must come to be served, with the slots spread as they should be.
func (s *simulation) calmDown() {
	s.faulty = false
	s.round()
	s.machine.rebalance(s.now)
	for range 400 {
		for _, w := range s.workers {
			w.leaving = w.leaving || w.holder.finished() // The platform stops those that are done.
		}
		if !slices.ContainsFunc(s.workers, func(w *simWorker) bool { return !w.dead && !w.leaving && !w.holder.told.Drain }) {
			s.startWorker()
		}
		s.round()
		if a := s.machine.assignment(); a.Settled && s.act() == simHashes {
			s.checkSpread(a)
			return
		}
	}
	violatef("never settled: %+v", s.machine.assignment())
}

func (s *simulation) checkSpread(a Assignment) {
	active := slices.DeleteFunc(a.Workers, func(w WorkerStatus) bool { return w.Phase != Active })
	for _, w := range active {
		base := len(a.Owners) / len(active)
		if w.Slots != sharesOf(a)[w.ID] || w.Slots < base || w.Slots > base+1 {
			violatef("uneven: %+v", a)
		}
		if a.Scheme == Modulo && (len(a.Owners) != len(active) || a.Owners[w.ShardID] != w.ID) {
			violatef("the shard ids are not 0 to n-1: %+v", a)
		}
	}
}
