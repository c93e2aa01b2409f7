package simulate

import (
	"math"

	"github.com/streamweave/autoscaler/internal/capset"
)

// crew is the workers that have one capability set. A worker holds one item at a time.
type crew struct {
	set            string
	ready, pending int
	orders         []order // oldest first

	// These have an entry for each queue: whether the crew is fit for its items,
	// whether it is given them, and how many it holds.
	fit, given []bool
	holding    []float64
}

type order struct {
	readyAt float64
	workers int
}

// newCrew returns a crew without workers. One that is universal can run anything.
func newCrew(set string, queues []*queue, universal, byCapability bool) *crew {
	c := &crew{set: set, holding: make([]float64, len(queues))}
	for _, q := range queues {
		fit := universal || capset.Covers(set, q.set)
		c.fit, c.given = append(c.fit, fit), append(c.given, fit || !byCapability)
	}
	return c
}

func (c *crew) size() int { return c.ready + c.pending }

func (c *crew) held() (items float64) {
	for _, n := range c.holding {
		items += n
	}
	return items
}

func (c *crew) start(now float64) {
	for len(c.orders) > 0 && c.orders[0].readyAt <= now {
		c.ready, c.pending = c.ready+c.orders[0].workers, c.pending-c.orders[0].workers
		c.orders = c.orders[1:]
	}
}

// resize stops pending workers first, then idle ones. It returns the items that busy ones finish on their way out.
func (c *crew) resize(size int, readyAt float64) (drained float64) {
	if more := size - c.size(); more > 0 {
		c.orders, c.pending = append(c.orders, order{readyAt, more}), c.pending+more
	}
	for c.size() > size && len(c.orders) > 0 {
		newest := &c.orders[len(c.orders)-1]
		cancelled := min(newest.workers, c.size()-size)
		c.pending -= cancelled
		if newest.workers -= cancelled; newest.workers == 0 {
			c.orders = c.orders[:len(c.orders)-1]
		}
	}
	c.ready = min(c.ready, size)
	if held := c.held(); held > float64(c.ready) {
		return c.finish(1 - float64(c.ready)/held)
	}
	return 0
}

// finish lets go of a share of the items that are held, and returns how many that is.
func (c *crew) finish(share float64) (finished float64) {
	for i, held := range c.holding {
		// A share of a share never reaches zero by itself.
		if c.holding[i] = held * (1 - share); c.holding[i] < 1e-4 {
			c.holding[i] = 0
		}
		finished += held - c.holding[i]
	}
	return finished
}

// next returns the queue with the oldest item that the crew is given, or -1.
// Among items of one age, it takes from the last queue, which the fewest workers can run.
func (c *crew) next(queues []*queue) int {
	found, oldest := -1, math.MaxFloat64
	for i, q := range queues {
		if c.given[i] && q.oldest() <= oldest {
			found, oldest = i, q.oldest()
		}
	}
	return found
}
