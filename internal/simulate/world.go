package simulate

import (
	"errors"
	"fmt"
	"math"
	"slices"
	"time"
)

// World is the queue and the workers that every contender gets.
type World struct {
	// Speed is the items a second that one worker finishes.
	Speed float64
	// Startup is the time from asking for a worker until it serves.
	Startup time.Duration
	// Goal is the wait beyond which an item is late.
	Goal time.Duration
	// Interval is the time between decisions.
	Interval time.Duration
	// RateWindow is the time that items_in and items_out are means over. It is at least one interval.
	RateWindow time.Duration
	// Mix is the share of the items that need each capability set. The rest need none.
	Mix map[string]float64
	// ByCapability gives an item only to a worker that has its set. Otherwise any worker gets it.
	ByCapability bool
}

const (
	maxTicks = 50_000_000
	maxSets  = 64
)

// Validate returns the first thing that is wrong with the world, named by its flag.
func (w World) Validate() error {
	total := 0.0
	for set, share := range w.Mix {
		if total += share; !(share > 0) || set == "" {
			return errors.New("--mix needs a capability and a share above 0, as in gpu=0.2")
		}
	}
	switch {
	case !(w.Speed >= 1e-6 && w.Speed <= largestRate):
		return fmt.Errorf("--speed must be between 1e-06 and %g items a second", largestRate)
	case w.Startup < 0:
		return errors.New("--startup must not be negative")
	case w.Goal <= 0:
		return errors.New("--goal must be above 0")
	case w.Interval < 10*time.Millisecond || w.Interval > 24*time.Hour:
		return errors.New("--interval must be between 10ms and 24h")
	case w.RateWindow < 0 || w.RateWindow > time.Hour:
		return errors.New("--rate-window must be between 0s and 1h")
	case total > 1+1e-9:
		return fmt.Errorf("the shares of --mix add up to %.4g, which is more than 1", total)
	case len(w.Mix) > maxSets:
		return fmt.Errorf("--mix has more sets than the limit of %d", maxSets)
	}
	return nil
}

func (w World) ticks(load Load) int {
	return max(1, int(math.Round(min(load.Seconds/w.Interval.Seconds(), maxTicks+1))))
}

// stepsPerTick moves the queue every second, or ten times within a goal that is shorter than ten.
func (w World) stepsPerTick() int {
	return int(min(math.Ceil(w.Interval.Seconds()/min(1, w.Goal.Seconds()/10)), 60))
}

// queues returns one for each set, those that ask the least first.
func (w World) queues() []*queue {
	queues := []*queue{{share: 1}}
	for set, share := range w.Mix {
		queues = append(queues, &queue{set: set, share: share})
	}
	slices.SortFunc(queues, func(a, b *queue) int { return bySpecificity(a.set, b.set) })
	for _, q := range queues[1:] {
		queues[0].share = max(0, queues[0].share-q.share)
	}
	return queues
}
