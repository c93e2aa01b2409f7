package reconcile

import (
	"testing"

	"github.com/streamweave/autoscaler/scaler"
)

func TestPlacement(t *testing.T) {
	runScripts(t, []script{
		{name: "tiers fill by priority and empty in reverse", platforms: []*platform{tierOf("a", capped(2)), tierOf("b")}, rows: []row{
			{do: want(5), wait: second, writes: "a=2 b=3", pool: "a:2 b:3"},
			{do: want(3), writes: "b=1-b3-b2"},
			{do: want(1), writes: "a=1-a2 b=0-b1"},
			{do: want(0), writes: "a=0-a1"},
		}},
		{name: "groups start and stop whole, and never pass max", platforms: []*platform{tierOf("a", grouped(4, true))}, rows: []row{
			{do: want(5), wait: second, writes: "a=8"},
			{do: want(10), wait: minute, pool: "a:8"},
			{do: want(4), writes: "a=4-a2"},
		}},
		{name: "a group that is listed worker by worker waits for its last", platforms: []*platform{tierOf("a", grouped(2, false))}, rows: []row{
			{do: want(4), wait: second, writes: "a=4"},
			{do: all(say("a2", Busy, false), say("a3", Busy, false), want(2)), wait: 30 * second, pool: "a:2-2"},
			{do: say("a3", Done, true), writes: "a=2-a3-a4"},
		}},
		{name: "a reported cap, floor and group size apply", platforms: []*platform{
			tierOf("a", func(p *platform) { p.report.Cap, p.report.GroupSize = new(5), 2 }),
			tierOf("b", func(p *platform) { p.report.Floor = 1 }),
		}, rows: []row{
			{do: want(7), wait: second, writes: "a=4 b=3", check: shows("{ID:a Priority:0 Min:0 Max:5 GroupSize:2")},
			{do: want(0), writes: "a=0-a4-a3-a2-a1 b=1-b3-b2"},
			{do: evict("b1", ErrCannotEvict), pool: "a:0 b:1"},
		}},
		{name: "a cap that is lowered applies at once", platforms: []*platform{tierOf("a"), tierOf("b")}, rows: []row{
			{do: want(3), wait: second, writes: "a=3"},
			{do: all(func(w *world) { w.platform("a").report.Cap = new(1) }, fail("a", sound)), writes: "a=1-a3-a2 b=2"},
		}},
		{name: "fixed_elastic fills the reported primary first", settings: func(s *Settings) { s.Config.Policy = scaler.NewFixedElastic() },
			platforms: []*platform{tierOf("a"), tierOf("b", capped(2), func(p *platform) { p.report.Primary = true })}, rows: []row{
				{do: want(2), writes: "b=2", check: shows("Tiers:[{ID:b")},
			}},
		{name: "a default max does not cut a larger goal", max: 2, settings: func(s *Settings) { s.Config.SoftMax = true }, rows: []row{
			{do: want(5), writes: "a=5"},
		}},
		{name: "a default max gives way to the reported caps", max: 2, settings: func(s *Settings) { s.Config.SoftMax = true },
			platforms: []*platform{tierOf("a", grouped(2, true), func(p *platform) { p.report.Cap = new(8) })}, rows: []row{
				{do: want(5), writes: "a=6"},
			}},
		{name: "sets go where they can run, and one that cannot starves nothing", settings: bySets,
			platforms: []*platform{tierOf("a"), tierOf("b", able("gpu"))}, rows: []row{
				{do: wantSets(counts{"": 2, "gpu": 1, "tpu": 3}), wait: minute, writes: "a=2 b=1", check: shows("BySet:map[:2 gpu:1]")},
			}},
		{name: "a platform with one template serves any set that it is given", settings: bySets,
			platforms: []*platform{tierOf("a", able("gpu"), func(p *platform) { p.untagged = true })}, rows: []row{
				{do: wantSets(counts{"gpu": 2}), wait: minute, writes: "a=2", check: shows("BySet:map[gpu:2]")},
				{do: wantSets(counts{"": 2, "gpu": 1}), wait: minute, writes: "a=3"},
				{do: restart, wait: minute, check: shows("BySet:map[:2 gpu:1]")},
			}},
	})
}

func TestSpillOver(t *testing.T) {
	runScripts(t, []script{
		{name: "at capacity spills at once, and work moves back, new before old", platforms: []*platform{tierOf("a"), tierOf("b")}, rows: []row{
			{do: want(1), wait: second, writes: "a=1"},
			{do: all(fail("a", full), want(4)), wait: second, writes: "a=4 b=3", pool: "a:1! b:3", check: shows("Short:map[a:map[:1]]")},
			{wait: 14 * second, writes: "a=2"},
			{do: fail("a", sound), wait: 29 * second},
			{wait: 11 * second, writes: "a=2", pool: "a:2! b:3"},
			{wait: second, writes: "a=4 b=2-b3", pool: "a:2+2 b:2"},
			{wait: second, writes: "b=0-b2-b1", pool: "a:4 b:0"},
		}},
		{name: "three failed calls", platforms: []*platform{tierOf("a", faulty(failing)), tierOf("b")}, rows: []row{
			{do: want(2), wait: 29 * second, writes: "a=2 a=2", pool: "a:0 b:0"},
			{wait: second, writes: "a=2 b=2", check: shows("Short:calls keep failing: broken ShortCause:failed_calls")},
		}},
		{name: "a tier that never answered is never written to", platforms: []*platform{tierOf("a", faulty(unreachable)), tierOf("b")}, rows: []row{
			{do: want(2), wait: 10 * minute, writes: "b=2", pool: "a:0! b:2"},
		}},
		{name: "three workers that die as they start", platforms: []*platform{tierOf("a", faulty(crashing)), tierOf("b")}, rows: []row{
			{do: want(3), wait: second, writes: "a=3 b=3", pool: "a:0! b:0+3"},
		}},
		{name: "workers that their platform restarts in vain", platforms: []*platform{tierOf("a", faulty(crashing), selfHealing), tierOf("b")}, rows: []row{
			{do: want(3), wait: second, writes: "a=3 a=0-a3-a2-a1 b=3"},
		}},
		{name: "pending past start_timeout", max: 2, platforms: []*platform{tierOf("a", faulty(hanging)), tierOf("b")}, rows: []row{
			{do: want(2), wait: 5*minute - second, writes: "a=2"},
			{wait: second, writes: "a=0-a2-a1 b=2", check: shows("more than start_timeout (5m0s) ShortCause:start_timeout")},
		}},
		{name: "not now past start_timeout", settings: func(s *Settings) { s.StartTimeout = 20 * second },
			platforms: []*platform{tierOf("a", faulty(deploying)), tierOf("b")}, rows: []row{
				{do: want(2), wait: 20 * second, writes: "a=2 a=2 a=2 b=2", pool: "a:0! b:0+2"},
			}},
		{name: "stuck workers stay on order as far as there is nowhere to spill", platforms: []*platform{
			tierOf("a", faulty(unplaceable)), tierOf("b", capped(1)),
		}, rows: []row{
			{do: want(3), wait: 10 * minute, writes: "a=3 a=2-a3 b=1", pool: "a:0+2! b:1", check: shows("cannot start: no node has room")},
			{do: want(5), writes: "a=4"},
			{do: fail("a", sound), wait: minute, writes: "a=5 b=0-b1", pool: "a:5 b:0"},
		}},
		{name: "at max, unplaced workers that cannot be taken back spill all the same", max: 5, platforms: []*platform{
			tierOf("a", ordered, selfHealing), tierOf("b"),
		}, rows: []row{
			{do: want(2), wait: minute, writes: "a=2"},
			{do: all(fail("a", jammed), want(5)), wait: second, writes: "a=5 a=2-a5-a4-a3 b=3", pool: "a:2-3! b:3"},
			// The platform places them after all, and those that stood in for them leave.
			{do: fail("a", sound), wait: minute, writes: "b=0-b3-b2-b1", pool: "a:5 b:0"},
		}},
		{name: "a stuck worker in the middle of an ordered tier costs no sound one", platforms: []*platform{
			tierOf("a", ordered, selfHealing), tierOf("b"),
		}, rows: []row{
			{do: want(4), wait: minute, writes: "a=4"},
			{do: all(fail("a", unplaceable), lose("a2")), wait: 10 * minute, writes: "b=1", pool: "a:3+1! b:1"},
		}},
		{name: "a tier is no longer short once nothing more is asked of it", platforms: []*platform{tierOf("a"), tierOf("b")}, rows: []row{
			{do: want(1), wait: second, writes: "a=1"},
			{do: all(fail("a", full), want(2)), wait: second, writes: "a=2 b=1"},
			{do: want(1), wait: 15 * second, writes: "b=0-b1", pool: "a:1 b:0"},
		}},
		{name: "nothing drains on the strength of a tier that does not answer", platforms: []*platform{tierOf("a", capped(2)), tierOf("b")}, rows: []row{
			{do: want(4), wait: second, writes: "a=2 b=2"},
			{do: fail("a", unreachable), wait: minute},
			{do: want(2), wait: minute, pool: "a:2! b:2"},
		}},
		{name: "at max, work moves back one worker at a time", max: 3, platforms: []*platform{tierOf("a", faulty(full)), tierOf("b")}, rows: []row{
			{do: want(3), wait: second, writes: "a=3 b=3"},
			{do: fail("a", sound), wait: 15 * second, writes: "b=2-b3 a=1", pool: "a:1! b:2"},
			{wait: 10 * second, writes: "b=1-b2 a=2", pool: "a:1+1 b:1"},
			{wait: 2 * second, writes: "b=0-b1 a=3", pool: "a:3 b:0"},
		}},
		{name: "at max, a failed probe gives its place back", max: 3, platforms: []*platform{tierOf("a", faulty(full)), tierOf("b")}, rows: []row{
			{do: want(3), wait: second, writes: "a=3 b=3"},
			{wait: 20 * second, writes: "b=2-b3 a=1 b=3", pool: "a:0! b:3"},
		}},
		{name: "at max, the only worker is not given up for a probe", max: 1, platforms: []*platform{tierOf("a", faulty(full)), tierOf("b")}, rows: []row{
			{do: want(1), wait: second, writes: "a=1 b=1"},
			{do: fail("a", sound), wait: 20 * minute, pool: "a:0! b:1"},
			{do: lose("b1"), wait: minute, writes: "a=1", pool: "a:1 b:0"},
		}},
	})
}

func TestHead(t *testing.T) {
	runScripts(t, []script{
		{name: "it stays although it is the idle one", rows: []row{
			{do: want(2), wait: second, writes: "a=2"},
			{do: all(say("a1", Idle, false), say("a2", Busy, false), want(1)), wait: minute, writes: "a=1-a2"},
		}},
		{name: "where tiers share their indexes, it stays behind when work moves back", platforms: []*platform{
			tierOf("a", faulty(full), shared), tierOf("b", shared),
		}, rows: []row{
			{do: want(3), wait: second, writes: "a=3 b=3"},
			{do: fail("a", sound), wait: 10 * minute, writes: "a=1 a=2 b=2-b3 b=1-b2", pool: "a:2 b:1"},
			{do: want(1), wait: 10 * minute, writes: "a=0-a2-a1", pool: "a:0 b:1"},
			{do: want(0), writes: "b=0-b1"},
		}},
		{name: "it stands in for a worker of a set that it covers", settings: bySets, platforms: []*platform{tierOf("a", able("gpu"))}, rows: []row{
			{do: wantSets(counts{"gpu": 1}), wait: second, writes: "a=1"},
			{do: want(2), wait: minute, writes: "a=2", check: shows("BySet:map[:1 gpu:1]")},
		}},
		{name: "it stays as an extra if it covers no set", settings: bySets, platforms: []*platform{tierOf("a", able("gpu"))}, rows: []row{
			{do: want(1), wait: second, writes: "a=1"},
			{do: wantSets(counts{"gpu": 2}), wait: minute, writes: "a=3", check: shows("BySet:map[:1 gpu:2]")},
		}},
		{name: "it goes if it would take the only place and serve nothing", max: 1, settings: bySets, platforms: []*platform{tierOf("a", able("gpu"))}, rows: []row{
			{do: want(1), wait: second, writes: "a=1"},
			{do: wantSets(counts{"gpu": 1}), wait: minute, writes: "a=0-a1 a=1", check: shows("BySet:map[gpu:1]")},
		}},
	})
}
