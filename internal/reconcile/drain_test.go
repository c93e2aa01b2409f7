package reconcile

import (
	"strconv"
	"strings"
	"testing"
	"time"
)

var (
	threeWorkers = row{do: want(3), wait: second, writes: "a=3"}
	twoBusy      = all(say("a2", Busy, false), say("a3", Busy, false))
)

func TestVictims(t *testing.T) {
	runScripts(t, []script{
		{name: "pending, idle, unknown, busy, and the highest first", rows: []row{
			{do: want(6), wait: 20 * second, writes: "a=6"},
			{do: all(fail("a", hanging), lose("a2")), writes: "a=6"},
			{do: all(say("a3", Idle, false), say("a5", Busy, false), say("a6", Busy, false), want(5)), writes: "a=5-a7"},
			{do: want(4), wait: minute, writes: "a=4-a3"},
			{do: want(3), writes: "a=3-a4"},
			{do: want(2), wait: minute, writes: "a=2-a6"},
		}},
		{name: "without indexes, the highest id", max: 11, platforms: []*platform{tierOf("a", func(p *platform) { p.indexing = noIndexes })}, rows: []row{
			{do: want(11), wait: second, writes: "a=11"},
			{do: want(8), writes: "a=8-a11-a10-a9"},
		}},
		{name: "highest first takes no notice of who is idle", settings: func(s *Settings) { s.HighestFirst = true }, rows: []row{
			threeWorkers,
			{do: all(say("a2", Idle, false), say("a3", Busy, false), want(2)), wait: minute, writes: "a=2-a3"},
		}},
		{name: "an ordered tier stops from the top, without gaps", platforms: []*platform{tierOf("a", ordered)}, rows: []row{
			threeWorkers,
			{do: all(evict("a2", ErrCannotEvict), twoBusy, want(1)), pool: "a:1-2"},
			{do: say("a2", Done, true), wait: 30 * second},
			{do: say("a3", Done, true), writes: "a=1-a3-a2"},
		}},
		{name: "an evicted worker drains, and is replaced", rows: []row{
			threeWorkers,
			{do: all(twoBusy, evict("a9", ErrUnknownWorker), evict("a2", nil)), wait: 10 * second, pool: "a:2-1"},
			{do: all(say("a2", Busy, true), restart), wait: second, pool: "a:2-1"},
			{do: say("a2", Done, true), wait: second, writes: "a=2-a2 a=3", pool: "a:3"},
		}},
		{name: "an evicted worker is the one that a smaller goal stops", rows: []row{
			threeWorkers,
			{do: all(evict("a2", nil), want(2)), wait: minute, writes: "a=2-a2"},
		}},
		{name: "the platform is told who is busy, and again before a removal", platforms: []*platform{tierOf("a", func(p *platform) { p.protects = true })}, rows: []row{
			{do: want(3), wait: 2 * second, writes: "a=3 a protects"},
			{do: twoBusy, wait: 14 * second, writes: "a protects a2,a3"},
			{wait: second, writes: "a protects a2,a3"},
			{do: want(2)},
			{do: say("a3", Done, true), writes: "a protects a2 a=2-a3"},
		}},
	})
}

func TestDraining(t *testing.T) {
	runScripts(t, []script{
		{name: "a worker that never spoke is stopped at once", rows: []row{
			threeWorkers,
			{do: want(2), writes: "a=2-a3"},
		}},
		{name: "one that spoke is stopped when it is done, and idle is not done", rows: []row{
			threeWorkers,
			{do: all(twoBusy, want(2)), wait: 10 * second, pool: "a:2-1", check: shows("Phase:draining Tiers")},
			{do: all(say("a2", Idle, false), say("a3", Idle, true)), wait: 10 * second},
			{do: say("a3", Done, true), writes: "a=2-a3"},
		}},
		{name: "or when drain_timeout ends", rows: []row{
			threeWorkers,
			{do: all(twoBusy, want(2)), wait: minute - time.Millisecond},
			{wait: time.Millisecond, writes: "a=2-a3", check: shows("HeldTimeouts:0")},
		}},
		{name: "demand calls the drain off, and the next one starts afresh", rows: []row{
			threeWorkers,
			{do: all(twoBusy, want(2)), wait: 50 * second},
			{do: all(say("a3", Busy, true), want(3)), pool: "a:3"},
			{do: all(say("a3", Done, false), say("a3", Busy, false), want(2)), wait: 59 * second, pool: "a:2-1"},
		}},
		{name: "done counts only for the present drain", rows: []row{
			threeWorkers,
			{do: all(say("a2", Busy, false), say("a3", Done, false), want(2)), wait: 10 * second, pool: "a:2-1"},
			{do: all(storeFails(true), say("a3", Done, true)), wait: second},
			{do: want(3), pool: "a:3"},
			{do: all(storeFails(false), want(2)), wait: 30 * second, pool: "a:2-1"},
		}},
		{name: "a worker is not told to resume while its removal is on its way", rows: []row{
			threeWorkers,
			{do: all(twoBusy, want(2))},
			{do: all(func(w *world) { w.latency = func() time.Duration { return second } }, say("a3", Done, true)), wait: 2 * second, writes: "a=2-a3"},
			{do: want(3), wait: second / 2},
			{do: say("a3", Done, true), wait: 10 * second, writes: "a=3"},
		}},
		{name: "a worker that owns shards stays until it has handed them over", rows: []row{
			threeWorkers,
			{do: all(hold("a2", true), hold("a3", true), want(1)), wait: 10 * second, pool: "a:1-2"},
			{do: hold("a2", false), writes: "a=2-a2"},
			{wait: 50 * second, writes: "a=1-a3", check: shows("HeldTimeouts:1")},
		}},
		{name: "nothing is stopped while the store fails", rows: []row{
			threeWorkers,
			{do: all(storeFails(true), want(2)), wait: 2 * minute, pool: "a:2-1", check: shows("until the state can be stored")},
			{do: storeFails(false), wait: 15 * second, writes: "a=2-a3"},
		}},
		{name: "a restart finishes a drain by its first deadline", rows: []row{
			threeWorkers,
			{do: all(twoBusy, want(2))},
			{do: say("a3", Busy, true), wait: 40 * second},
			{do: all(restart, say("a3", Busy, true), say("a2", Idle, false)), wait: 19 * second, pool: "a:2-1"},
			{wait: second, writes: "a=2-a3"},
		}},
		{name: "a restart gives its whole time to a worker that had not heard", rows: []row{
			threeWorkers,
			{do: all(twoBusy, want(2)), wait: 40 * second},
			{do: all(func(w *world) { w.stored = w.machine.Record() }, restart), wait: 59 * second},
			{wait: second, writes: "a=2-a3"},
		}},
		{name: "a restart calls a drain off", rows: []row{
			threeWorkers,
			{do: all(twoBusy, want(2))},
			{do: all(say("a3", Busy, true), want(3), restart), wait: 5 * minute, pool: "a:3"},
			{do: say("a3", Done, false)},
		}},
	})
}

func TestWorkersThatNoLookHasShown(t *testing.T) {
	w := newWorld(Settings{DrainTimeout: minute, StartTimeout: minute, Interval: 15 * second}, tierOf("a"))
	if reply := w.report("a2", Busy); reply != (Reply{}) {
		t.Errorf("a stranger was answered %+v", reply)
	}
	w.report(strings.Repeat("x", longestID+1), Busy)
	for i := range 3 * spareStrangers {
		w.machine.Report(w.now, strconv.Itoa(i), Idle)
	}
	if spoken := w.machine.Record().Spoken; len(spoken) != spareStrangers || len(spoken[len(spoken)-1]) > longestID {
		t.Errorf("%d strangers are remembered", len(spoken))
	}
	running("a1", "a2")(w.platform("a"))
	w.run(2 * strangerLife)
	if spoken := w.machine.Record().Spoken; len(spoken) != 1 || spoken[0] != "a2" {
		t.Errorf("in the end %d workers are remembered, want a2 alone", len(spoken))
	}
	if member := w.machine.View().Members[1]; member.Busy == nil || !*member.Busy {
		t.Errorf("what a2 said before it was seen is lost: %+v", member)
	}
}
