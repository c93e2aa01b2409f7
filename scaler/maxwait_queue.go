package scaler

const slicesPerGoal = 8

// arrivals is what came in during the last goal, in slices of time, newest first.
// The queue is taken to be first in, first out, so this tells the age of the backlog.
type arrivals struct {
	Items [slicesPerGoal + 1]float64 `json:"items"`
	// Filled is the share of the newest slice that has passed.
	Filled float64 `json:"filled"`
}

func steadyArrivals(rate, goal float64) arrivals {
	var a arrivals
	a.add(rate, goal, goal)
	return a
}

func (a *arrivals) add(rate, dt, goal float64) {
	width := goal / slicesPerGoal
	for left := min(dt/width, slicesPerGoal+2); left > 0; {
		if a.Filled >= 1 {
			copy(a.Items[1:], a.Items[:])
			a.Items[0], a.Filled = 0, 0
		}
		part := min(left, 1-max(a.Filled, 0))
		a.Items[0] += rate * part * width
		a.Filled, left = max(a.Filled, 0)+part, left-part
	}
}

// age returns the age of a slice's oldest item.
func (a *arrivals) age(slice int, goal float64) float64 {
	return (a.Filled + float64(slice)) * goal / slicesPerGoal
}

// overdue returns how many of the waiting items are older than the goal.
func (a *arrivals) overdue(seen reading) float64 {
	fresh := a.Items[slicesPerGoal] * (1 - a.Filled)
	for _, items := range a.Items[:slicesPerGoal] {
		fresh += items
	}
	// Half an item is the rounding of the backlog.
	return max(0, seen.backlog-fresh-0.5)
}

// allowance is an error budget. No finite pool meets every burst, so a small share of the
// items may be late. Each arrival adds that share, and each late item takes one away.
// A pool with savings holds little headroom, and one in debt holds much.
type allowance struct {
	Items float64 `json:"items"`
	// Excused is set from a cause that headroom cannot cure until the queue is on time again.
	Excused bool `json:"excused,omitempty"`
}

const (
	lateShare       = 0.004
	allowanceMemory = 48 * 3600.0
	// The debt is at most what this many seconds of the usual load pay back.
	longestDebt = 24 * 3600.0

	// Caution counts usual forecast errors. It starts at firstCaution.
	firstCaution = 3.0
	leastCaution = 0.7
	mostCaution  = 20.0
	// Savings of this share of a horizon's items halve the caution, and such a debt doubles it.
	savingsToHalve = 0.5
	debtToDouble   = 0.7
)

func (a *allowance) spend(seen reading, overdue, usualRate, dt float64, helpless bool) {
	a.Excused = overdue > 0 && (a.Excused || helpless)
	if a.Excused {
		return
	}
	smooth(&a.Items, 0, dt, allowanceMemory)
	a.Items += lateShare*seen.in*dt - min(overdue, max(seen.out, 0)*dt)
	a.Items = max(a.Items, -lateShare*usualRate*longestDebt)
}

// caution returns the headroom to hold, given the items that arrive in one horizon.
func (a *allowance) caution(horizonItems float64) float64 {
	savings := a.Items / horizonItems
	if savings > 0 {
		return leastCaution + (firstCaution-leastCaution)/(1+savings/savingsToHalve)
	}
	return min(mostCaution, firstCaution*(1-savings/debtToDouble))
}
