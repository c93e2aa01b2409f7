package scaler

import "math"

// bottleneck finds out when more workers no longer raise throughput.
//
// While there is a backlog, each growth is an experiment: it is set against the last size at
// which workers still paid their way. If half as many again add little, the pool steps back
// to a bit more than the throughput needs. Those spare workers show at once when the limit lifts.
type bottleneck struct {
	// Workers gave Rate, when one was thought to do Speed. All are zero without a backlog.
	Workers float64 `json:"workers,omitzero"`
	Rate    float64 `json:"rate,omitzero"`
	Speed   float64 `json:"speed,omitzero"`
	// Tried is the least size during the TriedFor seconds that the experiment has run.
	Tried    float64 `json:"tried,omitzero"`
	TriedFor float64 `json:"tried_for,omitzero"`
	// Limit is the most workers that are of use, or zero. It has stood for LimitFor seconds.
	Limit    float64 `json:"limit,omitzero"`
	LimitFor float64 `json:"limit_for,omitzero"`
	// Wary says that a limit has just lifted, and may only have moved.
	Wary bool `json:"wary,omitempty"`
}

const (
	experimentGrowth = 1.5
	// Added workers that do less than this share of the others' work are of no use.
	uselessShare = 0.4
	// At this share they are of use beyond doubt, with no need to wait for late rates.
	usefulShare = 0.8
	spareShare  = 1.25
	// A limit is tested again, with more workers, in the last of every so many rounds.
	roundsPerRetry = 8
)

// resume restarts an experiment. A limit that was found stands.
func (b *bottleneck) resume() {
	if b.Limit == 0 {
		*b = bottleneck{}
	}
	b.LimitFor = 0
}

func (b *bottleneck) observe(speed *speedometer, seen reading, ready, startup float64, backlogged bool, dt float64) {
	out := max(speed.Out, 0)
	switch {
	case !backlogged || !speed.known():
		*b = bottleneck{}
	case b.Limit > 0:
		b.LimitFor += dt
		speed.set(b.Speed) // time spent waiting on something else is not the workers' own
		b.review(out, speed.noise(), seen.lag())
	case b.Workers == 0:
		b.startFrom(ready, out, speed.perWorker())
	case ready < b.Workers:
		b.startFrom(ready, out, b.Speed)
	default:
		patience := seen.lag()
		if !seen.seesWorkers {
			patience += 3 * startup // the new workers may not have started yet
		}
		b.experiment(speed, ready, patience, dt)
	}
}

func (b *bottleneck) startFrom(workers, rate, speed float64) {
	// A rate that these workers cannot reach is left over from before a shrink.
	*b = bottleneck{Workers: workers, Rate: min(rate, workers*speed), Speed: speed, Wary: b.Wary}
}

// each is what one more worker should add. A throughput near zero would make any gain look good.
func (b *bottleneck) each() float64 { return max(b.Rate/b.Workers, b.Speed/10) }

func (b *bottleneck) experiment(speed *speedometer, ready, patience, dt float64) {
	out := max(speed.Out, 0)
	b.Rate = min(b.Rate, out)
	gain := out - b.Rate
	if gain >= usefulShare*b.each()*(ready-b.Workers) {
		if ready > b.Workers {
			b.Speed = speed.perWorker()
		}
		b.startFrom(ready, out, b.Speed)
		return
	}
	if ready < experimentGrowth*b.Workers {
		b.Tried, b.TriedFor = 0, 0
		return
	}
	if b.TriedFor == 0 || ready < b.Tried {
		b.Tried = ready
	}
	if b.TriedFor += dt; b.TriedFor < patience {
		return
	}
	switch enough := uselessShare * b.each() * (b.Tried - b.Workers); {
	case gain+speed.noise() < enough:
		limit := math.Ceil(spareShare * out / max(b.each(), b.Speed))
		if limit < b.Workers/3 {
			limit = b.Workers // an outage: these are needed again as soon as it ends
		}
		*b = bottleneck{Workers: b.Workers, Rate: out, Speed: b.Speed, Limit: limit}
	case gain >= enough && gain >= uselessShare*b.each()*(ready-b.Workers):
		b.startFrom(ready, out, speed.perWorker())
	default: // too close to call: go on with the workers that have come since
		b.TriedFor = 0
	}
}

// review drops a limit that throughput has passed, or that cost throughput when the pool stepped back to it.
func (b *bottleneck) review(out, noise, lag float64) {
	switch fell := out+noise < 0.8*b.Rate; {
	case out > b.Rate+max(b.Rate, b.Limit*b.Speed/spareShare)/10+noise, fell && b.LimitFor < 2*lag:
		*b = bottleneck{Workers: b.Limit, Rate: out, Speed: b.Speed, Wary: true}
	case fell:
		b.Rate = out
	}
}

// ceiling returns the most workers that are worth having now.
func (b *bottleneck) ceiling(speed *speedometer, size, round float64) float64 {
	switch {
	case b.Limit > 0 && math.Mod(b.LimitFor/round, roundsPerRetry) >= roundsPerRetry-1:
		return math.Ceil(experimentGrowth * b.Limit)
	case b.Limit > 0:
		return b.Limit
	case b.TriedFor > 0 && speed.Out+speed.noise() < b.Rate+0.2*b.each()*(b.Tried-b.Workers):
		return max(size, 2*b.Tried) // nothing has come of the last growth so far
	case b.Wary, speed.Out+speed.noise() < b.Speed*b.Workers/4: // a collapse is more often an outage than a slowdown
		return max(size, 2*b.Workers+4)
	}
	return MaxWorkers
}
