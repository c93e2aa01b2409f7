package reconcile

import (
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/streamweave/autoscaler/providers"
)

var epoch = time.Date(2026, 1, 1, 0, 0, 0, 0, time.UTC)

// world joins a machine to model platforms, a store and a clock. It checks the
// safety invariants at every event, whichever test drives it.
type world struct {
	settings  Settings
	machine   *Machine
	platforms []*platform // in fill order
	now, next time.Time
	goal      *Goal

	flights []flight
	latency func() time.Duration
	stored  Record
	// storeFails withholds removals.
	storeFails    bool
	held, evicted map[string]bool
	// seen is each platform's last answer to this machine.
	seen map[string][]providers.Worker

	onStart func(*unit)
	// writes lists the ScaleTo and Protect calls, as "a=3", "a=2-a3" and "a protects a1".
	writes []string
	notes  []Note
	trace  func(format string, args ...any)
	steps  int
	broken error
}

// flight is a call on its way to the platform, or with a result on its way back.
type flight struct {
	call   Call
	at     time.Time
	result *Result
}

func newWorld(settings Settings, platforms ...*platform) *world {
	w := &world{now: epoch, platforms: platforms, held: map[string]bool{}, evicted: map[string]bool{}}
	w.latency = func() time.Duration { return 0 }
	for _, p := range platforms {
		p.world = w
		settings.Config.Tiers = append(settings.Config.Tiers, p.Tier)
	}
	settings.Holds = func(id string) bool { return w.held[id] }
	w.settings = settings
	w.restart()
	return w
}

// restart is a crash: calls in flight, and all that was not flushed, are lost.
func (w *world) restart() {
	w.machine, w.flights, w.seen = New(w.settings, w.stored, w.now), nil, map[string][]providers.Worker{}
	if w.goal != nil {
		w.machine.Want(*w.goal)
	}
}

func (w *world) want(bySet counts) {
	w.goal = &Goal{BySet: bySet}
	w.machine.Want(*w.goal)
}

func (w *world) failf(format string, args ...any) {
	if w.broken == nil {
		w.broken = fmt.Errorf("at %v: %s", w.now.Sub(epoch), fmt.Sprintf(format, args...))
	}
}

func (w *world) platform(id string) *platform {
	return w.platforms[slices.IndexFunc(w.platforms, func(p *platform) bool { return p.ID == id })]
}

func (w *world) units(yield func(*platform, *unit) bool) {
	for _, p := range w.platforms {
		for _, u := range p.units {
			if !yield(p, u) {
				return
			}
		}
	}
}

// run lets time pass.
func (w *world) run(duration time.Duration) {
	end := w.now.Add(duration)
	for budget := 10_000; w.broken == nil; budget-- {
		if budget == 0 {
			w.failf("the machine does not come to rest")
		}
		if w.step() {
			continue
		}
		at, event := w.nextEvent()
		if at.IsZero() || at.After(end) {
			break
		}
		w.now = at
		event()
		// Whatever else happens in the same instant shares the step.
		for at, event = w.nextEvent(); at.Equal(w.now); at, event = w.nextEvent() {
			event()
		}
	}
	w.now = end
}

func (w *world) nextEvent() (at time.Time, event func()) {
	at = w.next
	sooner := func(moment time.Time) bool { return !moment.IsZero() && (at.IsZero() || !moment.After(at)) }
	var ripe *unit
	var home *platform
	landing := -1
	for p, u := range w.units {
		if sooner(u.at) {
			at, home, ripe = u.at, p, u
		}
	}
	for i, f := range w.flights {
		if sooner(f.at) {
			at, landing = f.at, i
		}
	}
	return at, func() {
		switch {
		case landing >= 0:
			w.land(landing)
		case ripe != nil:
			home.ripen(ripe)
		default:
			w.next = time.Time{}
		}
	}
}

// step runs the machine, and reports whether a worker has answered it.
func (w *world) step() (again bool) {
	output := w.machine.Step(w.now)
	w.steps++
	w.next, w.notes = output.Next, append(w.notes, output.Notes...)
	if w.trace != nil {
		for _, note := range output.Notes {
			w.trace("%v %s: %s %s %s", w.now.Sub(epoch), note.Tier, note.Message, note.Worker, note.Detail)
		}
	}
	for _, call := range output.Calls {
		w.launch(call)
	}
	for _, u := range w.units {
		if !u.spoke {
			continue
		}
		reply, _ := w.machine.Answer(u.ID)
		if reply.Drain && u.victimSince.IsZero() {
			u.victimSince = w.now
		} else if !reply.Drain && !u.draining {
			u.victimSince = time.Time{}
		}
		if u.live() && u.longPolls && reply.Drain != u.draining {
			w.speak(u)
			again = true
		}
	}
	return again
}

func (w *world) launch(call Call) {
	if slices.ContainsFunc(w.flights, func(f flight) bool { return f.call.Tier == call.Tier }) {
		w.failf("two calls at once to %s", call.Tier)
	}
	f := flight{call: call, at: w.now.Add(w.latency())}
	switch {
	case call.Kind == Protect:
		w.writes = append(w.writes, strings.TrimSpace(call.Tier+" protects "+strings.Join(call.Busy, ",")))
	case call.Kind == Observe:
	case w.storeFails && len(call.Target.Remove) > 0:
		f.result = &Result{Err: ErrWithheld}
	default:
		w.stored = w.machine.Record()
		w.checkHead(call)
		w.checkStartBeforeStop(call)
		text := strings.Join(append([]string{fmt.Sprintf("%s=%d", call.Tier, call.Target.Workers)}, call.Target.Remove...), "-")
		w.writes = append(w.writes, text)
		if w.trace != nil {
			w.trace("%v %s %v", w.now.Sub(epoch), text, call.Target.BySet)
		}
	}
	w.flights = append(w.flights, f)
}

func (w *world) land(i int) {
	f := &w.flights[i]
	p := w.platform(f.call.Tier)
	if f.result != nil {
		if f.call.Kind == Observe && f.result.Err == nil {
			w.seen[p.ID] = f.result.Fleet.Workers
		}
		w.machine.Finish(w.now, f.call, *f.result)
		w.flights = slices.Delete(w.flights, i, i+1)
		return
	}
	f.result, f.at = &Result{}, w.now.Add(w.latency())
	switch f.call.Kind {
	case Observe:
		*f.result = p.observe()
	case ScaleTo:
		f.result.Err = p.scaleTo(f.call.Target)
	}
}

// speak has a worker report as the contract asks.
func (w *world) speak(u *unit) {
	for u.keepsContract {
		state := Idle
		if u.busy {
			state = Busy
		} else if u.draining {
			state = Done
		}
		was := u.draining
		u.spoke, u.draining = true, w.report(u.ID, state).Drain
		if !u.draining {
			u.victimSince = time.Time{}
		} else if u.victimSince.IsZero() {
			u.victimSince = w.now
		}
		if was == u.draining {
			return
		}
	}
}

func (w *world) report(id string, state State) Reply {
	before := w.machine.Revision()
	w.machine.Report(w.now, id, state)
	reply := w.machine.Tell(id)
	if w.machine.Revision() != before {
		w.stored = w.machine.Record()
	}
	return reply
}
