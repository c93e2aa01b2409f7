package scaler_test

import (
	"math"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/streamweave/autoscaler/scaler"
)

// A mill is a queue and its workers in a closed loop with a pool. Time is in seconds.
type mill struct {
	config  scaler.Config
	seconds int
	// rate, speed and downstream are items a second: arriving, for one worker, and at most for all.
	rate, speed, downstream func(at int) float64
	startup                 int
	workers                 int
	backlog                 float64

	// lateRates reports one-minute rates, and every signal 15 s late.
	lateRates bool
	// ticksAt says when the pool ticks. tamper may change what it is given.
	ticksAt func(at int) bool
	tamper  func(at int, sample *scaler.Sample, state *scaler.State)
}

const millGoal = 60

func steady(value float64) func(int) float64 { return func(int) float64 { return value } }

func changing(before float64, when int, after float64) func(int) float64 {
	return func(at int) float64 {
		if at < when {
			return before
		}
		return after
	}
}

// waves is a load that keeps 10 to 50 workers busy, and peaks twice an hour.
func waves(at int) float64 { return 300 - 200*math.Cos(float64(at)*2*math.Pi/1800) }

func newMill() mill {
	return mill{
		config:  poolOf(scaler.NewMaxWait(), between(1, 400)),
		seconds: 2 * 3600, startup: 30, workers: 10,
		rate: waves, speed: steady(10), downstream: steady(math.Inf(1)),
		ticksAt: func(at int) bool { return at%5 == 0 },
		tamper:  func(int, *scaler.Sample, *scaler.State) {},
	}
}

func (m mill) without(signals ...string) mill {
	m.tamper = func(_ int, sample *scaler.Sample, _ *scaler.State) {
		for _, name := range signals {
			delete(sample.Signals, name)
		}
	}
	return m
}

// millSecond is the mill at the end of a second. The counts of items and of paid seconds are totals.
type millSecond struct {
	in, out, late, paid, backlog, busy float64
	decision                           scaler.Decision
}

type millLog []millSecond

func (m mill) run() millLog {
	random := rand.New(rand.NewPCG(7, 7))
	log := millLog{{backlog: m.backlog}}
	var state scaler.State
	var starting []int
	ready, lastTick := m.workers, 0
	for at := 1; at <= m.seconds; at++ {
		for len(starting) > 0 && starting[0] <= at {
			ready, starting = ready+1, starting[1:]
		}
		now := log[at-1]
		arrived := max(0, math.Round(m.rate(at)+math.Sqrt(m.rate(at))*random.NormFloat64()))
		served := min(now.backlog+arrived, float64(ready)*m.speed(at), m.downstream(at))
		if at > millGoal {
			now.late += min(served, max(0, m.backlog+log[at-millGoal-1].in-now.out))
		}
		now.in, now.out, now.backlog = now.in+arrived, now.out+served, now.backlog+arrived-served
		now.busy, now.paid = served/m.speed(at), now.paid+float64(ready+len(starting))
		if log = append(log, now); !m.ticksAt(at) {
			continue
		}

		sample := scaler.Sample{Signals: log.signals(at, at-lastTick), Workers: &scaler.Workers{Ready: ready, Pending: len(starting)}}
		if m.lateRates {
			sample.Signals = log.signals(max(at-15, 1), 60)
		}
		m.tamper(at, &sample, &state)
		log[at].decision, state = scaler.RunOneTick(m.config, state, sample, second(at))
		size := log[at].decision.Desired
		for ready+len(starting) < size {
			starting = append(starting, at+m.startup)
		}
		ready, lastTick = min(ready, size), at
		starting = starting[:size-ready]
	}
	return log
}

func (l millLog) signals(at, window int) values {
	window = min(window, at)
	now, then := l[at], l[at-window]
	return values{
		"backlog": math.Round(now.backlog), "inflight": now.busy,
		"items_in": (now.in - then.in) / float64(window), "items_out": (now.out - then.out) / float64(window),
	}
}

func (l millLog) last() scaler.Decision { return l[len(l)-1].decision }

func (l millLog) largest() int {
	return slices.MaxFunc(l, func(a, b millSecond) int { return a.decision.Desired - b.decision.Desired }).decision.Desired
}

func (l millLog) said(obstacle scaler.Obstacle, words string) bool {
	return slices.ContainsFunc(l, func(s millSecond) bool {
		return s.decision.Learned != nil && s.decision.Learned.Obstacle == obstacle && strings.Contains(s.decision.Why, words)
	})
}

// keepsPromise checks that at most 1% of the log's items were late, for at most mostCost times the work.
func (l millLog) keepsPromise(t *testing.T, speed, mostCost float64) {
	t.Helper()
	first, last := l[0], l[len(l)-1]
	done := last.out - first.out
	late, cost := (last.late-first.late)/done, (last.paid-first.paid)/(done/speed)
	t.Logf("%.2f%% late at cost %.2f", 100*late, cost)
	if !(late <= 0.01 && cost <= mostCost) || last.backlog > millGoal*(done/float64(len(l))) {
		t.Errorf("want at most 1%% late at cost %.2f, and no backlog left over; it is %.0f: %s", mostCost, last.backlog, l.last().Why)
	}
}

func wantNear(t *testing.T, what string, got, want, share float64) {
	t.Helper()
	if !(math.Abs(got-want) <= share*want) {
		t.Errorf("%s is %.3g, want %.3g within %.0f%%", what, got, want, 100*share)
	}
}

func maxWaitOf(goal time.Duration) scaler.Config {
	return poolOf(scaler.MaxWait{Goal: goal}, between(1, 400))
}
