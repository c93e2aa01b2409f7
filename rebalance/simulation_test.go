package rebalance

import (
	"errors"
	"fmt"
	"math/rand/v2"
	"testing"
	"time"
)

// The simulation runs both halves of the protocol, one event at a time. Messages are
// lost, repeated and overtaken; workers and the coordinator crash and freeze; callbacks
// fail. Each of a few hashes has a counter, which every worker that may act adds to.

const (
	simLease  = 10 * time.Second
	simHashes = 12
	simIDs    = 4
)

type simulation struct {
	random  *rand.Rand
	options Options
	now     time.Time
	faulty  bool
	// harshness scales every fault, in percent: in milder histories more moves get to their later steps.
	harshness int

	machine *machine // nil while the coordinator is down
	disk    []byte
	saved   uint64 // the epoch on disk
	spools  map[order]map[int]int
	unsaved []func() // replies that wait for the next save
	network []func()
	workers []*simWorker

	truth  [simHashes]int
	fence  [simHashes]uint64
	actor  [simHashes]*simWorker
	totals *Totals
}

type simWorker struct {
	id      string
	holder  *holder
	counts  map[int]int
	jobs    []job
	leaving bool
	dead    bool
	thaws   time.Time
	slow    time.Duration // its clock loses one part in so many
}

type violation string

func violatef(format string, args ...any) { panic(violation(fmt.Sprintf(format, args...))) }

func (s *simulation) chance(percent int) bool {
	return s.faulty && s.random.IntN(10_000) < percent*s.harshness
}

func (s *simulation) clock(w *simWorker) time.Time {
	return s.now.Add(-s.now.Sub(time.Unix(0, 0)) / w.slow)
}

func (s *simulation) send(deliver func()) {
	if s.chance(5) {
		s.network = append(s.network, deliver)
	}
	if !s.chance(8) {
		s.network = append(s.network, deliver)
	}
}

// call takes a request to the coordinator, and its reply back once that is stored.
func (s *simulation) call(w *simWorker, serve func() (hear func())) {
	s.send(func() {
		if s.machine == nil {
			return
		}
		hear := serve()
		s.unsaved = append(s.unsaved, func() { s.send(func() { s.whenAwake(w, hear) }) })
	})
}

func (s *simulation) whenAwake(w *simWorker, hear func()) {
	switch {
	case w.dead:
	case s.now.Before(w.thaws):
		s.network = append(s.network, func() { s.whenAwake(w, hear) })
	default:
		hear()
		w.jobs = append(w.jobs, w.holder.jobs()...)
	}
}

func (s *simulation) report(w *simWorker) {
	said, sent := w.holder.report(), s.clock(w)
	said.Leaving = w.leaving
	w.dead = said.last()
	s.call(w, func() func() {
		var answer reply
		_, err := s.machine.report(w.id, said, s.now)
		if err == nil {
			answer, err = s.machine.reply(w.id, said)
		}
		return func() {
			if err == nil {
				w.holder.hear(said, sent, answer)
			} else if errors.Is(err, errStaleEpoch) && said.Session == w.holder.session {
				w.holder.restart(s.session())
			}
		}
	})
}

func (s *simulation) session() string { return fmt.Sprint(s.random.Uint64()) }

func (w *simWorker) finish(j job, failure string) {
	for i := range w.jobs {
		if w.jobs[i] == j {
			w.jobs = append(w.jobs[:i], w.jobs[i+1:]...)
			w.holder.finish(j, failure)
			w.jobs = append(w.jobs, w.holder.jobs()...)
			return
		}
	}
}

func pick(slot Slot, counts func(int) (int, bool)) map[int]int {
	picked := map[int]int{}
	for hash := slot.Index; hash < simHashes; hash += slot.Of {
		if count, ok := counts(hash); ok {
			picked[hash] = count
		}
	}
	return picked
}

func (s *simulation) work(w *simWorker, j job) {
	own := pick(j.slot, func(hash int) (int, bool) { count, ok := w.counts[hash]; return count, ok })
	load := func(state map[int]int) {
		for hash, count := range state {
			if _, stale := w.counts[hash]; stale {
				violatef("%s imports hash %d over state that was never dropped", w.id, hash)
			}
			w.counts[hash] = count
		}
		w.finish(j, "")
	}
	switch {
	case j.kind == dropJob:
		for hash := range own {
			delete(w.counts, hash)
		}
		w.finish(j, "")
	case !w.holder.wants(j) || s.chance(5):
		w.finish(j, "failed")
	case j.order.Recover:
		load(pick(j.slot, func(hash int) (int, bool) { return s.truth[hash], true }))
	default:
		s.transfer(w, j, own, load)
	}
}

func (s *simulation) transfer(w *simWorker, j job, own map[int]int, load func(map[int]int)) {
	s.call(w, func() func() {
		var err error
		state := s.spools[j.order]
		if j.kind == importJob {
			err = s.machine.fetch(w.id, j.order, state != nil, s.now)
		} else if _, err = s.machine.exported(w.id, j.order, Export); err == nil {
			if s.chance(10) {
				return func() {} // The upload broke off.
			}
			if kept, _ := s.machine.exported(w.id, j.order, Import); kept {
				s.spools[j.order] = own
			}
		}
		return func() {
			switch held := w.holder.held[j.slot.Index]; {
			case held == nil || !held.working || held.handled != j.order || w.holder.of != j.slot.Of || !w.runs(j):
			case err != nil:
				w.finish(j, err.Error())
			case j.kind == importJob:
				load(state)
			default:
				w.finish(j, "")
			}
		}
	})
}

func (w *simWorker) runs(j job) bool {
	for _, running := range w.jobs {
		if running == j {
			return true
		}
	}
	return false
}

// act lets every worker, frozen or not, use what it believes it has. It returns how many hashes are served.
func (s *simulation) act() (served int) {
	var taken [simHashes]*simWorker
	for _, w := range s.workers {
		now := s.clock(w)
		if w.dead || !w.holder.leased(now) {
			continue
		}
		for hash := range simHashes {
			slot, ok := w.holder.serving(hash%max(w.holder.of, 1), now)
			if !ok {
				continue
			}
			count, has := w.counts[hash]
			switch {
			case taken[hash] != nil:
				violatef("hash %d has two owners: %s and %s", hash, taken[hash].id, w.id)
			case !has || count != s.truth[hash]:
				violatef("%s counts hash %d from %d, not %d", w.id, hash, count, s.truth[hash])
			case slot.Epoch < s.fence[hash] || (slot.Epoch == s.fence[hash] && s.actor[hash] != w):
				violatef("%s has hash %d at epoch %d, after another had it at %d", w.id, hash, slot.Epoch, s.fence[hash])
			}
			taken[hash], s.actor[hash], s.fence[hash] = w, w, slot.Epoch
			s.truth[hash]++
			w.counts[hash]++
			served++
		}
	}
	return served
}

func TestSimulatedHistoriesKeepOneOwnerAndEndWithAllOwned(t *testing.T) {
	var totals Totals
	for seed := range uint64(5000) {
		if problem := runHistory(seed, &totals); problem != "" {
			t.Fatalf("seed %d: %s", seed, problem)
		}
	}
	t.Logf("%+v", totals)
	if min(totals.Moved, totals.Recovered, totals.Failed, totals.Expired) < 2000 || totals.DrainTimeouts == 0 {
		t.Errorf("the histories are too tame to show much: %+v", totals)
	}
}
