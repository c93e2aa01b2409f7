package scaler_test

import (
	"math"
	"testing"
	"time"

	"github.com/streamweave/autoscaler/scaler"
)

func TestMissingData(t *testing.T) {
	twoSignals := scaler.Target{PerWorker: values{"backlog": 1, "inflight": 1}}
	playScripts(t, []script{
		{"is never zero", poolOf(oneEach, noWaiting), []scene{
			given(0, nil).on(7).holds(7, byData).blind(true).saying("no data for backlog"),
			queued(1, missing).holds(7, byData),
			queued(2, math.Inf(1)).holds(7, byData),
			queued(3, math.Inf(-1)).holds(7, byData),
			queued(4, -0.1).holds(7, byData),
			queuedBySet(5, values{"": 1, "gpu": -1}).holds(7, byData),
			queuedBySet(6, values{"": 1, "gpu": 2}).gives(3).blind(false),
		}},
		{"what is there may grow the pool", poolOf(twoSignals, noWaiting), []scene{
			queued(0, 2).on(7).holds(7, byData).blind(true),
			queued(1, 9).gives(9).blind(false),
			queued(100, 9).holds(9, byData).blind(false),
			queued(101, 1).holds(9, byData).blind(true),
		}},
		{"the fallback counts from the start of each gap", poolOf(oneEach, noWaiting, fallingBack(time.Minute, 5)), []scene{
			given(0, nil).holds(0, byData),
			queued(50, 1).gives(1),
			given(55, nil).holds(1, byData),
			given(114, nil).holds(1, byData).blind(true),
			given(115, nil).gives(5).blind(false),
			queued(120, 8).gives(8),
			given(125, nil).holds(8, byData),
			given(900, nil).holds(8, byData).blind(false),
		}},
		{"the fallback's size stands for a whole window", poolOf(oneEach, fallingBack(0, 5)), []scene{
			given(0, nil).gives(5), queued(10, 1).holds(5, byWindow), queued(309, 1).holds(5, byWindow), queued(310, 1).gives(1),
		}},
	})
}

func TestStabilization(t *testing.T) {
	playScripts(t, []script{
		{"down to the highest of the window", poolOf(oneEach), []scene{
			queued(0, 9).on(30).holds(30, byWindow).until(300),
			queued(50, 15).holds(30, byWindow),
			queued(80, 4).holds(30, byWindow),
			queued(300, 4).gives(15).saying("the 5m window allows 15"),
			queued(379, 4).holds(15, byWindow).until(380),
			queued(380, 4).gives(4),
		}},
		{"up to the lowest of the window", poolOf(oneEach, upPace(scaler.Pace{Stabilization: time.Minute})), []scene{
			queued(0, 40).on(2).holds(2, byWindow), queued(10, 6).holds(2, byWindow), queued(20, 50).holds(2, byWindow),
			queued(60, 50).gives(6), queued(80, 50).gives(50),
		}},
		{"a gap is a proposal to stay, until it ends", poolOf(oneEach), []scene{
			queued(0, 1).on(8).holds(8, byWindow), given(200, nil).holds(8, byData), queued(250, 1).holds(8, byWindow),
			queued(549, 1).holds(8, byWindow), queued(550, 1).gives(1),
		}},
		{"so is time spent down", poolOf(oneEach), []scene{
			queued(0, 1).on(8).holds(8, byWindow), queued(9000, 1).afterRestart().holds(8, byWindow), queued(9300, 1).gives(1),
		}},
		{"for a policy of steps too", poolOf(scaler.NewVanilla()), []scene{
			queued(0, 0).on(8).holds(8, byWindow), queued(99, 0).afterRestart().holds(8, byWindow),
			queued(129, 0).gives(7), queued(130, 0).gives(6),
		}},
		{"adopted workers are kept for a window", poolOf(oneEach), []scene{
			queued(0, 1).gives(1), queued(900, 1).found(scaler.Workers{Ready: 6, Adopt: true}).holds(6, byWindow), queued(1200, 1).gives(1),
		}},
		{"a clock that slips and returns gains no time", poolOf(oneEach), []scene{
			queued(5000, 1).on(8).holds(8, byWindow), queued(0, 1).holds(8, byWindow), queued(5010, 1).holds(8, byWindow),
			queued(5300, 1).gives(1),
		}},
		{"a clock that stays back does not freeze the pool", poolOf(oneEach), []scene{
			queued(1e6, 1).on(8).holds(8, byWindow), queued(0, 1).holds(8, byWindow), queued(300, 1).gives(1),
		}},
	})
}

func TestCooldownAndStepLimit(t *testing.T) {
	playScripts(t, []script{
		{"a change either way starts both cooldowns",
			poolOf(oneEach, upPace(scaler.Pace{Cooldown: 10 * time.Second}), downPace(scaler.Pace{Cooldown: time.Minute})), []scene{
				queued(0, 9).gives(9), queued(59, 2).holds(9, byCooldown), queued(60, 2).gives(2),
				queued(69, 9).afterRestart().holds(2, byCooldown), queued(70, 9).gives(9),
			}},
		{"max_step limits one change", poolOf(oneEach, upPace(scaler.Pace{MaxStep: 5}), downPace(scaler.Pace{MaxStep: 2})), []scene{
			queued(0, 7).gives(5).saying("max_step is 5"), queued(1, 7).gives(7), queued(2, 0).gives(5),
		}},
	})
}

func TestBounds(t *testing.T) {
	slow := scaler.Pace{Stabilization: time.Hour, Cooldown: time.Hour, MaxStep: 1}
	playScripts(t, []script{
		{"apply whatever the other rules say", poolOf(oneEach, between(5, 20), upPace(slow), downPace(slow)), []scene{
			given(0, nil).on(0).gives(5).saying("min is 5"),
			given(1, nil).after(between(1, 2)).gives(2).saying("max is 2"),
		}},
		{"the default max only stops growth", poolOf(oneEach, softMax, noWaiting), []scene{
			queued(0, 99).on(40).holds(40, byMax), queued(1, 30).gives(30), queued(2, 99).holds(30, byMax),
			queued(3, 4).gives(4), queued(4, 99).gives(10),
		}},
		{"a provider's limits count", poolOf(oneEach, noWaiting, onTiers(scaler.Tier{ID: "a", Min: 2, Max: 6})), []scene{
			queued(0, 0).gives(2), queued(1, 99).gives(6), queued(2, 99).holds(6, byMax).saying("the providers' cap is 6"),
			queued(3, 99).after(onTiers(scaler.Tier{ID: "a", Max: 3})).gives(3),
		}},
	})
}

func TestScheduledBounds(t *testing.T) {
	const hour = 3600
	atOne := func(low, high int) setting { return scheduled("0 1 * * *", low, high) }
	playScripts(t, []script{
		{"a floor for the window", poolOf(oneEach, atOne(10, 100)), []scene{
			queued(hour-1, 2).gives(2),
			queued(hour, 2).gives(10).saying(`the min of schedule "0 1 * * *" is 10 until 2026-06-01T02:00:00Z`),
			queued(2*hour-1, 2).holds(10, byMin).until(2 * hour),
			queued(2*hour, 2).gives(2),
		}},
		{"a start in mid-window, without data", poolOf(oneEach, atOne(10, 100)), []scene{given(hour+900, nil).gives(10).blind(false)}},
		{"a ceiling, without data", poolOf(oneEach, atOne(0, 3)), []scene{
			queued(0, 50).gives(50), given(hour, nil).gives(3).blind(false), given(hour+5, nil).holds(3, byData).blind(false),
		}},
		{"where two overlap, the lower max wins", poolOf(oneEach, atOne(10, 100), scheduled("30 1 * * *", 0, 4)), []scene{
			queued(hour, 0).gives(10), queued(hour+1800, 0).gives(4), queued(hour+1805, 0).holds(4, byMin),
		}},
		{"a clock that slips does not reopen a window", poolOf(oneEach, atOne(0, 3)), []scene{
			queued(2*hour, 50).gives(50), queued(2*hour-5, 50).gives(50),
		}},
		{"nor close one", poolOf(oneEach, noWaiting, atOne(10, 100)), []scene{
			queued(hour, 0).gives(10), queued(hour-5, 0).holds(10, byMin),
		}},
		{"a clock that was a day ahead is believed", poolOf(oneEach, atOne(10, 100)), []scene{
			queued(30*hour, 0).gives(0), queued(hour, 0).gives(10),
		}},
	})
}

func TestOverrides(t *testing.T) {
	pin := ordered(&scaler.Override{Workers: 6, Until: second(100)})
	playScripts(t, []script{
		{"a pin applies at once, and expires", poolOf(oneEach, pin), []scene{
			queued(0, 50).on(20).gives(6).saying("pinned at 6 until 2026-06-01T00:01:40Z"),
			queued(5, 50).holds(6, byPause).until(100),
			given(10, nil).holds(6, byPause).blind(false),
			queued(100, 50).gives(50),
			queued(99, 50).gives(50), // the clock slips
		}},
		{"a pause sets fallback and schedules aside",
			poolOf(oneEach, ordered(&scaler.Override{Paused: true}), fallingBack(0, 9), scheduled("0 0 * * *", 20, 100)), []scene{
				given(0, nil).on(3).holds(3, byPause).saying("paused at 3"),
				queued(5, 3).gives(3),
				queued(10, 3).after(ordered(nil)).gives(20),
			}},
		{"but not the bounds", poolOf(oneEach, between(1, 4), pin), []scene{queued(0, 0).gives(4)}},
		{"the windows run during a pause", poolOf(oneEach, ordered(&scaler.Override{Paused: true, Until: second(400)})), []scene{
			queued(0, 2).on(9).holds(9, byPause), queued(400, 2).gives(2),
		}},
	})
}

// A proposal that falls on every tick fills the window's list, which is then thinned.
func TestThinnedWindowIsLateByLittle(t *testing.T) {
	const window, top = 3000, 20_000
	config := poolOf(oneEach, between(0, top), downPace(scaler.Pace{Stabilization: window * time.Second}))
	var state scaler.State
	for at := range 5 * window {
		var d scaler.Decision
		d, state = scaler.RunOneTick(config, state, queued(at, float64(top-at)).sample, second(at))
		if exact := top - max(0, at-window); d.Desired < exact || d.Desired > exact+window/50 {
			t.Fatalf("at %d: desired %d, where the window allows %d", at, d.Desired, exact)
		}
	}
	if stored := storedForm(t, state); len(stored) > 16<<10 {
		t.Errorf("the state takes %d bytes", len(stored))
	}
}
