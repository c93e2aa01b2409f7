package scaler

import "math"

const (
	meanCount   = 5
	weightCount = meanCount - 1
)

// forecast predicts the mean rate of arrivals over the horizon, and knows how wrong it tends to be.
//
// It keeps five running means of the rate, each with four times the memory of the one before.
// The forecast is the slowest plus a weighted sum of the gaps between neighbours, and the weights are
// fitted to what came true. So a noisy load earns small weights and is averaged, and a
// smooth one earns weights above 1 and has its trend carried forward.
type forecast struct {
	Age   float64            `json:"age"`
	Last  float64            `json:"last"`
	Means [meanCount]float64 `json:"means"`
	// Swing is the mean distance of the rate from its middle mean.
	Swing float64    `json:"swing"`
	Fit   regression `json:"fit"`
	Bets  [2]bet     `json:"bets"`

	// Miss and Jitter are mean squares, relative to the size of the load: of the amounts by which the
	// forecast fell short, and of quick moves. Burst is the mean fourth power of the height of short
	// bursts, in which the rare tall ones count for more.
	Miss   float64 `json:"miss"`
	Jitter float64 `json:"jitter"`
	Burst  float64 `json:"burst"`
	// A burst is by how much Recent, the rate over its length, is above what was Expected for now.
	Expected float64 `json:"expected"`
	Recent   float64 `json:"recent"`

	// Rate is the forecast, and Spread its usual shortfall.
	Rate   float64 `json:"rate"`
	Spread float64 `json:"spread"`
	// In a surge, Jump is how far the rate is above the forecast, and Slope how fast it climbs.
	Jump  float64 `json:"jump,omitzero"`
	Slope float64 `json:"slope,omitzero"`
}

// bet is a forecast whose horizon has not passed yet. Its Scale is zero when there is none.
type bet struct {
	Age     float64              `json:"age"`
	Arrived float64              `json:"sum"`
	Rate    float64              `json:"rate"`
	Scale   float64              `json:"scale"`
	Gaps    [weightCount]float64 `json:"gaps"`
}

const (
	// The sizes of errors are remembered for this many horizons, and taken at face value for the first few.
	errorMemory   = 40.0
	burstMemory   = 20.0
	youngHorizons = 10.0
	// Quick moves are seen at every tick, so their size is known sooner.
	jitterHorizons = 3.0
	// Later, one error counts as at most this many usual ones: a single flash crowd
	// says little about the hours after it.
	missClip  = 1.25
	burstClip = 2.0
	// A forecast is for a time this many horizons ahead.
	expectedHorizons = 0.5
	// A usual burst is at most this many swings high.
	tallestBurst = 7.0
	// firstError is the relative mean square that is assumed before any is measured.
	firstError = 0.04
	// leastSpread lets caution buy headroom even on a load that has been flat.
	leastSpread = 0.05
	// A rise of this many usual quick moves is a surge, and this share of its slope is expected to last.
	surgeJitters = 3.7
	surgeCarry   = 0.8
)

func (f *forecast) usual() float64 { return f.Means[meanCount-1] }

// burstSize is the usual height of a short burst, in items a second.
func (f *forecast) burstSize() float64 { return math.Sqrt(math.Sqrt(f.Burst)) }

func (f *forecast) resume(rate float64) {
	if f.Age == 0 {
		*f = forecast{Fit: regression{Weights: firstWeights}, Miss: firstError, Jitter: firstError}
		f.Means = [meanCount]float64{rate, rate, rate, rate, rate}
	}
	f.Means[0], f.Means[1], f.Last, f.Recent, f.Expected, f.Rate = rate, rate, rate, rate, rate, rate
	f.Bets, f.Jump, f.Slope = [2]bet{}, 0, 0
}

func (f *forecast) observe(rate, dt float64, s scales) {
	f.Age += dt
	memory := s.horizon / 16
	for i := range f.Means {
		smooth(&f.Means[i], rate, dt, min(memory, f.Age))
		memory *= 4
	}
	smooth(&f.Swing, math.Abs(rate-f.Means[2]), dt, min(16*s.horizon, f.Age))
	scale := (f.usual()+f.Means[1])/2 + f.Swing + s.trickle

	var gaps [weightCount]float64
	f.Rate = f.usual()
	for i := range gaps {
		gaps[i] = (f.Means[i] - f.Means[i+1]) / scale
		f.Rate += f.Fit.Weights[i] * gaps[i] * scale
	}
	f.Rate = max(f.Rate, min(f.Means[0], f.usual())/2)

	f.settleBets(rate, dt, s.horizon)
	f.placeBet(bet{Rate: f.Rate, Scale: scale, Gaps: gaps}, s.horizon)
	f.Spread = math.Sqrt(f.Miss+leastSpread*leastSpread) * scale
	f.watchForSurge(rate, gaps[0], dt, s.horizon)
	f.measureBursts(rate, dt, s)
	f.Last = rate
}

func (f *forecast) settleBets(rate, dt, horizon float64) {
	for i := range f.Bets {
		b := &f.Bets[i]
		if b.Scale == 0 {
			continue
		}
		b.Age, b.Arrived = b.Age+dt, b.Arrived+rate*dt
		if b.Age < horizon {
			continue
		}
		miss := (b.Arrived/b.Age - b.Rate) / b.Scale
		// Only shortfalls hurt. They are half of the errors, hence the 2.
		short := min(max(miss, 0), missClip*math.Sqrt(f.Miss)+0.02)
		smooth(&f.Miss, 2*short*short, horizon/2, min(errorMemory*horizon, f.Age))
		f.Fit.learn(b.Gaps, miss, f.Miss)
		*b = bet{}
	}
}

// placeBet keeps two bets open, half a horizon apart.
func (f *forecast) placeBet(next bet, horizon float64) {
	for i, open := range f.Bets {
		if other := f.Bets[1-i]; open.Scale == 0 && (other.Scale == 0 || other.Age >= horizon/2) {
			f.Bets[i] = next
			return
		}
	}
}

// watchForSurge notices a rise unlike any that the weights were fitted to, and expects it to go on.
func (f *forecast) watchForSurge(rate, rise, dt, horizon float64) {
	f.Jump, f.Slope = 0, 0
	jitter := math.Sqrt(f.Jitter)
	if threshold := surgeJitters * jitter; rise > threshold && f.Age > horizon {
		belief := 1 - threshold*threshold/(rise*rise)
		f.Jump = belief * max(0, rate-f.Rate)
		// The second slope ends the climb one tick after a step.
		f.Slope = surgeCarry * belief * max(0, min((rate-f.Means[0])/(horizon/16), 2*(rate-f.Last)/dt))
	}
	if f.Age > jitterHorizons*horizon {
		rise = min(math.Abs(rise), missClip*jitter+0.01)
	}
	smooth(&f.Jitter, rise*rise, dt, min(errorMemory*horizon, f.Age+horizon))
}

func (f *forecast) measureBursts(rate, dt float64, s scales) {
	smooth(&f.Recent, rate, dt, 0.4*s.burst)
	smooth(&f.Expected, f.Rate, dt, expectedHorizons*s.horizon)
	height := max(0, f.Recent-f.Expected)
	if f.Age > youngHorizons*s.horizon {
		height = min(height, burstClip*f.burstSize()+0.02*(f.usual()+f.Swing+s.trickle))
	}
	smooth(&f.Burst, 2*height*height*height*height, dt, min(burstMemory*s.horizon, f.Age))
	// A fourth power fades slowly, so that one early flash crowd would hold workers for a day.
	tallest := tallestBurst * f.Swing
	f.Burst = min(f.Burst, tallest*tallest*tallest*tallest)
}

// regression fits the forecast's weights by least squares, drawn towards firstWeights while it has seen little.
type regression struct {
	Weights [weightCount]float64 `json:"w"`
	// Products is the lower triangle of the normal equations, and Targets their right-hand side.
	Products [weightCount * (weightCount + 1) / 2]float64 `json:"xx"`
	Targets  [weightCount]float64                         `json:"xy"`
}

var firstWeights = [weightCount]float64{0.12, 0.6, 0.7, 0.9}

const (
	fitMemory = 600.0 // bets
	// firstPull draws the quickest weight towards its first value; each slower one is drawn three times as hard.
	firstPull = 2.0
)

func triangle(i, j int) int { return max(i, j)*(max(i, j)+1)/2 + min(i, j) }

func (r *regression) learn(gaps [weightCount]float64, miss, usualMiss float64) {
	target, length := miss, 1.0
	for i, gap := range gaps {
		target += r.Weights[i] * gap
		length += gap * gap
	}
	// An outlier is trusted less, so that it cannot throw the weights.
	trust := 1 / (max(usualMiss+0.0004, miss*miss/4) * math.Sqrt(length))
	const keep = 1 - 1/fitMemory
	for i, gap := range gaps {
		r.Targets[i] = keep*r.Targets[i] + trust*gap*target
		for j := range i + 1 {
			r.Products[triangle(i, j)] = keep*r.Products[triangle(i, j)] + trust*gap*gaps[j]
		}
	}
	// Two sweeps of Gauss-Seidel are enough, since each starts from the last answer.
	for range 2 {
		pull := firstPull
		for i := range r.Weights {
			rest := r.Targets[i] + pull*firstWeights[i]
			for j, weight := range r.Weights {
				if j != i {
					rest -= r.Products[triangle(i, j)] * weight
				}
			}
			r.Weights[i] = min(max(rest/(r.Products[triangle(i, i)]+pull), 0), 16)
			pull *= 3
		}
	}
}
