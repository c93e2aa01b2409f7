package simulate

import (
	"context"
	"fmt"
	"slices"
	"time"

	"github.com/streamweave/autoscaler/scaler"
)

// Report is the outcome of a comparison. Its JSON form is an output of the command.
type Report struct {
	Load     string    `json:"load"`
	Start    time.Time `json:"start,omitzero"`
	Seconds  float64   `json:"seconds"`
	PeakRate float64   `json:"peak_rate"`

	WorkerSpeed     float64 `json:"worker_speed"`
	StartupSeconds  float64 `json:"startup_seconds"`
	GoalSeconds     float64 `json:"goal_seconds"`
	IntervalSeconds float64 `json:"interval_seconds"`
	// WorkHours is the worker time that the items themselves take: no policy that finishes them pays less.
	WorkHours float64 `json:"work_hours"`

	Results []Result `json:"results"`
	Notes   []string `json:"notes,omitempty"`

	rates []float64
}

// Result is how one contender did.
type Result struct {
	Name     string `json:"name"`
	Settings string `json:"settings"`
	// WorkerHours counts a worker from when it is asked for.
	WorkerHours float64 `json:"worker_hours"`
	LateShare   float64 `json:"late_share"`
	Wait        Waits   `json:"wait_seconds"`
	Changes     int     `json:"changes"`
	PeakWorkers int     `json:"peak_workers"`
	Items       float64 `json:"items"`
	// Unfinished items still waited when the load ended.
	Unfinished float64 `json:"unfinished"`
	// MisplacedShare is of items that went to a worker without their capabilities.
	MisplacedShare float64         `json:"misplaced_share,omitempty"`
	Learned        *scaler.Learned `json:"learned,omitempty"`

	workers, waits []float64
}

// Waits are percentiles of the time that items waited, in seconds.
type Waits struct {
	P50 float64 `json:"p50"`
	P95 float64 `json:"p95"`
	P99 float64 `json:"p99"`
	Max float64 `json:"max"`
}

// Compare plays the load for each contender in turn, and tells progress whose turn it is and what share of all is done.
func Compare(ctx context.Context, load Load, world World, contenders []Contender, progress func(name string, share float64)) (Report, error) {
	if err := world.Validate(); err != nil {
		return Report{}, err
	}
	ticks := world.ticks(load)
	if ticks > maxTicks {
		return Report{}, fmt.Errorf("%s of load at one decision every %v is more than the limit of %d decisions; "+
			"take a shorter --duration or a longer --interval", formatSeconds(load.Seconds), world.Interval, maxTicks)
	}
	for _, contender := range contenders {
		if err := contender.validate(); err != nil {
			return Report{}, err
		}
	}
	report := Report{
		Load: load.Name, Start: load.Start, Seconds: float64(ticks) * world.Interval.Seconds(), PeakRate: load.Peak(),
		WorkerSpeed: world.Speed, StartupSeconds: world.Startup.Seconds(), GoalSeconds: world.Goal.Seconds(),
		IntervalSeconds: world.Interval.Seconds(), Notes: slices.Clone(load.Notes),
	}
	report.rates = meanRates(load, report.Seconds, min(ticks, chartPoints))
	for i, contender := range contenders {
		result, err := play(ctx, load, world, contender, func(share float64) {
			progress(contender.Name, (float64(i)+share)/float64(len(contenders)))
		})
		if err != nil {
			return Report{}, err
		}
		report.Results, report.WorkHours = append(report.Results, result), result.Items/world.Speed/3600
		report.Notes = append(report.Notes, report.notesOn(result, contender.Config, peakWorkers(load, world))...)
	}
	return report, nil
}

func (r Report) notesOn(result Result, config scaler.Config, peak int) (notes []string) {
	if most := config.ClampShards(scaler.MaxWorkers); most < peak && len(r.Results) == 1 {
		notes = append(notes, fmt.Sprintf("the peak would keep %d workers busy, and %s may have %d", peak, result.Name, most))
	}
	if result.Unfinished > r.PeakRate*r.GoalSeconds {
		notes = append(notes, fmt.Sprintf("%s left %s items unfinished, and its hours do not pay for them", result.Name, formatNumber(result.Unfinished)))
	}
	if result.MisplacedShare > 0 {
		notes = append(notes, fmt.Sprintf("%s gave %s of the items to workers without their capabilities", result.Name, formatShare(result.MisplacedShare)))
	}
	return notes
}

const chartPoints = 480

// chart keeps the highest size and wait in each of a bounded number of spans.
type chart struct {
	ticks          int
	workers, waits []float64
}

func newChart(ticks int) chart {
	return chart{ticks, make([]float64, min(ticks, chartPoints)), make([]float64, min(ticks, chartPoints))}
}

func (c chart) add(tick, workers int, wait float64) {
	i := int(int64(tick) * int64(len(c.workers)) / int64(c.ticks))
	c.workers[i], c.waits[i] = max(c.workers[i], float64(workers)), max(c.waits[i], wait)
}

func meanRates(load Load, seconds float64, count int) []float64 {
	rates, due, span := make([]float64, count), reader{points: load.Points}, seconds/float64(count)
	for i := range rates {
		rates[i] = due.until(float64(i+1)*span) / span
	}
	return rates
}
