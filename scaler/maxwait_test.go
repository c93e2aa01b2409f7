package scaler_test

import (
	"fmt"
	"math"
	"math/rand/v2"
	"strings"
	"testing"
	"time"

	"github.com/streamweave/autoscaler/scaler"
)

func TestMaxWaitKeepsItsGoalOnPoorSignals(t *testing.T) {
	lagging := newMill()
	lagging.lateRates = true
	unseen, pushed, slow, concurrent := newMill(), newMill(), newMill(), newMill()
	unseen.tamper = func(_ int, sample *scaler.Sample, _ *scaler.State) { sample.Workers = nil }
	random := rand.New(rand.NewPCG(1, 1))
	pushed.ticksAt = func(at int) bool { return at%15 == 0 || random.IntN(4) == 0 }
	flaky := newMill()
	flaky.tamper = func(at int, sample *scaler.Sample, _ *scaler.State) {
		if at%35 == 0 {
			clear(sample.Signals)
		}
	}
	slow.startup = 180
	concurrent.tamper = func(_ int, sample *scaler.Sample, _ *scaler.State) { sample.Signals["inflight"] *= 8 }

	for name, m := range map[string]mill{
		"every signal":                newMill(),
		"no inflight":                 newMill().without("inflight"),
		"only backlog and items_in":   newMill().without("inflight", "items_out"),
		"late rates":                  lagging,
		"late rates, no inflight":     lagging.without("inflight"),
		"late rates, only the two":    lagging.without("inflight", "items_out"),
		"a source that often fails":   flaky,
		"irregular ticks":             pushed,
		"workers that cannot be seen": unseen,
		"a start-up of three goals":   slow,
		"eight items at a time":       concurrent,
	} {
		t.Run(name, func(t *testing.T) {
			log := m.run()
			mostCost := 1.15
			if m.startup > millGoal || name == "workers that cannot be seen" {
				mostCost = 2 // these must be asked for before the items come
			}
			log[900:].keepsPromise(t, 10, mostCost)
			learned := log.last().Learned
			wantNear(t, "the speed", learned.WorkerSpeed, 10, 0.2)
			if name != "workers that cannot be seen" {
				wantNear(t, "the start-up", learned.StartupSeconds, float64(m.startup), 0.2)
			}
			if log.said(scaler.ObstacleDownstream, "") {
				t.Error("it blamed a limit downstream, and there is none")
			}
		})
	}
}

// inEveryLight runs a test with all signals, with the two that are required, and with late rates.
func inEveryLight(t *testing.T, m mill, test func(*testing.T, millLog)) {
	lagging := m
	lagging.lateRates = true
	t.Run("every signal", func(t *testing.T) { test(t, m.run()) })
	t.Run("only the two", func(t *testing.T) { test(t, m.without("inflight", "items_out").run()) })
	t.Run("late rates", func(t *testing.T) { test(t, lagging.without("inflight").run()) })
	t.Run("late rates, only the two", func(t *testing.T) { test(t, lagging.without("inflight", "items_out").run()) })
}

func TestMaxWaitFollowsAChangeOfSpeed(t *testing.T) {
	for name, speed := range map[string]float64{"halved": 5, "doubled": 20} {
		m := newMill()
		m.rate, m.workers, m.speed = steady(300), 30, changing(10, 1800, speed)
		t.Run(name, func(t *testing.T) {
			inEveryLight(t, m, func(t *testing.T, log millLog) {
				log[2100:].keepsPromise(t, speed, 1.3)
				wantNear(t, "the speed", log.last().Learned.WorkerSpeed, speed, 0.15)
				if log.largest() > 200 || log.said(scaler.ObstacleDownstream, "") {
					t.Errorf("it grew to %d workers, or blamed a limit downstream", log.largest())
				}
			})
		})
	}
}

// Until a late items_in shows a rise, the backlog's growth looks like workers that have stopped.
func TestMaxWaitTakesNoRiseInLoadForSlowWorkers(t *testing.T) {
	for _, rate := range []float64{150, 300, 1000} {
		m := newMill()
		m.config.Max, m.seconds, m.rate = 2000, 3600, changing(100, 1800, rate)
		t.Run(fmt.Sprint(rate), func(t *testing.T) {
			inEveryLight(t, m, func(t *testing.T, log millLog) {
				if most := log.largest(); float64(most) > 3*rate/10 {
					t.Errorf("%d workers, where %g are kept busy", most, rate/10)
				}
				log[2100:].keepsPromise(t, 10, 1.3)
			})
		})
	}
}

func TestMaxWaitCountsTheTimeBetweenItems(t *testing.T) {
	m := newMill()
	m.rate, m.workers = steady(300), 30
	m.tamper = func(_ int, sample *scaler.Sample, _ *scaler.State) { sample.Signals["inflight"] /= 2 }
	log := m.run()
	log[600:].keepsPromise(t, 10, 1.15)
	wantNear(t, "the speed", log.last().Learned.WorkerSpeed, 10, 0.15)
}

func TestMaxWaitSleepsAndWakes(t *testing.T) {
	m := newMill()
	m.config.Min, m.workers, m.seconds = 0, 0, 5300
	m.rate = func(at int) float64 { return 100 * float64(at/1800%2) }
	inEveryLight(t, m, func(t *testing.T, log millLog) {
		if asleep, woken := log[:1800].largest(), log[1820].decision.Desired; asleep != 0 || woken == 0 {
			t.Errorf("%d workers before the first item and %d just after, want none and some", asleep, woken)
		}
		log[2400:3600].keepsPromise(t, 10, 1.3)
		if last := log.last(); last.Desired != 0 || !strings.Contains(last.Why, "no work for") {
			t.Errorf("%d workers long after the last item: %s", last.Desired, last.Why)
		}
	})
}

func TestMaxWaitStartsColdOnALargeBacklog(t *testing.T) {
	m := newMill()
	m.config.Min, m.workers, m.backlog, m.rate = 0, 0, 200_000, steady(100)
	inEveryLight(t, m, func(t *testing.T, log millLog) {
		if left := log[480].backlog; left > 100*millGoal {
			t.Errorf("%.0f items are left after 8 minutes", left)
		}
		if cost := log[900].paid / (log[900].out / 10); cost > 2 {
			t.Errorf("working it off cost %.2f times the work", cost)
		}
		log[900:].keepsPromise(t, 10, 1.2)
	})
}

func TestMaxWaitShrinksAPoolThatNeverHasABacklog(t *testing.T) {
	m := newMill()
	m.rate, m.workers, m.startup = steady(100), 100, 120
	inEveryLight(t, m, func(t *testing.T, log millLog) { log[3600:].keepsPromise(t, 10, 1.4) })
}

func TestMaxWaitStopsAtALimitDownstream(t *testing.T) {
	m := newMill()
	m.rate, m.downstream = changing(100, 600, 300), changing(200, 3600, math.Inf(1))
	inEveryLight(t, m, func(t *testing.T, log millLog) {
		if most := log[1200:3600].largest(); most > 50 {
			t.Errorf("%d workers, where 20 reach the limit", most)
		}
		if !log[1200:1260].said(scaler.ObstacleDownstream, "something downstream is the limit") {
			t.Errorf("it does not say so: %s", log[1200].decision.Why)
		}
		wantNear(t, "the limit", log[1200].decision.Learned.ThroughputLimit, 200, 0.1)
		log[4500:].keepsPromise(t, 10, 1.2)
	})
}

// Each burst finds a pool that has just shrunk, and whose rates still show the larger one.
func TestMaxWaitBlamesNoLimitForItsOwnShrinking(t *testing.T) {
	m := newMill()
	random := rand.New(rand.NewPCG(2, 2))
	var rates []float64
	for len(rates) <= m.seconds/15 {
		rates = append(rates, 300*random.ExpFloat64()*float64(random.IntN(3)/2))
	}
	m.startup, m.rate = 10, func(at int) float64 { return rates[at/15] }
	inEveryLight(t, m, func(t *testing.T, log millLog) {
		if log.said(scaler.ObstacleDownstream, "") {
			t.Error("it blamed a limit downstream, and there is none")
		}
	})
}

func TestMaxWaitSitsOutAnOutageDownstream(t *testing.T) {
	m := newMill()
	m.rate, m.workers = steady(200), 20
	m.downstream = func(at int) float64 { return 1e9 * float64(1-at/1800%2*(1-at/3600)) }
	inEveryLight(t, m, func(t *testing.T, log millLog) {
		if most := log[2400:3600].largest(); most > 70 || !log[2400:3600].said(scaler.ObstacleDownstream, "") {
			t.Errorf("%d workers while nothing can be finished: %s", most, log[3000].decision.Why)
		}
		log[4800:].keepsPromise(t, 10, 1.3)
	})
}

func TestMaxWaitSaysWhatKeepsItFromTheGoal(t *testing.T) {
	small, slow := newMill(), newMill()
	small.config.Max, small.rate = 20, steady(300)
	if log := small.run(); !log[600:].said(scaler.ObstacleMax, "the goal cannot be met: at its max of 20 workers") || log.last().HeldBy != byMax {
		t.Errorf("with a max too low: %s", log.last().Why)
	}
	slow.startup, slow.rate = 240, changing(100, 3600, 1000)
	if log := slow.run(); !log[3600:3840].said(scaler.ObstacleStartup, "the goal cannot be met") {
		t.Errorf("with a start-up too long: %s", log[3700].decision.Why)
	}
	for at, s := range newMill().run()[600:] {
		if s.decision.Learned.Obstacle != "" {
			t.Fatalf("at %d, with nothing in the way: %s", 600+at, s.decision.Why)
		}
	}
}

func TestMaxWaitSaysWhatKeepsItFromTheGoalBeforeItHasLearned(t *testing.T) {
	unstarted, stalled, swamped, paced := newMill(), newMill(), newMill(), newMill()
	unstarted.workers, unstarted.startup = 0, 9999
	stalled.downstream = steady(0)
	swamped.workers, swamped.backlog, swamped.config.Max = 0, 100_000, 20
	paced.rate, paced.config.ScaleUp.MaxStep, paced.config.ScaleUp.Cooldown = steady(1000), 2, time.Minute
	for _, c := range []struct {
		mill
		obstacle scaler.Obstacle
		words    string
		by       int
	}{
		{unstarted, scaler.ObstacleStartup, "no worker has started yet", 90},
		{stalled, scaler.ObstacleDownstream, "finished no item yet", 150},
		{swamped, scaler.ObstacleMax, "at its max of 20 workers", 90},
		{paced, scaler.ObstacleStartup, "before scale_up lets", 150},
	} {
		if c.seconds = c.by; !c.run().said(c.obstacle, c.words) {
			t.Errorf("want %q, got: %s", c.words, c.run().last().Why)
		}
	}
}

func TestMaxWaitTellsWhatItNeedsFromWhatItKeeps(t *testing.T) {
	m := newMill()
	m.rate, m.workers, m.seconds = changing(500, 1800, 100), 50, 2400
	if !m.run()[1800:].said("", "until shrinking pays") {
		t.Error("it gave the workers that it keeps as the workers that it needs")
	}
}

func TestMaxWaitHoldsHeadroomOnlyForBursts(t *testing.T) {
	calm, bursty := newMill(), newMill()
	calm.startup, calm.rate, calm.seconds = 120, steady(200), 4*3600
	bursty.startup, bursty.seconds = 120, 4*3600
	bursty.rate = func(at int) float64 { return changing(1100, 40, 100)(at % 400) }
	calm.run()[1800:].keepsPromise(t, 10, 1.1)
	bursty.run()[1800:].keepsPromise(t, 10, 4.5) // a pool fixed at the peak costs 5.5
}

func TestMaxWaitGetsOverAnEarlyFlashCrowd(t *testing.T) {
	m := newMill()
	m.startup, m.workers, m.seconds = 120, 5, 12*3600
	m.rate = func(at int) float64 { return 50 + max(0, 2000-7*math.Abs(float64(at-1500))) }
	m.run()[8*3600:].keepsPromise(t, 10, 1.6)
}

func TestMaxWaitWithMissingSignals(t *testing.T) {
	for _, name := range []string{"backlog", "items_in"} {
		m := newMill()
		m.rate, m.workers = func(at int) float64 { return []float64{200, 50, 600, 600}[min(at/900, 3)] }, 20
		m.tamper = func(at int, sample *scaler.Sample, _ *scaler.State) {
			if at >= 900 {
				sample.Signals[name] = missing
			}
		}
		log := m.run()
		if before, quiet, rush := log[895].decision, log[1795].decision, log[2700].decision; quiet.Desired < before.Desired || rush.Desired < 55 {
			t.Errorf("without %s: %d workers, then %d for a quarter of the load and %d for three times",
				name, before.Desired, quiet.Desired, rush.Desired)
		}
	}
}

func TestMaxWaitShrinksThroughADownWindow(t *testing.T) {
	m := newMill()
	m.config.ScaleDown.Stabilization = 5 * time.Minute
	m.rate, m.workers = changing(500, 1800, 100), 50
	log := m.run()
	if during, after := log[2050].decision.Desired, log[3000].decision.Desired; during < 45 || after > 15 {
		t.Errorf("%d workers during the window and %d after it, want about 50 and 10", during, after)
	}
}

// Items take ten minutes each, so that for long no rate says anything.
func TestMaxWaitWithLongItems(t *testing.T) {
	const every, takes, tick = 60, 600, 5
	config := maxWaitOf(5 * time.Minute)
	var state scaler.State
	var waiting, running []int // since when
	var decision scaler.Decision
	longest, most := 0, 0
	for at := 0; at < 6*3600; at += tick {
		signals := values{"items_in": 0, "items_out": 0}
		if at%every == 0 {
			waiting, signals["items_in"] = append(waiting, at), 1.0/tick
		}
		for ; len(running) > 0 && at-running[0] >= takes; running = running[1:] {
			signals["items_out"] += 1.0 / tick
		}
		for ; len(waiting) > 0 && len(running) < decision.Desired; waiting = waiting[1:] {
			if running = append(running, at); at > 3600 {
				longest, most = max(longest, at-waiting[0]), max(most, decision.Desired)
			}
		}
		signals["backlog"], signals["inflight"] = float64(len(waiting)), float64(len(running))
		decision, state = scaler.RunOneTick(config, state, given(at, signals).on(decision.Desired).sample, second(at))
	}
	if longest > 300 || most > 20 {
		t.Errorf("an item waited %d s, with up to %d workers where 10 are busy", longest, most)
	}
	wantNear(t, "the speed", decision.Learned.WorkerSpeed, 1.0/takes, 0.2)
}

func TestMaxWaitRefusesAGoalOutOfRange(t *testing.T) {
	for _, goal := range []time.Duration{0, -time.Second, time.Millisecond, 25 * time.Hour} {
		if err := maxWaitOf(goal).Validate(); err == nil || !strings.Contains(err.Error(), "policy.goal") {
			t.Errorf("a goal of %v gives %v", goal, err)
		}
	}
}
