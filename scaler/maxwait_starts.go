package scaler

import "math"

// starts follows the workers that were asked for until they are ready, and learns how long that takes.
// It counts from the decision, so the time that KEDA or a provider takes to act is part of it.
type starts struct {
	// Seconds is zero until a start has been seen.
	Seconds float64 `json:"seconds,omitzero"`
	Seen    float64 `json:"seen,omitzero"`
	Ready   float64 `json:"ready"`
	// Orders are the workers still to come, oldest first.
	Orders [6]order `json:"orders,omitzero"`
}

type order struct {
	Workers float64 `json:"n,omitzero"`
	Age     float64 `json:"age,omitzero"`
	// Untimed says that the order is older than Age, by an unknown time.
	Untimed bool `json:"untimed,omitempty"`
}

const (
	// assumedStartup stands in until a start has been seen, unless the goal is shorter.
	assumedStartup = 60.0
	// longestAssumedStartup is how far a first start that never ends can raise that.
	longestAssumedStartup = 300.0
	startsRemembered      = 20
)

func (s *starts) seconds(seen reading) float64 {
	switch {
	case s.Seconds > 0:
		return s.Seconds
	case !seen.seesWorkers:
		return 2 * min(seen.goal, assumedStartup) // nothing will correct it, so it errs on the safe side
	}
	return min(max(min(seen.goal, assumedStartup), s.Orders[0].Age), longestAssumedStartup)
}

func (s *starts) resume(t *tick) {
	s.Ready, s.Orders = float64(t.ready), [6]order{}
	if t.current > t.ready {
		s.Orders[0] = order{Workers: float64(t.current - t.ready), Untimed: true}
	}
}

// advance moves on by dt seconds, and returns the mean number of workers that may have served in them.
func (s *starts) advance(t *tick, seen reading, dt float64) float64 {
	size, ready := float64(t.current), float64(t.ready)
	before := min(s.Ready, max(size, ready))
	s.expect(size - before)
	for i := range s.count() {
		s.Orders[i].Age += dt
	}
	if seen.seesWorkers {
		s.arrive(ready-before, dt)
	} else {
		for s.count() > 0 && s.Orders[0].Age >= s.seconds(seen) {
			s.drop(0)
		}
		ready = size - s.pending()
	}
	s.expect(size - ready)
	if s.Ready = ready; !seen.seesWorkers {
		return size
	}
	return (before + ready) / 2
}

// expect adds an order, or cancels the newest, until so many workers are to come.
func (s *starts) expect(workers float64) {
	more := max(workers, 0) - s.pending()
	if more > 0 {
		if s.count() == len(s.Orders) {
			s.mergeNearest()
		}
		s.Orders[s.count()] = order{Workers: more}
	}
	for i := s.count() - 1; i >= 0 && more < 0; i-- {
		cancelled := min(-more, s.Orders[i].Workers)
		more += cancelled
		if s.Orders[i].Workers -= cancelled; s.Orders[i].Workers == 0 {
			s.drop(i)
		}
	}
}

// arrive takes workers that became ready from the oldest orders, and learns from their age.
func (s *starts) arrive(workers, dt float64) {
	for workers > 0 && s.count() > 0 {
		oldest := &s.Orders[0]
		if took := max(oldest.Age-dt/2, dt/2); !oldest.Untimed {
			if s.Seconds > 0 {
				took = min(took, 3*s.Seconds) // one wait for a full cluster is not the rule
			}
			s.Seen = min(s.Seen+1, startsRemembered)
			s.Seconds += (took - s.Seconds) / max(s.Seen, 1)
		}
		arrived := min(workers, oldest.Workers)
		workers -= arrived
		if oldest.Workers -= arrived; oldest.Workers == 0 {
			s.drop(0)
		}
	}
}

func (s *starts) mergeNearest() {
	nearest, gap := 1, math.Inf(1)
	for i := 1; i < len(s.Orders); i++ {
		if apart := s.Orders[i-1].Age - s.Orders[i].Age; apart < gap {
			nearest, gap = i, apart
		}
	}
	older, newer := &s.Orders[nearest-1], s.Orders[nearest]
	older.Workers += newer.Workers
	older.Age -= gap * newer.Workers / older.Workers
	s.drop(nearest)
}

func (s *starts) drop(i int) {
	copy(s.Orders[i:], s.Orders[i+1:])
	s.Orders[len(s.Orders)-1] = order{}
}

func (s *starts) count() int {
	for i, o := range s.Orders {
		if o.Workers <= 0 {
			return i
		}
	}
	return len(s.Orders)
}

func (s *starts) pending() float64 {
	total := 0.0
	for _, o := range s.Orders[:s.count()] {
		total += o.Workers
	}
	return total
}

// wait returns the mean seconds until the pending workers are ready.
// Those that no order covers have only just been asked for.
func (s *starts) wait(pending, startup float64) float64 {
	if pending <= 0 {
		return 0
	}
	total, left := 0.0, pending
	for _, o := range s.Orders[:s.count()] {
		workers := min(o.Workers, left)
		total += workers * max(0, startup-o.Age)
		left -= workers
	}
	return (total + left*startup) / pending
}
