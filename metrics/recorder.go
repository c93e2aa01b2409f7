package metrics

import (
	"time"

	"github.com/prometheus/client_golang/prometheus"

	"github.com/streamweave/autoscaler/scaler"
)

// Recorder counts a scaler's decisions as streamweave_scaler_* metrics. It is a
// [prometheus.Collector]: register it to export them. It is safe for concurrent use.
type Recorder struct {
	scales, holds, errors *prometheus.CounterVec
	target                *prometheus.GaugeVec
	tick, lateness        prometheus.Histogram
}

// NewRecorder returns a recorder that has seen nothing.
func NewRecorder() *Recorder {
	counter := func(name, help, label string) *prometheus.CounterVec {
		return prometheus.NewCounterVec(prometheus.CounterOpts{Name: "streamweave_scaler_" + name, Help: help}, []string{"pool", label})
	}
	histogram := func(name, help string, buckets ...float64) prometheus.Histogram {
		return prometheus.NewHistogram(prometheus.HistogramOpts{Name: "streamweave_scaler_" + name, Help: help, Buckets: buckets})
	}
	return &Recorder{
		scales: counter("scale_total", "Decisions that changed a pool's size.", "reason"),
		holds:  counter("holds_total", "Decisions that kept a pool from the size that its policy wants.", "cause"),
		errors: counter("errors_total", "Failed reads of a source, calls to a provider, writes to the store, and panics.", "kind"),
		target: prometheus.NewGaugeVec(prometheus.GaugeOpts{
			Name: "streamweave_scaler_target_shards", Help: "A pool's desired size.",
		}, []string{"pool"}),
		tick:     histogram("tick_duration_seconds", "Time to read a pool's signals and decide.", .0001, .001, .01, .1, .5, 1, 5, 10),
		lateness: histogram("tick_lateness_seconds", "Time from when a tick was due until it was decided.", .01, .1, .25, .5, 1, 2.5, 5, 10),
	}
}

// RecordScaleDecision counts one decision about a pool.
func (r *Recorder) RecordScaleDecision(pool string, decision scaler.Decision) {
	r.target.WithLabelValues(pool).Set(float64(decision.Desired))
	// Both series exist from the start, or increase() would miss a pool's first change.
	for _, reason := range [...]scaler.Reason{scaler.ScaleUp, scaler.ScaleDown} {
		if scales := r.scales.WithLabelValues(pool, string(reason)); decision.Reason == reason {
			scales.Inc()
		}
	}
	if decision.HeldBy != "" {
		r.holds.WithLabelValues(pool, string(decision.HeldBy)).Inc()
	}
}

// RecordError counts a failure of some kind, such as "source" or "provider".
func (r *Recorder) RecordError(pool, kind string) { r.errors.WithLabelValues(pool, kind).Inc() }

// RecordTick notes how long a tick took, and how long after it was due it ended.
func (r *Recorder) RecordTick(took, late time.Duration) {
	r.tick.Observe(took.Seconds())
	r.lateness.Observe(late.Seconds())
}

// Forget drops the series of a pool that no longer exists.
func (r *Recorder) Forget(pool string) {
	r.target.DeleteLabelValues(pool)
	for _, counters := range []*prometheus.CounterVec{r.scales, r.holds, r.errors} {
		counters.DeletePartialMatch(prometheus.Labels{"pool": pool})
	}
}

func (r *Recorder) collectors() []prometheus.Collector {
	return []prometheus.Collector{r.scales, r.holds, r.errors, r.target, r.tick, r.lateness}
}

// Describe implements [prometheus.Collector].
func (r *Recorder) Describe(out chan<- *prometheus.Desc) {
	for _, collector := range r.collectors() {
		collector.Describe(out)
	}
}

// Collect implements [prometheus.Collector].
func (r *Recorder) Collect(out chan<- prometheus.Metric) {
	for _, collector := range r.collectors() {
		collector.Collect(out)
	}
}
