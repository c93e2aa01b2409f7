package scaler

import (
	"math"
	"slices"
)

// speedometer learns how many items a second one worker finishes.
//
// Throughput over workers is their speed only while all of them are busy; otherwise it is a lower
// bound. And a rate may describe the workers of a minute ago. So the long-run ratio learns mostly
// while their number is steady, and is kept between the bounds that any recent number would give.
type speedometer struct {
	// Done over Worked, in items and worker-seconds, is the speed.
	Done   float64 `json:"done"`
	Worked float64 `json:"worked"`
	// Out is the throughput, and Busy the most workers that can have been at work, over Window seconds.
	Out    float64 `json:"out"`
	Busy   float64 `json:"busy"`
	Window float64 `json:"window"`
	// Most and Least are the extremes of Busy in this third of the lag, and in the three before.
	Most  [4]float64 `json:"most"`
	Least [4]float64 `json:"least"`
	Third float64    `json:"third"`
	// ExactFor is for how long Busy has been exact, and GuessFor for how long it has not.
	// Evidence adds up the exact seconds until the speed counts as Measured.
	Evidence float64 `json:"evidence,omitzero"`
	ExactFor float64 `json:"exact_for,omitzero"`
	GuessFor float64 `json:"guess_for,omitzero"`
	Measured bool    `json:"measured,omitempty"`
	// Doubted says that doubt has raised the speed, and Tested that it went on until there was a backlog.
	Doubted bool `json:"doubted,omitempty"`
	Tested  bool `json:"tested,omitempty"`
	// Without items_out, Blur is how far the rate of arrivals has lately been from its mean, In.
	// A throughput that is worked out from a late rate may be off by that much.
	In   float64 `json:"in,omitzero"`
	Blur float64 `json:"blur,omitzero"`
	// Concurrent says that a worker holds several items, so that inflight does not count workers.
	Concurrent bool `json:"concurrent,omitempty"`
}

const (
	// The ratio remembers this many lags, and at least this many items.
	speedMemoryLags  = 5
	speedMemoryItems = 50
	slowestWorker    = 1e-6
)

func (s *speedometer) known() bool { return s.Done >= 0.5 && s.Worked > 0 }

// perWorker returns the speed, or zero while no item has been finished.
func (s *speedometer) perWorker() float64 {
	if !s.known() {
		return 0
	}
	return min(max(s.Done/s.Worked, slowestWorker), largestSignal)
}

func (s *speedometer) set(speed float64) {
	s.Done = max(s.Done, 1)
	s.Worked = s.Done / max(speed, slowestWorker)
}

// noise is how far Out may be off by the chance of counting, and by Blur.
func (s *speedometer) noise() float64 {
	span := 2 * max(s.Window, 1e-3)
	return 2*math.Sqrt(max(s.Out, 0)*span+1)/span + s.Blur
}

func (s *speedometer) resume(seen reading, ready float64) {
	s.Out, s.Busy, s.ExactFor = seen.out, ready, 0
	if !seen.hasOut {
		s.Out, s.In = min(seen.in, ready*s.perWorker()), seen.in
	}
	if seen.hasInflight && !s.Concurrent {
		s.Busy = min(ready, seen.inflight)
	}
	s.Most = [4]float64{s.Busy, s.Busy, s.Busy, s.Busy}
	s.Least = s.Most
}

// observe takes in dt seconds in which served workers were ready, and size were there at most.
func (s *speedometer) observe(seen reading, served, size float64, backlogged bool, dt float64) {
	lag := seen.lag()
	// Just after a shrink, inflight still counts the workers that are leaving.
	s.Concurrent = s.Concurrent || (size > 0 && seen.inflight > 1.25*max(size, slices.Max(s.Most[:]))+1)
	busy, exact := served, backlogged
	if seen.hasInflight && !s.Concurrent {
		// With a backlog, workers that hold no item are fetching one, unless most of them are idle.
		if exact = true; !backlogged || seen.inflight < 0.4*served {
			busy = min(max(served, size), seen.inflight)
		}
	}
	s.count(exact && served > 0, lag, dt)
	trusted := s.ExactFor >= lag

	s.Window = max(lag/6, dt)
	if seen.hasOut {
		s.In, s.Blur = 0, 0
	} else {
		s.Window *= 2
		smooth(&s.In, seen.in, dt, lag/2)
		smooth(&s.Blur, math.Abs(seen.in-s.In), dt, s.Window)
	}
	smooth(&s.Out, seen.out, dt, s.Window)
	smooth(&s.Busy, busy, dt, s.Window)
	least, most := s.track(lag, dt)

	if !s.known() {
		if most > 0 && (seen.backlog > 0 || seen.out > 0) {
			s.Done, s.Worked = s.Done+max(seen.out, 0)*dt, s.Worked+busy*dt
		}
		return
	}
	s.accumulate(trusted, (least+1)/(most+1), lag, dt)
	if floor := (s.Out - s.noise()) / max(most, 1); most > 0 && floor > s.perWorker() {
		s.set(floor)
	} else if ceiling := (max(s.Out, 0) + s.noise()) / least; trusted && least >= 1 && ceiling < s.perWorker() {
		s.set(ceiling)
	}
}

func (s *speedometer) count(exact bool, lag, dt float64) {
	if !exact {
		s.ExactFor, s.GuessFor = 0, s.GuessFor+dt
		return
	}
	s.ExactFor, s.GuessFor = s.ExactFor+dt, 0
	s.Tested = s.Tested || s.Doubted
	if s.known() && !s.Measured {
		s.Evidence += dt
		s.Measured = s.Evidence >= lag
	}
}

// track returns the extremes of Busy during the lag.
func (s *speedometer) track(lag, dt float64) (least, most float64) {
	if s.Third += dt; s.Third >= lag/3 {
		copy(s.Most[1:], s.Most[:])
		copy(s.Least[1:], s.Least[:])
		s.Most[0], s.Least[0], s.Third = s.Busy, s.Busy, 0
	}
	s.Most[0], s.Least[0] = max(s.Most[0], s.Busy), min(s.Least[0], s.Busy)
	return slices.Min(s.Least[:]), slices.Max(s.Most[:])
}

func (s *speedometer) accumulate(trusted bool, steadiness, lag, dt float64) {
	out, busy := max(s.Out, 0), s.Busy
	if !trusted {
		// Idle workers look like slow ones, so this can only raise the speed.
		out = max(0, out-s.Blur)
		busy = min(busy, out/s.perWorker())
	}
	steadiness *= (out + slowestWorker) / (out + slowestWorker + s.Blur)
	weight := dt * steadiness * steadiness * steadiness * steadiness
	keep := 1 / (1 + weight*min(1/(speedMemoryLags*lag), out/speedMemoryItems))
	s.Done, s.Worked = keep*s.Done+weight*out, keep*s.Worked+weight*busy
}

// doubt raises, little by little, a speed that nothing has tested. A pool that is far too
// large never has a backlog, and would otherwise take its idle workers for slow ones for good.
func (s *speedometer) doubt(ready, horizon, dt float64) {
	patience := horizon
	if s.Tested {
		patience *= 30
	}
	if s.known() && s.GuessFor > patience && s.Out > 0.1*ready*s.perWorker() {
		s.Worked, s.Doubted = s.Worked/(1+dt/(5*horizon)), true
	}
}
