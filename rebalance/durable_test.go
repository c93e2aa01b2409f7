package rebalance

import (
	"context"
	"errors"
	"fmt"
	"os/exec"
	"strings"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"
)

type faultyStorage struct {
	record atomic.Pointer[[]byte]
	broken atomic.Bool
}

func (s *faultyStorage) Load() ([]byte, error) {
	if record := s.record.Load(); record != nil {
		return *record, nil
	}
	return nil, nil
}

func (s *faultyStorage) Save(_ context.Context, record []byte) error {
	if s.broken.Load() {
		return errors.New("no longer the leader")
	}
	s.record.Store(&record)
	return nil
}

// withTwoWorkers starts from two workers that have counted.
func withTwoWorkers(t *testing.T, test func(*cluster, *faultyStorage)) {
	synctest.Test(t, func(t *testing.T) {
		storage := &faultyStorage{}
		c := newCluster(t, must(NewDurable(storage, twelve)))
		c.start("a", "b")
		c.expect(shareOf{"a": 6, "b": 6})
		c.count()
		test(c, storage)
	})
}

func TestWorkersDoNotNoticeAnOutageOfThreeQuartersOfALease(t *testing.T) {
	for phase := time.Duration(0); phase < 3*time.Second; phase += 330 * time.Millisecond {
		withTwoWorkers(t, func(c *cluster, storage *faultyStorage) {
			c.pass(time.Minute + phase)
			for _, w := range c.workers {
				w.cutOff.Store(true)
			}
			c.ok(c.Close())
			for tenth := range 300 {
				if tenth == 225 {
					c.use(must(NewDurable(storage, twelve)))
					for _, w := range c.workers {
						w.cutOff.Store(false)
					}
				}
				c.pass(100 * time.Millisecond)
				if len(c.workers["a"].slots()) != 6 {
					c.Fatalf("paused after %d tenths of a second", tenth)
				}
			}
			c.count()
		})
	}
}

func TestALongOutagePausesWorkersAndLosesNothing(t *testing.T) {
	withTwoWorkers(t, func(c *cluster, storage *faultyStorage) {
		c.ok(c.Close())
		c.pass(2 * time.Minute)
		if slots := c.workers["a"].slots(); len(slots) > 0 {
			c.Fatalf("serving %v with no lease", slots)
		}
		c.use(must(NewDurable(storage, twelve)))
		c.expect(shareOf{"a": 6, "b": 6})
		c.count()
	})
}

func TestARestartInTheMiddleOfAMoveLosesNothing(t *testing.T) {
	withTwoWorkers(t, func(c *cluster, storage *faultyStorage) {
		// The state gets as far as the coordinator, and is lost with it.
		b := c.workers["b"]
		b.cutOff.Store(true)
		c.workers["a"].quit()
		c.pass(time.Second)
		c.ok(c.Close())
		c.use(must(NewDurable(storage, twelve)))
		if moves := c.CurrentAssignment().Moves; len(moves) != 6 || moves[0].Step != Import {
			c.Fatalf("moves %+v", moves)
		}
		b.cutOff.Store(false)
		c.expect(shareOf{"b": 12})
		c.count()
	})
}

func TestNothingHappensThatCannotBeStored(t *testing.T) {
	withTwoWorkers(t, func(c *cluster, storage *faultyStorage) {
		storage.broken.Store(true)
		if err := c.RemoveWorker(c.Context(), "b"); err == nil || !strings.Contains(err.Error(), "no longer the leader") {
			c.Fatalf("error %v", err)
		}
		c.pass(10 * time.Second)
		c.count()
		storage.broken.Store(false)
		c.expect(shareOf{"a": 12})
		c.count()
	})
}

func TestAReplacedCoordinatorRenewsNoLease(t *testing.T) {
	withTwoWorkers(t, func(c *cluster, storage *faultyStorage) {
		successor := &faultyStorage{}
		successor.record.Store(storage.record.Load())
		storage.broken.Store(true)
		next := must(NewDurable(successor, twelve))
		defer next.Close()
		for a := range next.Watch(c.Context()) {
			if a.Totals.Expired > 0 {
				break
			}
		}
		if slots := c.workers["a"].slots(); len(slots) > 0 {
			c.Fatalf("the successor has freed %v, and they are still served", slots)
		}
	})
}

func TestAShorterLeaseWaitsOutTheOldOne(t *testing.T) {
	withTwoWorkers(t, func(c *cluster, storage *faultyStorage) {
		c.workers["b"].cutOff.Store(true)
		for range 2 {
			c.ok(c.Close())
			c.use(must(NewDurable(storage, Options{Slots: 12, Lease: time.Second})))
			c.pass(10 * time.Second)
			c.count()
		}
		c.pass(28 * time.Second)
		c.expect(shareOf{"a": 12})
	})
}

func TestAnotherNumberOfSlotsWaitsUntilNoWorkerIsLeft(t *testing.T) {
	withTwoWorkers(t, func(c *cluster, storage *faultyStorage) {
		c.ok(c.Close())
		c.use(must(NewDurable(storage, Options{Slots: 5})))
		c.expect(shareOf{"a": 6, "b": 6})
		c.count()
		if trouble := c.CurrentAssignment().Trouble; !strings.Contains(trouble, "until no worker is left") {
			c.Errorf("trouble %q", trouble)
		}
		c.workers["a"].quit()
		c.workers["b"].quit()
		c.pass(20 * time.Second)
		c.start("c")
		c.expect(shareOf{"c": 5})
	})
}

func TestADamagedRecordIsRefusedAndKept(t *testing.T) {
	for _, record := range []string{
		`{"version":1,"slo`, `{"version":2}`, `{"version":1}`, `{"version":1,"slots":"AQE="}`, `{"version":1,"slots":"AA=="}`,
		`{"version":1,"slots":"AAE=","members":[null]}`, `{"version":1,"slots":"AAE=","moves":[{"slot":0,"to":1}]}`,
	} {
		storage := &faultyStorage{}
		storage.record.Store(new([]byte(record)))
		if _, err := NewDurable(storage, twelve); err == nil || string(must(storage.Load())) != record {
			t.Errorf("%s: error %v", record, err)
		}
	}
}

func TestTheRecordOfAHugePoolFitsInEtcd(t *testing.T) {
	now := time.Unix(1, 0)
	m := must(restore(nil, must(Options{Slots: maxSlots, MaxMoves: maxMoves}.WithDefaults()), now))
	for i := range 2000 {
		w := must(m.enrol(fmt.Sprintf("%063d", i), nobody))
		w.Session, w.Joined, w.Ready = strings.Repeat("s", 26), 1<<27, true
		w.renew(now, time.Minute)
	}
	for i := range m.slots {
		m.hand(i, m.members[i%1000+200], 1<<27)
	}
	m.rebalance(now)
	if size := len(must(m.encode())); size > 900<<10 || len(m.moves) != maxMoves {
		t.Errorf("%d bytes with %d moves", size, len(m.moves))
	}
}

func TestOnlyTheStandardLibraryIsLinked(t *testing.T) {
	for _, path := range strings.Fields(string(must(exec.Command("go", "list", "-deps", "-f", "{{if not .Standard}}{{.ImportPath}}{{end}}", ".").Output()))) {
		if !strings.HasSuffix(path, "/rebalance") && !strings.HasSuffix(path, "/internal/problem") {
			t.Errorf("links %s", path)
		}
	}
}

func TestALateFirstReportDoesNotReviveOldState(t *testing.T) {
	withTwoWorkers(t, func(c *cluster, _ *faultyStorage) {
		b := c.workers["b"]
		b.cutOff.Store(true)
		c.pass(40 * time.Second)
		c.request(post("/b", `{"state":"idle","session":%q}`, b.holder.session))
		stale := c.request(post("/b", `{"state":"busy","session":%q,"epoch":%d}`, b.holder.session, b.holder.told.Epoch))
		if !strings.Contains(stale.Body.String(), "stale_epoch") {
			c.Error(stale.Body)
		}
	})
}

func TestOnlyALeaseThatIsMissedIsReported(t *testing.T) {
	for _, removed := range []bool{false, true} {
		withTwoWorkers(t, func(c *cluster, _ *faultyStorage) {
			if removed {
				c.ok(c.RemoveWorker(c.Context(), "b"))
				c.pass(time.Second)
			}
			c.workers["b"].cutOff.Store(true)
			c.pass(time.Minute)
			a := c.CurrentAssignment()
			if len(a.Workers) != 1 || (a.Totals.Expired == 0) != removed || (a.Trouble == "") != removed {
				c.Errorf("b fell silent, having handed over: %t; the assignment is %+v", removed, a)
			}
		})
	}
}
