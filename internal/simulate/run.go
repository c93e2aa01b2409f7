package simulate

import (
	"cmp"
	"context"
	"maps"
	"math"
	"math/rand/v2"
	"slices"
	"time"

	"github.com/streamweave/autoscaler/internal/capset"
	"github.com/streamweave/autoscaler/scaler"
)

// run is one contender's way through the load. Time is in seconds from the start.
type run struct {
	world  World
	config scaler.Config
	queues []*queue
	crews  []*crew // those with the fewest capabilities first, so that they get the plain items

	due reader
	// in and out turn counts into rates.
	in, out meter
	random  *rand.Rand
	state   scaler.State
	sample  scaler.Sample

	waits                     waits
	finished, paid, misplaced float64
	result                    Result
}

// undated is when a load with no date starts, for the pool's schedules: a Monday, at midnight UTC.
var undated = time.Date(2024, 1, 1, 0, 0, 0, 0, time.UTC)

const ticksPerReport = 4096

// play calls progress now and then with the share of the load that is done.
func play(ctx context.Context, load Load, world World, contender Contender, progress func(float64)) (Result, error) {
	r := newRun(load, world, contender)
	start, interval := cmp.Or(load.Start, undated), world.Interval.Seconds()
	ticks, steps := world.ticks(load), world.stepsPerTick()
	chart := newChart(ticks)
	for tick := range ticks {
		if tick%ticksPerReport == 0 {
			if progress(float64(tick) / float64(ticks)); ctx.Err() != nil {
				return Result{}, ctx.Err()
			}
		}
		for step := range steps {
			r.step((float64(tick)+float64(step+1)/float64(steps))*interval, interval/float64(steps))
		}
		now := float64(tick+1) * interval
		chart.add(tick, r.size(), r.oldestAge(now))
		r.decide(now, start.Add(time.Duration(tick+1)*world.Interval))
	}
	r.result.workers, r.result.waits = chart.workers, chart.waits
	return r.summary(float64(ticks) * interval), nil
}

func newRun(load Load, world World, contender Contender) *run {
	r := &run{
		world: world, config: contender.Config, queues: world.queues(),
		// Every contender meets the same items.
		due: reader{points: load.Points}, random: rand.New(rand.NewPCG(1, 1)),
		sample: scaler.Sample{Signals: map[string]float64{}, Workers: &scaler.Workers{}},
		waits:  waits{goal: world.Goal.Seconds()},
		result: Result{Name: contender.Name, Settings: contender.Settings},
	}
	r.in, r.out = newMeter(world), newMeter(world)
	if len(world.Mix) > 0 {
		r.sample.BySet = map[string]map[string]float64{"backlog": {}, "inflight": {}}
	}
	if r.config.SplitsBySet() {
		r.sample.Workers.BySet = map[string]int{}
	}
	// The pool starts as if it had been keeping up.
	first := math.Ceil(min(load.Points[0].Rate/world.Speed, scaler.MaxWorkers))
	r.follow(map[string]int{"": r.config.ClampShards(int(first))}, 0)
	return r
}

// step lets dt seconds pass, up to now.
func (r *run) step(now, dt float64) {
	due := r.due.until(now)
	for _, q := range r.queues {
		q.add(now, poisson(r.random, due*q.share))
	}
	// In dt a worker finishes turns items, and takes one more in hand.
	turns := r.world.Speed * dt
	for _, c := range r.crews {
		c.start(now - dt)
		for room := float64(c.ready)*(1+turns) - c.held(); room > 1e-9; {
			from := c.next(r.queues)
			if from < 0 {
				break
			}
			waited := now - r.queues[from].oldest()
			items := r.queues[from].take(room)
			r.waits.add(waited, items)
			if c.holding[from], room = c.holding[from]+items, room-items; !c.fit[from] {
				r.misplaced += items
			}
		}
		r.finished += c.finish(turns / (1 + turns))
		r.paid += float64(c.size()) * dt
	}
}

func (r *run) decide(now float64, wall time.Time) {
	r.measure()
	var decision scaler.Decision
	before := r.sample.Workers.Ready + r.sample.Workers.Pending
	decision, r.state = scaler.RunOneTick(r.config, r.state, r.sample, wall)
	r.result.Learned = decision.Learned
	sizes := decision.ByCapability
	if sizes == nil {
		if decision.Reason == scaler.Hold && (decision.Desired == before || decision.ByProvider != nil) {
			return
		}
		sizes = map[string]int{"": decision.Desired}
	} else if maps.Equal(sizes, r.sample.Workers.BySet) {
		return
	}
	if r.follow(sizes, now+r.world.Startup.Seconds()) {
		r.result.Changes++
	}
}

func (r *run) measure() {
	var backlog, inflight, arrived float64
	for i, q := range r.queues {
		held := 0.0
		for _, c := range r.crews {
			held += c.holding[i]
		}
		// A part of an item that is left has not been handed out.
		waiting := math.Ceil(max(0, q.waiting-1e-6))
		if r.sample.BySet != nil {
			r.sample.BySet["backlog"][q.set], r.sample.BySet["inflight"][q.set] = waiting, held
		}
		backlog, inflight, arrived, q.arrived = backlog+waiting, inflight+held, arrived+q.arrived, 0
	}
	signals := r.sample.Signals
	signals["backlog"], signals["inflight"] = backlog, inflight
	signals["items_in"], signals["items_out"], r.finished = r.in.rate(arrived), r.out.rate(r.finished), 0

	workers := r.sample.Workers
	workers.Ready, workers.Pending = 0, 0
	clear(workers.BySet)
	for _, c := range r.crews {
		workers.Ready, workers.Pending = workers.Ready+c.ready, workers.Pending+c.pending
		if workers.BySet != nil && c.size() > 0 {
			workers.BySet[c.set] = c.size()
		}
	}
}

// follow resizes the crews to a decision's sizes by set, and reports whether any changed.
func (r *run) follow(sizes map[string]int, readyAt float64) (changed bool) {
	if len(r.config.Tiers) > 0 {
		sizes = r.placed(sizes)
	}
	for set := range sizes {
		if !slices.ContainsFunc(r.crews, func(c *crew) bool { return c.set == set }) {
			// Nothing says what the workers of such a pool lack.
			universal := len(r.config.Tiers) == 0 && !r.config.SplitsBySet()
			r.crews = append(r.crews, newCrew(set, r.queues, universal, r.world.ByCapability))
			slices.SortFunc(r.crews, func(a, b *crew) int { return bySpecificity(a.set, b.set) })
		}
	}
	for _, c := range r.crews {
		changed = changed || c.size() != sizes[c.set]
		drained := c.resize(sizes[c.set], readyAt)
		r.finished, r.paid = r.finished+drained, r.paid+drained/r.world.Speed
	}
	return changed
}

// placed returns the workers that the providers run, in whole groups. Unless
// the policy asks for a set, a worker has all of its provider's capabilities.
func (r *run) placed(sizes map[string]int) map[string]int {
	placement, placed := r.config.Place(sizes, nil), map[string]int{}
	for _, tier := range r.config.Tiers {
		for set, workers := range placement[tier.ID] {
			if !r.config.SplitsBySet() {
				set = tier.Capabilities
			}
			placed[set] += workers
		}
	}
	return placed
}

func bySpecificity(a, b string) int {
	return cmp.Or(cmp.Compare(len(capset.Names(a)), len(capset.Names(b))), cmp.Compare(a, b))
}

func (r *run) size() (workers int) {
	for _, c := range r.crews {
		workers += c.size()
	}
	return workers
}

func (r *run) oldestAge(now float64) (age float64) {
	for _, q := range r.queues {
		age = max(age, now-q.oldest())
	}
	return age
}

// summary counts the items that still wait with the time that they have waited so far.
func (r *run) summary(now float64) Result {
	result := r.result
	for _, q := range r.queues {
		for _, left := range q.batches[q.head:] {
			r.waits.add(now-left.at, left.items)
			result.Unfinished += left.items
		}
	}
	w := &r.waits
	result.Items, result.Unfinished = math.Round(w.items), math.Round(result.Unfinished)
	result.WorkerHours, result.PeakWorkers = r.paid/3600, int(slices.Max(result.workers))
	result.LateShare, result.MisplacedShare = w.late/max(w.items, 1), r.misplaced/max(w.items, 1)
	result.Wait = Waits{P50: w.percentile(0.5), P95: w.percentile(0.95), P99: w.percentile(0.99), Max: w.longest}
	return result
}
