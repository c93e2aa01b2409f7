package overview

import (
	"math"
	"slices"
	"time"

	"github.com/streamweave/autoscaler/internal/samplejson"
	"github.com/streamweave/autoscaler/internal/status"
	"github.com/streamweave/autoscaler/scaler"
)

// History is a pool's recent past. Times are Unix seconds on the controller's clock.
type History struct {
	// From is the start of the window, or the first recorded tick if that is later.
	From float64 `json:"from"`
	Now  float64 `json:"now"`
	// Points are oldest first.
	Points []Point `json:"points"`
	// Events are the last changes of size and starts of holds, newest first. They may predate From.
	Events []samplejson.Decision `json:"events"`
}

// Point stands for the ticks of a short span. Each number is the span's highest, so that no spike is lost.
type Point struct {
	At      float64 `json:"at"`
	Desired int     `json:"desired"`
	// Values has the signals, ready and pending. One that was missing throughout is left out.
	Values map[string]float64 `json:"values"`
	// Up and Down count the changes of size.
	Up   int `json:"up,omitempty"`
	Down int `json:"down,omitempty"`
}

// Recorded is what a pool remembers.
type Recorded interface {
	Decisions(limit int) []status.Decision
	Samples(yield func(map[string]any) bool)
}

const eventsKept = 30

// NewHistory thins the ticks of the last window to no more than points, which must be 2 or more.
func NewHistory(pool Recorded, now time.Time, window time.Duration, points int) History {
	history := History{Now: float64(now.UnixMicro()) / 1e6, Points: []Point{}}
	history.From = history.Now - window.Seconds()
	for oldest := range pool.Samples {
		at, _ := oldest["at"].(float64)
		history.From = min(max(history.From, at), history.Now)
		break
	}
	decisions := decisionsSince(pool, history.From)
	history.Events = events(decisions)

	// Spans are a power of two long and start at its multiples, so a chart keeps its shape as it moves.
	span := math.Exp2(math.Ceil(math.Log2(max((history.Now-history.From)/float64(points-1), 0.25))))
	for _, decision := range decisions {
		if decision.At < history.From || decision.At > history.Now {
			continue
		}
		if n := len(history.Points); n == 0 || math.Floor(decision.At/span) > math.Floor(history.Points[n-1].At/span) {
			history.Points = append(history.Points, Point{At: decision.At, Values: map[string]float64{}})
		}
		history.Points[len(history.Points)-1].add(decision)
	}
	return history
}

// decisionsSince spares a short window the cost of a day's decisions.
func decisionsSince(pool Recorded, from float64) []status.Decision {
	for limit := 256; ; limit *= 4 {
		if decisions := pool.Decisions(limit); len(decisions) < limit || decisions[len(decisions)-limit].At < from {
			return decisions
		}
	}
}

func (p *Point) add(decision status.Decision) {
	p.Desired = max(p.Desired, decision.Desired)
	switch decision.Reason {
	case scaler.ScaleUp:
		p.Up++
	case scaler.ScaleDown:
		p.Down++
	}
	for name, sampled := range decision.Sample {
		if value, present := total(sampled); present && name != "at" {
			p.Values[name] = max(p.Values[name], value)
		}
	}
}

// total reads a sample's value, and adds up one that is split by capability set.
func total(sampled any) (sum float64, present bool) {
	switch value := sampled.(type) {
	case float64:
		return value, true
	case int:
		return float64(value), true
	case int32:
		return float64(value), true
	case map[string]int:
		return sumOf(value), true
	case map[string]float64:
		return sumOf(value), true
	}
	return 0, false
}

func sumOf[N int | float64](bySet map[string]N) (sum float64) {
	for _, part := range bySet {
		sum += float64(part)
	}
	return min(sum, math.MaxFloat64)
}

func events(decisions []status.Decision) []samplejson.Decision {
	found := []samplejson.Decision{}
	for i, decision := range slices.Backward(decisions) {
		holdStarts := decision.HeldBy != "" && (i == 0 || decisions[i-1].HeldBy != decision.HeldBy)
		if decision.Reason != scaler.Hold || holdStarts {
			if found = append(found, decision.Decision); len(found) == eventsKept {
				break
			}
		}
	}
	return found
}
