package scaler

import (
	"cmp"
	"maps"
	"slices"
	"strconv"

	"github.com/streamweave/autoscaler/internal/capset"
	"github.com/streamweave/autoscaler/internal/problem"
)

// Tier is one place where a pool's workers run.
type Tier struct {
	ID string
	// Priority orders the tiers: the lowest fills first and empties last. Ties fill as listed.
	Priority int
	// Min and Max limit the tier's workers. Use [MaxWorkers] for a tier without a cap.
	Min, Max int
	// GroupSize is the number of workers that start and stop together. Zero means 1.
	GroupSize int
	// Capabilities is what the tier's workers can have: sorted names joined by commas.
	Capabilities string
}

func (t Tier) group() int          { return max(t.GroupSize, 1) }
func (t Tier) roundDown(n int) int { return n / t.group() * t.group() }
func (t Tier) roundUp(n int) int   { return t.roundDown(n + t.group() - 1) }

// Placement counts workers by tier id, and within a tier by capability set.
type Placement map[string]map[string]int

func (p Placement) size(tier string) int { return capset.Total(p[tier]) }

func (p Placement) sizes() map[string]int {
	sizes := make(map[string]int, len(p))
	for tier := range p {
		sizes[tier] = p.size(tier)
	}
	return sizes
}

func (p Placement) ofSet(set string) int {
	total := 0
	for _, sets := range p {
		total += sets[set]
	}
	return total
}

// Place spreads workers, given by capability set, over the tiers. Tiers fill by
// priority in whole groups, rounded up but never past their Max or the pool's.
// A tier that is listed in short gets no more than it has there, and the rest
// goes to the next. Workers for which no tier has room are left out.
func (c Config) Place(bySet map[string]int, short Placement) Placement {
	var tierBuffer [4]Tier
	var setBuffer [4]string
	tiers, placed := c.appendFillOrder(tierBuffer[:0]), make(Placement, len(c.Tiers))
	poolRoom, counted := c.Max, 0
	if c.SoftMax {
		poolRoom = max(poolRoom, capset.Total(bySet))
	}
	for _, tier := range tiers {
		placed[tier.ID] = map[string]int{}
		if floor := min(tier.roundUp(tier.Min), tier.roundDown(min(tier.Max, poolRoom))); floor > 0 {
			placed[tier.ID][""] = floor
			poolRoom, counted = poolRoom-floor, counted+floor
		}
	}

	// Sets that few tiers can run choose first, so that plain workers do not take their places.
	sets := sortedKeys(setBuffer[:0], bySet)
	slices.SortStableFunc(sets, func(a, b string) int { return cmp.Compare(c.tiersFor(a), c.tiersFor(b)) })
	for _, set := range sets {
		left := bySet[set]
		if set == "" {
			left -= counted
		}
		for _, tier := range tiers {
			if left <= 0 || !capset.Covers(tier.Capabilities, set) {
				continue
			}
			room := tier.roundDown(min(poolRoom, tier.Max-placed.size(tier.ID)))
			if has, isShort := short[tier.ID]; isShort {
				room = min(room, has[set]-placed[tier.ID][set])
			}
			if n := min(room, tier.roundUp(left)); n > 0 {
				placed[tier.ID][set] += n
				left, poolRoom = left-n, poolRoom-n
			}
		}
	}
	return placed
}

// FillOrder returns the tiers in the order in which they fill.
func (c Config) FillOrder() []Tier { return c.appendFillOrder(nil) }

func (c Config) appendFillOrder(buffer []Tier) []Tier {
	tiers := append(buffer, c.Tiers...)
	byPriority := tiers
	if len(tiers) > 0 && c.Policy != nil && c.Policy.traits().firstIsPrimary {
		byPriority = tiers[1:]
	}
	slices.SortStableFunc(byPriority, func(a, b Tier) int { return cmp.Compare(a.Priority, b.Priority) })
	return tiers
}

// capacity is the tiers' caps added up.
func (c Config) capacity() int {
	if len(c.Tiers) == 0 {
		return MaxWorkers
	}
	total := 0
	for _, tier := range c.Tiers {
		total += min(tier.Max, MaxWorkers)
	}
	return min(total, MaxWorkers)
}

func (c Config) tiersFor(set string) int {
	count := 0
	for _, tier := range c.Tiers {
		if tier.Max > 0 && capset.Covers(tier.Capabilities, set) {
			count++
		}
	}
	return count
}

func (c Config) validateTiers(problems *problem.List) {
	seen := map[string]bool{}
	for i, tier := range c.Tiers {
		at := "providers." + strconv.Itoa(i)
		if tier.ID == "" {
			problems.Addf(at+".id", "is required")
		} else if seen[tier.ID] {
			problems.Addf(at+".id", "%q is used twice in this pool", tier.ID)
		}
		seen[tier.ID] = true
		switch {
		case tier.Max < 0 || tier.Max > MaxWorkers:
			problems.Addf(at+".max", "%d is not between 0 and %d", tier.Max, MaxWorkers)
		case tier.Min < 0 || tier.Min > tier.Max:
			problems.Addf(at+".min", "%d is not between 0 and max %d", tier.Min, tier.Max)
		case tier.GroupSize < 0:
			problems.Addf(at+".workers_per_group", "must not be negative")
		case tier.Max > 0 && c.Max > 0 && tier.group() > min(tier.Max, c.Max):
			problems.Addf(at+".workers_per_group", "a group of %d does not fit under max %d", tier.group(), min(tier.Max, c.Max))
		}
		if tier.Capabilities != capset.Normalize(tier.Capabilities) {
			problems.Addf(at+".capabilities", "must be sorted names joined by commas")
		}
	}
}

func plain(size int) map[string]int { return map[string]int{"": size} }

func resized(sets map[string]int, set string, size int) map[string]int {
	sets = maps.Clone(sets)
	sets[set] = size
	return sets
}

func (t *tick) place(bySet map[string]int) Placement {
	if t.sample.Workers == nil {
		return t.config.Place(bySet, nil)
	}
	return t.config.Place(bySet, t.sample.Workers.Short)
}

func (t *tick) placeDecided(size int) Placement {
	if t.sets != nil {
		return t.place(t.sets)
	}
	return t.place(plain(size))
}
