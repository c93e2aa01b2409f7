package simulate

import (
	"math"
	"math/rand/v2"
)

// queue holds the waiting items of one capability set, oldest first.
type queue struct {
	set string
	// share is the part of the load that needs this set.
	share   float64
	batches []batch
	head    int
	waiting float64
	// arrived counts the items since the last tick.
	arrived float64
}

type batch struct {
	at, items float64
}

func (q *queue) empty() bool { return q.head == len(q.batches) }

// oldest returns when the oldest item came, or +Inf.
func (q *queue) oldest() float64 {
	if q.empty() {
		return math.Inf(1)
	}
	return q.batches[q.head].at
}

func (q *queue) add(at, items float64) {
	if items == 0 {
		return
	}
	q.waiting, q.arrived = q.waiting+items, q.arrived+items
	// Behind a long wait, batches merge. That keeps the queue small, and errs by a 500th of that wait.
	if last := len(q.batches) - 1; !q.empty() && at-q.batches[last].at < (at-q.oldest())/500 {
		q.batches[last].items += items
		return
	}
	if q.head > len(q.batches)/2 {
		q.batches, q.head = q.batches[:copy(q.batches, q.batches[q.head:])], 0
	}
	q.batches = append(q.batches, batch{at, items})
}

// take removes up to most items of the oldest batch.
func (q *queue) take(most float64) float64 {
	oldest := &q.batches[q.head]
	items := min(most, oldest.items)
	if oldest.items -= items; oldest.items <= 0 {
		q.head++
	}
	if q.waiting -= items; q.empty() {
		q.waiting = 0
	}
	return items
}

// poisson draws the number of items that come when mean are due.
func poisson(random *rand.Rand, mean float64) float64 {
	if mean > 12 {
		return max(0, math.Round(mean+math.Sqrt(mean)*random.NormFloat64()))
	}
	count := 0.0
	for left := mean - random.ExpFloat64(); left > 0; left -= random.ExpFloat64() {
		count++
	}
	return count
}

// meter gives the mean rate over the last few ticks, as rate() does in PromQL.
type meter struct {
	interval float64
	// totals is a ring of the count at each of the last ticks.
	totals []float64
	total  float64
	ticks  int
}

func newMeter(world World) meter {
	return meter{interval: world.Interval.Seconds(), totals: make([]float64, max(1, world.RateWindow/world.Interval))}
}

// rate takes the items of one more tick.
func (m *meter) rate(items float64) float64 {
	oldest := &m.totals[m.ticks%len(m.totals)]
	m.total, m.ticks = m.total+items, m.ticks+1
	rate := (m.total - *oldest) / (float64(min(m.ticks, len(m.totals))) * m.interval)
	*oldest = m.total
	return rate
}

// waits counts items by how long they waited, in bins that are 1% wide.
type waits struct {
	goal                 float64
	bins                 [3000]float64
	items, late, longest float64
}

const (
	shortestWait = 0.001
	binsPerE     = 100
)

func (w *waits) add(seconds, items float64) {
	bin := 0
	if seconds > shortestWait {
		bin = min(1+int(binsPerE*math.Log(seconds/shortestWait)), len(w.bins)-1)
	}
	w.bins[bin] += items
	w.items, w.longest = w.items+items, max(w.longest, seconds)
	if seconds > w.goal*(1+1e-9) {
		w.late += items
	}
}

func (w *waits) percentile(share float64) float64 {
	below := w.bins[0]
	if below >= share*w.items {
		return 0
	}
	for bin := 1; bin < len(w.bins); bin++ {
		if below += w.bins[bin]; below >= share*w.items {
			return min(w.longest, shortestWait*math.Exp((float64(bin)-0.5)/binsPerE))
		}
	}
	return w.longest
}
