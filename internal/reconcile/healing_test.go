package reconcile

import (
	"testing"

	"github.com/streamweave/autoscaler/providers"
)

func TestHealing(t *testing.T) {
	runScripts(t, []script{
		{name: "pending workers count, so nothing is ordered twice", rows: []row{
			{wait: minute, pool: "a:0", check: shows("Observed:true")},
			{do: all(fail("a", hanging), want(3)), wait: 2 * minute, writes: "a=3", pool: "a:0+3", check: shows("Phase:scaling_up")},
			{do: fail("a", sound), wait: minute, pool: "a:3", check: shows("Phase:watching")},
		}},
		{name: "a short delivery is asked for the rest at once", platforms: []*platform{tierOf("a", faulty(stingy))}, rows: []row{
			{do: want(3), writes: "a=3 a=3 a=3", pool: "a:0+3"},
		}},
		{name: "a delivery of nothing is a failed call", platforms: []*platform{tierOf("a", faulty(deaf))}, rows: []row{
			{do: want(3), wait: 14 * second, writes: "a=3", check: shows("asked for 3 workers, and it still has 0")},
			{wait: 16 * second, writes: "a=3 a=3", pool: "a:0!"},
		}},
		{name: "a failed call waits for the interval, whatever changes", platforms: []*platform{tierOf("a", faulty(failing))}, rows: []row{
			{do: want(2), wait: 5 * second, writes: "a=2", check: shows("Error:broken")},
			{do: all(fail("a", sound), want(3)), wait: 9 * second},
			{wait: 2 * second, writes: "a=3", pool: "a:3", check: shows("Error: ")},
		}},
		{name: "a call that failed after doing its work is not repeated", platforms: []*platform{tierOf("a", faulty(ambiguous))}, rows: []row{
			{do: want(2), wait: minute, writes: "a=2", pool: "a:2"},
		}},
		{name: "not now is no failure, and is retried at a change", platforms: []*platform{tierOf("a", faulty(deploying))}, rows: []row{
			{do: want(2), wait: 50 * second, writes: "a=2 a=2 a=2 a=2", pool: "a:0", check: shows("Error: Trouble: NotNow:a deployment")},
			{do: fail("a", sound), writes: "a=2", pool: "a:0+2"},
		}},
		{name: "a lost worker is replaced as soon as it is reported", rows: []row{
			{do: want(3), wait: 20 * second, writes: "a=3"},
			{do: lose("a2"), writes: "a=3", pool: "a:2+1"},
		}},
		{name: "the periodic check finds a loss that was not reported", platforms: []*platform{tierOf("a", silent)}, rows: []row{
			{do: want(3), wait: 31 * second, writes: "a=3"},
			{do: lose("a2"), wait: 13 * second},
			{wait: second, writes: "a=3"},
		}},
		{name: "a platform that heals itself is left to it", platforms: []*platform{tierOf("a", selfHealing)}, rows: []row{
			{do: want(3), wait: 20 * second, writes: "a=3"},
			{do: lose("a2"), wait: minute, pool: "a:3"},
		}},
		{name: "workers that keep dying are retried after 1, 2 and 4 s", platforms: []*platform{tierOf("a", faulty(crashing))}, rows: []row{
			{do: want(1), wait: 3 * second, writes: "a=1 a=1 a=1", pool: "a:0!", check: shows("3 workers in a row died")},
			{wait: second, writes: "a=1"},
			{wait: 2 * second},
			{wait: second, writes: "a=1"},
			{wait: 4 * second},
			{do: all(fail("a", sound), want(3)), wait: 11 * second, writes: "a=1", pool: "a:1!"},
			{wait: 2 * second, writes: "a=3", pool: "a:3"},
		}},
		{name: "the back-off stops at five minutes", platforms: []*platform{tierOf("a", faulty(full))}, rows: []row{
			{do: want(1), wait: (15 + 30 + 60 + 120 + 240) * second, writes: "a=1 a=1 a=1 a=1 a=1 a=1"},
			{wait: 5*minute - second},
			{wait: 5*minute + second, writes: "a=1 a=1"},
		}},
		{name: "a tier that is full replaces a lost worker without waiting for its back-off", rows: []row{
			{do: want(2), wait: second, writes: "a=2"},
			{do: all(fail("a", full), want(3)), wait: 130 * second, writes: "a=3 a=3 a=3 a=3", check: shows("ShortCause:at_capacity")},
			{do: all(fail("a", sound), lose("a2")), writes: "a=2"},
		}},
		{name: "early deaths are counted even if the platform does not count them", rows: []row{
			{do: want(1), wait: 2 * second, writes: "a=1"},
			{do: lose("a1"), wait: 2 * second, writes: "a=1"},
			{do: lose("a2"), wait: 2 * second, writes: "a=1"},
			{do: lose("a3"), pool: "a:0!"},
			{wait: 12 * second, writes: "a=1", pool: "a:1"},
		}},
		{name: "a passive pool is not written to, and its drains end", rows: []row{
			{do: want(2), wait: second, writes: "a=2"},
			{do: all(say("a2", Busy, false), want(1)), pool: "a:1-1"},
			{do: func(w *world) { w.machine.Want(Goal{Passive: true}) }, wait: 2 * minute, pool: "a:2"},
			{do: all(evict("a2", ErrCannotEvict), lose("a1")), wait: minute, pool: "a:1"},
		}},
		{name: "a read-only pool is not written to", settings: func(s *Settings) { s.ReadOnly = true }, rows: []row{
			{do: want(2), wait: minute, pool: "a:0"},
		}},
		{name: "a worker that hangs as it stops takes room for drain_timeout", max: 2, platforms: []*platform{
			tierOf("a", func(p *platform) { p.stopIn = 10 * minute }),
		}, rows: []row{
			{do: want(2), wait: second, writes: "a=2"},
			{do: want(1), writes: "a=1-a2"},
			{do: want(2), wait: 59 * second, pool: "a:1-1"},
			{wait: second, writes: "a=2"},
		}},
		{name: "a tier that is seen late keeps its workers until the goal knows of them", platforms: []*platform{
			tierOf("a"), tierOf("b", faulty(unreachable), running("b1", "b2")),
		}, rows: []row{
			{do: want(1), wait: 20 * second, writes: "a=1", check: shows("Adoptions:0")},
			{do: fail("b", sound), wait: minute, pool: "a:1 b:2", check: shows("Adoptions:1")},
			{do: func(w *world) { w.machine.Acknowledge(1) }, writes: "b=0-b2-b1"},
		}},
		{name: "a count that is raised by hand is adopted, also across a restart", platforms: []*platform{tierOf("a", selfHealing)}, rows: []row{
			{do: want(1), wait: second, writes: "a=1", check: shows("Adoptions:0")},
			{do: raiseByHand("a"), wait: minute, pool: "a:2", check: shows("Adoptions:1")},
			{do: func(w *world) { w.machine.Acknowledge(1) }, wait: second, writes: "a=1-a2"},
			{do: all(func(w *world) { w.stored = w.machine.Record() }, restart), wait: minute, check: shows("Adoptions:0")},
			{do: all(raiseByHand("a"), restart), wait: minute, pool: "a:2", check: shows("Adoptions:1")},
		}},
		{name: "another autoscaler's workers do not drain, and are adopted when it goes", platforms: []*platform{
			tierOf("a", running("a1", "a2", "a3"), func(p *platform) { p.report.Locked = true }),
		}, max: 2, rows: []row{
			{do: want(1), wait: 2 * minute, pool: "a:3"},
			{do: all(say("a3", Busy, false), evict("a3", ErrCannotEvict)), check: shows("Adoptions:0")},
			{do: func(w *world) { w.platform("a").report.Locked = false }, wait: minute, pool: "a:3", check: shows("Adoptions:1")},
		}},
		{name: "an outage during a move drains no worker that is needed", platforms: []*platform{
			tierOf("a", faulty(hanging)), tierOf("b", running("b1", "b2")),
		}, rows: []row{
			{do: want(2), wait: second, writes: "a=2", pool: "a:0+2 b:2"},
			{do: all(say("b2", Busy, false), fail("b", unreachable)), wait: 20 * second, pool: "a:0+2 b:2"},
			{do: all(say("b2", Busy, false), func(w *world) { w.platform("a").fault = unreachable }), wait: 2 * minute, pool: "a:0+2! b:2!"},
		}},
		{name: "an outage calls off no drain of a worker that is not needed", rows: []row{
			{do: want(2), wait: second, writes: "a=2"},
			{do: all(say("a2", Busy, false), want(1)), pool: "a:1-1"},
			{do: fail("a", unreachable), wait: 20 * second, pool: "a:1-1"},
		}},
		{name: "a tier that does not answer after a restart is taken to have what it had", max: 4, platforms: []*platform{
			tierOf("a", capped(3)), tierOf("b"),
		}, rows: []row{
			{do: want(4), wait: second, writes: "a=3 b=1"},
			{do: all(fail("a", unreachable), restart), wait: 5 * minute, pool: "a:0! b:1"},
			{do: fail("a", sound), wait: minute, pool: "a:3 b:1", check: shows("Adoptions:0")},
		}},
	})
}

func TestAProviderThatLeftWithWorkersIsReported(t *testing.T) {
	record := Record{Asked: map[string]map[string]int{"old": {"": 2}}}
	if notes := New(Settings{}, record, epoch).Step(epoch).Notes; len(notes) != 1 || notes[0].Tier != "old" {
		t.Errorf("notes %+v", notes)
	}
}

func raiseByHand(id string) event {
	return func(w *world) {
		w.platform(id).start("")
		w.platform(id).announce()
	}
}

func running(ids ...string) func(*platform) {
	return func(p *platform) {
		for p.made < len(ids) {
			p.units = append(p.units, &unit{Worker: providers.Worker{ID: ids[p.made], Index: p.made, Phase: providers.Ready}})
			p.made++
		}
	}
}
