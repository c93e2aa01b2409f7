package scaler_test

import (
	"testing"
	"time"

	"github.com/streamweave/autoscaler/scaler"
)

func TestThreshold(t *testing.T) {
	flow := func(at int, in, backlog float64) scene { return given(at, values{"items_in": in, "backlog": backlog}) }
	playScripts(t, []script{
		{"grows after its window, then once a cooldown", poolOf(scaler.Threshold{}), []scene{
			flow(0, 120, 60_000).on(2).holds(2, byWindow).until(30),
			flow(30, 120, 60_000).gives(3).saying("backlog 60000 ≥ 50000 for 30s"),
			flow(89, 120, 60_000).holds(3, byCooldown).until(90),
			flow(90, 10_000, 0).gives(4).saying("items_in 10000 ≥ 10000 for 1m30s"),
		}},
		{"shrinks when all are low, for five minutes unbroken", poolOf(scaler.Threshold{}, between(2, 9)), []scene{
			flow(0, 1000, 5000).on(4).holds(4, byWindow),
			flow(100, 1001, 0).gives(4).saying("items_in 1001 > 1000"),
			flow(110, 1000, 5000).holds(4, byWindow),
			flow(409, 1000, 5000).holds(4, byWindow),
			flow(410, 1000, 5000).gives(3),
			flow(470, 0, 0).gives(2),
			flow(530, 0, 0).holds(2, byMin),
		}},
		{"either map drops both defaults", poolOf(scaler.Threshold{Up: values{"lag": 5}}, noWaiting), []scene{
			given(0, values{"lag": 0, "backlog": 1e6}).on(3).gives(3),
			given(1, values{"lag": 5}).gives(4),
		}},
		{"up wins over down", poolOf(scaler.Threshold{Up: values{"lag": 5}, Down: values{"cpu": 1}}, noWaiting), []scene{
			given(0, values{"lag": 9, "cpu": 0}).on(3).gives(4),
			given(1, values{"cpu": 0}).holds(4, byData),
			given(2, values{"lag": 9}).gives(5),
		}},
	})
}

func TestVanilla(t *testing.T) {
	playScripts(t, []script{
		{"both ratios are strict", poolOf(scaler.NewVanilla(), noWaiting), []scene{
			queued(0, 30).on(3).gives(3),
			queued(1, 31).gives(4).saying("31 tasks on 3 workers is 10.33 each, above 10"),
			queued(2, 4).gives(4),
			queued(3, 3).gives(3),
		}},
		{"leaves zero at once, and returns after its window", poolOf(scaler.NewVanilla()), []scene{
			queued(0, 0).gives(0), queued(5, 1).gives(1), queued(10, 0).holds(1, byWindow), queued(40, 0).gives(0),
		}},
		{"inflight counts from when it is first sent", poolOf(scaler.NewVanilla(), noWaiting), []scene{
			queued(0, 0).on(4).gives(3),
			busy(1, 0, 3).gives(3),
			queued(2, 0).holds(3, byData).saying("no data for inflight"),
			busy(3, missing, 31).gives(4),
		}},
	})
}

func TestFixedElastic(t *testing.T) {
	tiers := onTiers(scaler.Tier{ID: "own", Max: 2, Priority: 9}, scaler.Tier{ID: "cloud", Max: 5})
	playScripts(t, []script{
		{"the first tier fills first and is kept", poolOf(scaler.NewFixedElastic(), tiers, noWaiting), []scene{
			queued(0, 99).gives(1).placed(counts{"own": 1, "cloud": 0}),
			queued(1, 0).gives(1).saying("the primary, own, keeps its 1 worker"),
			queued(2, 99).gives(2),
			queued(3, 99).gives(3).placed(counts{"own": 2, "cloud": 1}),
			queued(4, 0).gives(2).placed(counts{"own": 2, "cloud": 0}),
			queued(5, 0).gives(2),
		}},
		{"or goes last", poolOf(&scaler.FixedElastic{Ratios: scaler.NewVanilla().Ratios}, tiers, noWaiting), []scene{
			queued(0, 0).on(3).gives(2).placed(counts{"own": 2, "cloud": 0}), queued(1, 0).gives(1), queued(2, 0).gives(0),
		}},
	})
}

func TestCapability(t *testing.T) {
	policy := scaler.NewCapability()
	tiers := onTiers(scaler.Tier{ID: "gpus", Max: 1, Capabilities: "gpu"}, scaler.Tier{ID: "cpus", Max: 9})
	playScripts(t, []script{
		{"each set moves by itself", poolOf(policy, noWaiting), []scene{
			queuedBySet(0, values{"": 20, "gpu": 6}).split(counts{"": 1, "gpu": 1}),
			queuedBySet(1, values{"": 20, "gpu": 5}).split(counts{"": 2, "gpu": 1}),
			queuedBySet(2, values{"": 10}).split(counts{"": 2}),
		}},
		{"a superset serves, and is kept while needed", poolOf(policy, noWaiting), []scene{
			queuedBySet(0, values{"gpu": 5}).onSets(counts{"big,gpu": 1}).split(counts{"big,gpu": 1}).saying("{gpu} needs them"),
		}},
		{"two sets do not each leave the work to the other", poolOf(policy, noWaiting), []scene{
			queuedBySet(0, values{"": 1}).onSets(counts{"big": 1, "gpu": 1}).split(counts{"gpu": 1}),
		}},
		{"each set has its own window", poolOf(policy), []scene{
			queuedBySet(0, values{"gpu": 2}).onSets(counts{"big": 1, "gpu": 1}).holds(2, byWindow),
			queuedBySet(20, values{}).holds(2, byWindow),
			queuedBySet(30, values{}).split(counts{"gpu": 1}),
		}},
		{"a pool at min trades an idle worker", poolOf(policy, between(2, 2)), []scene{
			queuedBySet(0, values{"gpu": 3}).holds(2, byMax),
			queuedBySet(30, values{"gpu": 3}).split(counts{"": 1, "gpu": 1}),
			queuedBySet(60, values{"gpu": 3}).holds(2, byMin),
		}},
		{"but not for one that cannot come yet", poolOf(policy, between(1, 9), noWaiting, upPace(scaler.Pace{Stabilization: time.Minute})), []scene{
			queuedBySet(0, values{"gpu": 3}).onSets(counts{"big": 1}).split(counts{"big": 1}).holds(1, byWindow),
			queuedBySet(60, values{"gpu": 3}).split(counts{"gpu": 1}),
		}},
		{"the last place goes to a set with no worker", poolOf(policy, between(0, 3)), []scene{
			queuedBySet(0, values{"": 99, "gpu": 1}).on(2).split(counts{"": 2, "gpu": 1}),
		}},
		{"max_step counts all sets", poolOf(policy, upPace(scaler.Pace{MaxStep: 1})), []scene{
			queuedBySet(0, values{"big": 99, "gpu": 99}).split(counts{"big": 1}),
			queuedBySet(1, values{"big": 99, "gpu": 99}).split(counts{"big": 1, "gpu": 1}),
		}},
		{"a missing set lets others grow, and none shrink", poolOf(policy, noWaiting), []scene{
			queuedBySet(0, values{"": 99, "gpu": missing}).onSets(counts{"gpu": 2}).split(counts{"": 1, "gpu": 2}),
		}},
		{"a set that nothing can run starves no other", poolOf(policy, tiers), []scene{
			queuedBySet(0, values{"": 1, "fpga": 99, "gpu": 99}).split(counts{"": 1, "gpu": 1}).
				placed(counts{"gpus": 1, "cpus": 1}).unservable("fpga").saying("no provider has {fpga}"),
			queuedBySet(1, values{"": 1, "gpu": 99}).holds(2, byMax).saying("the providers that have {gpu} are full"),
		}},
		{"plain tasks are never unservable", poolOf(policy, onTiers(scaler.Tier{ID: "closed"})), []scene{
			queued(0, 9).holds(0, byMax).unservable(),
		}},
		{"a pin is spread over the sets", poolOf(policy, ordered(&scaler.Override{Workers: 3})), []scene{
			queuedBySet(0, values{"gpu": 9}).onSets(counts{"": 1, "gpu": 8}).split(counts{"": 1, "gpu": 2}),
		}},
	})
}

func TestPressure(t *testing.T) {
	policy := scaler.Pressure{SlotsPerWorker: 2, IdleTimeout: time.Minute}
	playScripts(t, []script{
		{"adds what the backlog needs, once", poolOf(policy), []scene{
			busy(0, 5, 6).on(3).gives(6),
			busy(1, 5, 6).found(scaler.Workers{Ready: 3, Pending: 3}).gives(6),
			busy(2, 1, 2).found(scaler.Workers{Ready: 1, Pending: 5}).gives(6),
		}},
		{"trims under 30%, never upwards", poolOf(policy, noWaiting), []scene{
			busy(0, 0, 6).on(10).gives(10),
			busy(1, 0, 5).gives(4),
			busy(2, 0, 9).on(20).gives(4),
		}},
		{"collapses after more than the timeout", poolOf(policy, between(2, 20)), []scene{
			busy(0, 0, 0).on(8).gives(8),
			busy(10, 0, 16).gives(8),
			busy(70, 0, 0).gives(8),
			busy(71, 0, 0).gives(2).saying("idle for 1m1s"),
		}},
		{"never collapses on a sample with a gap", poolOf(policy), []scene{
			busy(0, 0, 0).on(8).gives(8),
			queued(90, 0).holds(8, byData),
			busy(95, missing, 0).holds(8, byData),
			busy(100, 0, 0).gives(0),
		}},
		{"shrinking waits for the cooldown", poolOf(policy), []scene{
			busy(0, 20, 0).gives(10), busy(29, 0, 1).holds(10, byCooldown), busy(30, 0, 1).gives(2), busy(31, 1, 4).gives(3),
		}},
	})
}

func TestTarget(t *testing.T) {
	mixed := scaler.Target{PerWorker: values{"backlog": 10}, Average: values{"cpu": 0.5}}
	playScripts(t, []script{
		{"rounds up, but not a float's last bit", poolOf(scaler.Target{PerWorker: values{"backlog": 0.3}}), []scene{
			queued(0, 2.1).gives(7), queued(1, 2.11).gives(8), queued(2, 1e308).gives(100),
		}},
		{"the largest need wins", poolOf(mixed, noWaiting), []scene{
			given(0, values{"backlog": 50, "cpu": 1}).on(4).gives(8).saying("cpu 1 on 4 ready"),
			given(1, values{"backlog": 91, "cpu": 1}).on(4).gives(10).saying("backlog 91 at 10 per worker needs 10 workers"),
		}},
		{"an average needs a ready worker", poolOf(mixed, noWaiting), []scene{
			given(0, values{"backlog": 0, "cpu": 9}).found(scaler.Workers{Pending: 3}).holds(3, byData),
			given(1, values{"backlog": 50, "cpu": 9}).on(0).gives(5),
		}},
		{"tolerance works both ways", poolOf(scaler.Target{PerWorker: values{"backlog": 1}, Tolerance: 0.1}, noWaiting), []scene{
			queued(0, 0).gives(0), queued(1, 20).gives(20), queued(2, 22).gives(20), queued(3, 18).gives(20), queued(4, 23).gives(23),
		}},
	})
}

func TestPoolsThatDoNotScale(t *testing.T) {
	playScripts(t, []script{
		{"no", poolOf(scaler.No{}), []scene{queued(0, 1e6).on(3).gives(3), given(900, nil).gives(3)}},
		{"fixed", poolOf(nil, between(4, 4)), []scene{given(0, nil).on(9).gives(4), given(1, nil).on(1).gives(4).blind(false)}},
		{"fixed, with a policy", poolOf(oneEach, between(4, 4)), []scene{given(0, nil).gives(4).blind(false)}},
	})
}
