package scaler

import "math"

// damper keeps the size from following every move of the need. The pool grows at once and by a
// little extra. It shrinks when the spare workers have cost about as much as a change is worth.
type damper struct {
	// Peak follows the need up at once, and down slowly.
	Peak float64 `json:"peak"`
	// Waste is the worker-seconds spent above Peak since the pool took on its Size.
	Waste float64 `json:"waste,omitzero"`
	Size  int     `json:"size"`
	// Elapsed is the time that has been learned from since the last call of follow.
	Elapsed float64 `json:"elapsed,omitzero"`
}

const (
	// Growth adds this share of the need, and this many usual forecast errors.
	extraShare  = 0.12
	extraSpread = 0.55
	// Workers that would empty the queue within this many horizons are not spare.
	drainHorizons = 2.5
	// Peak remembers this many start-ups.
	peakStartups = 0.2
	// A change is worth about this many spans of work by the square root of the size.
	changeCost = 0.27
)

// settled reports whether the pool is as large as it is by the policy's own choice.
func (d *damper) settled(t *tick) bool {
	return t.current > max(t.floor.size, 1) && float64(t.current) <= 1.25*d.Peak+1 && !t.overridden()
}

// demand is what the damper follows, in workers.
type demand struct {
	// The pool grows to target when it has fewer than needed. Up to useful have work to do.
	needed, target, useful float64
}

// follow returns the size to propose. span is the time over which a change is weighed.
func (d *damper) follow(current int, want demand, startup, span float64) int {
	dt, size := d.Elapsed, float64(current)
	if d.Elapsed = 0; current != d.Size {
		d.Size, d.Waste = current, 0
	}
	keep := max(want.target, min(size, want.useful))
	smooth(&d.Peak, keep, dt, peakStartups*startup)
	d.Peak = max(d.Peak, keep)
	if want.needed > size {
		d.Waste = 0
		return workersFor(want.target)
	}
	smaller := max(1, workersFor(d.Peak))
	if smaller >= current {
		d.Waste = max(0, d.Waste-dt*(0.5+size/50))
		return current
	}
	worth := changeCost * (1 + math.Sqrt(size)) * span
	if d.Waste = min(d.Waste+(size-float64(smaller))*dt, worth); d.Waste < worth {
		return current
	}
	return smaller
}
