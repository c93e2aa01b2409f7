package rebalance

import (
	"context"
	"errors"
	"strings"
	"testing"
	"time"
)

type shareOf = map[string]int

var twelve = Options{Slots: 12}

func TestStateFollowsWorkersThatComeAndGo(t *testing.T) {
	eachCoordinator(t, twelve, func(c *cluster) {
		c.start("a")
		c.expect(shareOf{"a": 12})
		c.count()
		c.start("b/ü ?", "c")
		c.expect(shareOf{"a": 4, "b/ü ?": 4, "c": 4})
		c.count()
		if id, total := c.workers["c"].Shard(); id != 2 || total != 3 {
			c.Errorf("shard %d of %d", id, total)
		}

		c.workers["a"].quit()
		c.expect(shareOf{"b/ü ?": 6, "c": 6})
		c.ok(c.exited("a"))
		c.count()
		c.ok(c.RemoveWorker(c.Context(), "c"))
		c.expect(shareOf{"b/ü ?": 12})
		c.count()
		if removed := c.CurrentAssignment().Workers[1]; removed.Phase != Done {
			c.Errorf("%+v", removed)
		}
		c.ok(c.AddWorker(c.Context(), "c"))
		c.expect(shareOf{"b/ü ?": 6, "c": 6})
		c.workers["c"].quit()
		c.expect(shareOf{"b/ü ?": 12})
		c.count()
		if a := c.CurrentAssignment(); len(a.Workers) != 1 || a.Totals.Recovered != 12 || a.Trouble != "" {
			c.Errorf("%+v", a)
		}
	})
}

func TestScaleToLimitsTheOwners(t *testing.T) {
	eachCoordinator(t, twelve, func(c *cluster) {
		c.ok(c.ScaleTo(c.Context(), 2))
		c.start("a", "b", "c")
		c.expect(shareOf{"a": 6, "b": 6})
		c.count()
		c.ok(c.ScaleTo(c.Context(), 3))
		c.expect(shareOf{"a": 4, "b": 4, "c": 4})
		c.ok(c.ScaleTo(c.Context(), 1))
		c.expect(shareOf{"a": 12})
		c.workers["a"].quit()
		c.expect(shareOf{"b": 12})
		c.count()
	})
}

func TestModuloKeepsItsIdsDenseAndItsKeysWithStreamWeave(t *testing.T) {
	eachCoordinator(t, Options{Scheme: Modulo}, func(c *cluster) {
		check := func(ids ...string) {
			c.pass(time.Second)
			c.count()
			for shard, id := range ids {
				w := c.workers[id]
				if got, total := w.Shard(); got != shard || total != len(ids) {
					c.Fatalf("%s is shard %d of %d, want %d of %d", id, got, total, shard, len(ids))
				}
				if slots := w.slots(); len(slots) != 1 || slots[0].Index != shard || slots[0].Of != len(ids) {
					c.Fatalf("%s has %v", id, slots)
				}
			}
		}
		c.start("a", "b")
		check("a", "b")
		c.start("c", "d", "e")
		check("a", "b", "c", "d", "e")
		c.ok(c.ScaleTo(c.Context(), 4))
		check("a", "b", "c", "d")
		c.workers["b"].quit()
		c.workers["e"].quit()
		check("a", "c", "d")
		if err := c.AddWorker(c.Context(), "a", 0); !errors.Is(err, ErrInvalid) {
			c.Errorf("slots given under modulo: %v", err)
		}
	})
}

func TestGivenSlotsStayUntilRebalance(t *testing.T) {
	eachCoordinator(t, twelve, func(c *cluster) {
		c.start("a", "b")
		c.ok(c.AddWorker(c.Context(), "c", 7, 0, 7))
		c.expect(shareOf{"a": 6, "b": 6})
		c.count()
		c.start("c")
		c.expect(shareOf{"a": 5, "b": 5, "c": 2})
		if owners := c.CurrentAssignment().Owners; owners[0] != "c" || owners[7] != "c" {
			c.Errorf("owners %v", owners)
		}
		c.ok(c.Rebalance(c.Context()))
		c.expect(shareOf{"a": 4, "b": 4, "c": 4})
		c.count()
	})
}

func TestManagedWorkersGetSlotsOnceReady(t *testing.T) {
	eachCoordinator(t, Options{Slots: 12, Managed: true}, func(c *cluster) {
		a := Member{ID: "a", Index: 3, Ready: true}
		c.ok(c.Follow(c.Context(), []Member{a, {ID: "b", Index: 5}}))
		c.start("a", "b", "stranger")
		c.expect(shareOf{"a": 12})
		c.count()
		c.ok(c.Follow(c.Context(), []Member{a, {ID: "b", Index: 5, Ready: true}}))
		c.expect(shareOf{"a": 6, "b": 6})
		if id, _ := c.workers["b"].Shard(); id != 5 {
			c.Errorf("b is shard %d", id)
		}
		a.Leaving = true
		c.ok(c.Follow(c.Context(), []Member{a, {ID: "b", Index: 5}}))
		c.expect(shareOf{"b": 12})
		c.count()
		a.Leaving = false // The drain is called off.
		c.ok(c.Follow(c.Context(), []Member{a, {ID: "b", Index: 5}}))
		c.expect(shareOf{"a": 6, "b": 6})
		c.count()
	})
}

func TestOnlyMovingSlotsPause(t *testing.T) {
	eachCoordinator(t, Options{Slots: 12, MaxMoves: 2}, func(c *cluster) {
		a := c.start("a")
		c.expect(shareOf{"a": 12})
		c.count()
		b := c.start("b")
		b.stallImport.Store(true)
		c.pass(time.Second)
		if now := c.CurrentAssignment(); len(a.slots()) != 10 || len(b.slots()) != 0 || len(now.Moves) != 2 || now.Moves[0].Step != Import {
			c.Fatalf("a serves %v and b %v; %+v", a.slots(), b.slots(), now)
		}
		b.stallImport.Store(false)
		c.expect(shareOf{"a": 6, "b": 6})
		c.count()
	})
}

func TestExportWaitsForWorkInProgress(t *testing.T) {
	eachCoordinator(t, Options{Slots: 1}, func(c *cluster) {
		c.start("a", "b")
		a := c.workers["a"]
		c.expect(shareOf{"a": 1})
		c.ok(a.DoSlot(0, func(Slot) error {
			a.quit()
			c.pass(5 * time.Second)
			if moves := c.CurrentAssignment().Moves; len(moves) != 1 || moves[0].Step != Drain {
				c.Errorf("moves %+v", moves)
			}
			for _, key := range testKeys {
				a.counts[key]++
			}
			c.rounds++
			return nil
		}))
		c.expect(shareOf{"b": 1})
		c.count()
	})
}

func TestAFailedMoveLeavesTheSlotWithItsOwner(t *testing.T) {
	for trouble, spoil := range map[string]func(from, to *counter, on bool){
		"disk full":            func(_, to *counter, on bool) { to.failImport.Store(on) },
		"cannot read my state": func(from, _ *counter, on bool) { from.failExport.Store(on) },
		"move_timeout":         func(_, to *counter, on bool) { to.stallImport.Store(on) },
		"state is too large":   func(from, _ *counter, on bool) { from.padding.Store(map[bool]int64{true: 1000}[on]) },
	} {
		t.Run(trouble, func(t *testing.T) {
			eachCoordinator(t, Options{Slots: 12, MaxStateBytes: 1000, MoveTimeout: time.Second}, func(c *cluster) {
				a := c.start("a")
				c.expect(shareOf{"a": 12})
				c.count()
				b := c.start("b")
				spoil(a, b, true)
				c.pass(20 * time.Second)
				if now := c.CurrentAssignment(); sharesOf(now)["a"] != 12 || !strings.Contains(now.Trouble, trouble) || now.Totals.Failed > 6*8 {
					c.Fatalf("%+v", now)
				}
				c.count()
				spoil(a, b, false)
				c.ok(c.Rebalance(c.Context()))
				c.expect(shareOf{"a": 6, "b": 6})
				c.count()
			})
		})
	}
}

func TestLargeStateGoesThroughAFile(t *testing.T) {
	eachCoordinator(t, Options{Slots: 2}, func(c *cluster) {
		c.start("a").padding.Store(spoolMemory + 1)
		c.expect(shareOf{"a": 2})
		c.count()
		c.start("b")
		c.expect(shareOf{"a": 1, "b": 1})
		c.count()
	})
}

func TestAWorkerThatIsCutOffStopsBeforeItsSlotsMove(t *testing.T) {
	eachCoordinator(t, twelve, func(c *cluster) {
		b := c.start("a", "b")
		c.expect(shareOf{"a": 6, "b": 6})
		lost := b.slots()[0]
		b.cutOff.Store(true)
		c.pass(30 * time.Second)
		if len(b.slots()) != 0 || sharesOf(c.CurrentAssignment())["b"] != 6 {
			c.Fatalf("at the end of its lease b serves %v; %+v", b.slots(), c.CurrentAssignment())
		}
		c.pass(7 * time.Second)
		c.expect(shareOf{"a": 12})
		if taken := c.workers["a"].slots()[lost.Index]; taken.Epoch <= lost.Epoch {
			c.Errorf("%+v after %+v", taken, lost)
		}
		c.count()
		b.cutOff.Store(false)
		c.expect(shareOf{"a": 6, "b": 6})
		c.count()
	})
}

func TestDrainTimeoutIsReported(t *testing.T) {
	eachCoordinator(t, Options{Slots: 12, DrainTimeout: 20 * time.Second}, func(c *cluster) {
		c.start("a", "b").failExport.Store(true)
		c.expect(shareOf{"a": 6, "b": 6})
		c.workers["b"].quit()
		c.pass(19 * time.Second)
		c.count()
		c.pass(time.Second)
		c.expect(shareOf{"a": 12})
		err, a := c.exited("b"), c.CurrentAssignment()
		if err == nil || a.Totals.DrainTimeouts != 1 || !strings.Contains(a.Trouble, "b still had 6 slots") {
			c.Errorf("error %v; %+v", err, a)
		}
	})
}

func TestTheLastWorkerWaitsAWhileForAnHeir(t *testing.T) {
	eachCoordinator(t, twelve, func(c *cluster) {
		c.start("a")
		c.expect(shareOf{"a": 12})
		c.workers["a"].quit()
		c.pass(10 * time.Second)
		c.count()
		c.start("b")
		c.expect(shareOf{"b": 12})
		c.count()
		c.workers["b"].quit()
		c.pass(16 * time.Second)
		c.ok(c.exited("b"))
		if a := c.CurrentAssignment(); sharesOf(a)[""] != 12 || a.Trouble != "" {
			c.Errorf("%+v", a)
		}
	})
}

func TestWatchEndsOnTheLatestAssignment(t *testing.T) {
	eachCoordinator(t, twelve, func(c *cluster) {
		ctx, cancel := context.WithCancel(c.Context())
		updates, other := c.Watch(ctx), c.Watch(c.Context())
		first := <-updates
		c.start("a", "b")
		c.expect(shareOf{"a": 6, "b": 6})
		if latest := <-updates; first.Settled || !latest.Settled || latest.Epoch != c.CurrentAssignment().Epoch {
			c.Errorf("first %+v, then %+v", first, latest)
		}
		cancel()
		if extra, open := <-updates; open {
			c.Errorf("an update with no change: %+v", extra)
		}
		c.ok(c.Close())
		c.pass(0)
		if _, open := <-other; open || c.Rebalance(c.Context()) == nil {
			c.Error("the coordinator works after Close")
		}
	})
}

func TestADeadWorkerDoesNotHoldUpAnothersHandOver(t *testing.T) {
	eachCoordinator(t, Options{Slots: 12, MaxMoves: 4}, func(c *cluster) {
		c.start("a", "b", "c")
		c.expect(shareOf{"a": 4, "b": 4, "c": 4})
		c.workers["a"].cutOff.Store(true)
		c.ok(c.RemoveWorker(c.Context(), "a"))
		c.workers["b"].quit()
		c.pass(time.Second)
		c.ok(c.exited("b"))
	})
}
