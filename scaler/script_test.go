package scaler_test

import (
	"maps"
	"math"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/streamweave/autoscaler/scaler"
)

// A script is a pool and its ticks, each with what it must decide.
type script struct {
	name   string
	config scaler.Config
	ticks  []scene
}

type (
	values = map[string]float64
	counts = map[string]int
)

type scene struct {
	at      int // seconds after monday
	sample  scaler.Sample
	desired int
	heldBy  scaler.Restraint

	prepare func(*scaler.Config, *scaler.State)
	checks  []func(*testing.T, scaler.Decision)
}

var (
	monday  = time.Date(2026, 6, 1, 0, 0, 0, 0, time.UTC)
	missing = math.NaN()
)

const (
	byData     = scaler.HeldByNoData
	byWindow   = scaler.HeldByStabilization
	byCooldown = scaler.HeldByCooldown
	byMin      = scaler.HeldByMin
	byMax      = scaler.HeldByMax
	byPause    = scaler.HeldByPause
)

func second(n int) time.Time { return monday.Add(time.Duration(n) * time.Second) }

func given(at int, signals values) scene {
	return scene{at: at, sample: scaler.Sample{Signals: signals}}
}

func queued(at int, backlog float64) scene { return given(at, values{"backlog": backlog}) }

func busy(at int, backlog, inflight float64) scene {
	return given(at, values{"backlog": backlog, "inflight": inflight})
}

func queuedBySet(at int, backlog values) scene {
	return scene{at: at, sample: scaler.Sample{BySet: map[string]values{"backlog": backlog}}}
}

func (s scene) found(workers scaler.Workers) scene { s.sample.Workers = &workers; return s }
func (s scene) on(ready int) scene                 { return s.found(scaler.Workers{Ready: ready}) }
func (s scene) gives(desired int) scene            { s.desired = desired; return s }

func (s scene) onSets(sets counts) scene {
	return s.found(scaler.Workers{Ready: sumOf(sets), BySet: sets})
}

func (s scene) holds(desired int, by scaler.Restraint) scene {
	s.desired, s.heldBy = desired, by
	return s
}

func (s scene) afterRestart() scene {
	s.prepare = func(_ *scaler.Config, state *scaler.State) { *state = state.Interrupted() }
	return s
}

func (s scene) after(edit func(*scaler.Config)) scene {
	s.prepare = func(config *scaler.Config, _ *scaler.State) { edit(config) }
	return s
}

func (s scene) and(what string, holds func(scaler.Decision) bool) scene {
	s.checks = append(s.checks, func(t *testing.T, d scaler.Decision) {
		if !holds(d) {
			t.Errorf("at %d: want %s, got %+v", s.at, what, d)
		}
	})
	return s
}

func (s scene) saying(words string) scene {
	return s.and("the words "+words, func(d scaler.Decision) bool { return strings.Contains(d.Why, words) })
}

func (s scene) placed(want counts) scene {
	return s.and("another placement", func(d scaler.Decision) bool { return maps.Equal(d.ByProvider, want) })
}

func (s scene) split(want counts) scene {
	s.desired = sumOf(want)
	return s.and("other sets", func(d scaler.Decision) bool { return maps.Equal(d.ByCapability, want) })
}

func (s scene) blind(want bool) scene {
	return s.and("the opposite of Blind", func(d scaler.Decision) bool { return d.Blind == want })
}

func (s scene) until(at int) scene {
	return s.and("another HeldUntil", func(d scaler.Decision) bool { return d.HeldUntil.Equal(second(at)) })
}

func (s scene) unservable(sets ...string) scene {
	return s.and("other unservable sets", func(d scaler.Decision) bool { return slices.Equal(d.Unservable, sets) })
}

func sumOf(parts counts) (total int) {
	for _, n := range parts {
		total += n
	}
	return total
}

type setting = func(*scaler.Config)

// poolOf returns a pool of 0 to 100 workers with the policy's default pace.
func poolOf(policy scaler.Policy, settings ...setting) scaler.Config {
	config := scaler.NewConfig(policy)
	config.Min, config.Max = 0, 100
	for _, set := range settings {
		set(&config)
	}
	return config
}

func noWaiting(c *scaler.Config) { c.ScaleUp, c.ScaleDown = scaler.Pace{}, scaler.Pace{} }
func softMax(c *scaler.Config)   { c.Max, c.SoftMax = 10, true }

func between(low, high int) setting        { return func(c *scaler.Config) { c.Min, c.Max = low, high } }
func upPace(pace scaler.Pace) setting      { return func(c *scaler.Config) { c.ScaleUp = pace } }
func downPace(pace scaler.Pace) setting    { return func(c *scaler.Config) { c.ScaleDown = pace } }
func onTiers(tiers ...scaler.Tier) setting { return func(c *scaler.Config) { c.Tiers = tiers } }
func ordered(o *scaler.Override) setting   { return func(c *scaler.Config) { c.Override = o } }

func fallingBack(after time.Duration, workers int) setting {
	return func(c *scaler.Config) { c.Fallback = scaler.Fallback{After: after, Workers: workers} }
}

// scheduled adds a window of an hour, in UTC.
func scheduled(cron string, low, high int) setting {
	schedule, err := scaler.NewSchedule(cron, time.Hour, nil)
	if err != nil {
		panic(err)
	}
	schedule.Min, schedule.Max = low, high
	return func(c *scaler.Config) { c.Schedules = append(c.Schedules, schedule) }
}

// oneEach proposes as many workers as there are items.
var oneEach = scaler.Target{PerWorker: values{"backlog": 1}}

func playScripts(t *testing.T, scripts []script) {
	for _, s := range scripts {
		t.Run(s.name, func(t *testing.T) {
			if err := s.config.Validate(); err != nil {
				t.Fatal(err)
			}
			var state scaler.State
			for _, tick := range s.ticks {
				if tick.prepare != nil {
					tick.prepare(&s.config, &state)
				}
				var d scaler.Decision
				d, state = scaler.RunOneTick(s.config, state, tick.sample, second(tick.at))
				if d.Desired != tick.desired || d.HeldBy != tick.heldBy {
					t.Fatalf("at %d: want %d, held by %q; got %+v", tick.at, tick.desired, tick.heldBy, d)
				}
				for _, check := range tick.checks {
					check(t, d)
				}
			}
		})
	}
}
