package controller

import (
	"time"

	"github.com/prometheus/client_golang/prometheus"

	"github.com/streamweave/autoscaler/internal/status"
	"github.com/streamweave/autoscaler/scaler"
)

func poolGauge(name, help string, labels ...string) *prometheus.Desc {
	return prometheus.NewDesc("streamweave_scaler_"+name, help, append([]string{"pool"}, labels...), nil)
}

var (
	workersGauge         = poolGauge("workers", "A pool's observed workers.", "state")
	maxGauge             = poolGauge("max_workers", "The most workers that a pool may have.")
	signalGauge          = poolGauge("signal", "A signal's value at the last tick. It is absent while the signal is missing.", "signal")
	heldGauge            = poolGauge("held", "1 while something keeps a pool from the size that its policy wants.", "cause")
	unservableGauge      = poolGauge("unservable", "1 for a capability set that has tasks and that no provider can run.", "capabilities")
	learnedGauge         = poolGauge("learned", "What the max_wait policy has found out about a pool.", "quantity")
	goalBlockedGauge     = poolGauge("goal_blocked", "1 while the max_wait policy cannot meet its goal.", "cause")
	drainOldestGauge     = poolGauge("drain_oldest_seconds", "How long the oldest drain has lasted, or 0.")
	drainTimeoutGauge    = poolGauge("drain_timeout_seconds", "How long a worker may take to finish.")
	providerWorkersGauge = poolGauge("provider_workers", "A provider's workers.", "provider", "state")
	providerShortGauge   = poolGauge("provider_short", "1 while a provider cannot deliver its share.", "provider", "cause")
	providerFailingGauge = poolGauge("provider_failing", "1 if the last call to a provider failed.", "provider")
)

// Describe implements [prometheus.Collector]. It sends nothing, since the series depend on the pools.
func (*Controller) Describe(chan<- *prometheus.Desc) {}

// Collect implements [prometheus.Collector]. The gauges are read from the pools, so they never go stale.
func (c *Controller) Collect(out chan<- prometheus.Metric) {
	for _, pool := range c.snapshot() {
		gauge := func(desc *prometheus.Desc, value float64, labels ...string) {
			// A label that is not UTF-8 costs its own series, and no more.
			if metric, err := prometheus.NewConstMetric(desc, prometheus.GaugeValue, value, append([]string{pool.name}, labels...)...); err == nil {
				out <- metric
			}
		}
		described := pool.Status()
		collectPool(described, gauge)
		collectLearned(described.Learned, gauge)
		if described.Mode == status.ModeProviders {
			gauge(drainTimeoutGauge, pool.setup.Load().spec.DrainTimeout.Seconds())
			collectProviders(described, gauge)
		}
		if described.Shards != nil {
			described.Shards.Collect(pool.name, out)
		}
	}
}

type gaugeFunc func(desc *prometheus.Desc, value float64, labels ...string)

func collectPool(pool status.Pool, gauge gaugeFunc) {
	gauge(maxGauge, float64(pool.Max))
	if pool.Observed {
		gauge(workersGauge, float64(pool.Ready), "ready")
		gauge(workersGauge, float64(pool.Pending), "pending")
		gauge(workersGauge, float64(pool.Draining), "draining")
	}
	for name, value := range pool.Signals {
		if value != nil {
			gauge(signalGauge, *value, name)
		}
	}
	if pool.HeldBy != "" {
		gauge(heldGauge, 1, string(pool.HeldBy))
	}
	for _, set := range pool.Unservable {
		gauge(unservableGauge, 1, set)
	}
}

func collectLearned(learned *scaler.Learned, gauge gaugeFunc) {
	if learned == nil {
		return
	}
	gauge(learnedGauge, learned.WorkerSpeed, "worker_speed")
	gauge(learnedGauge, learned.StartupSeconds, "startup_seconds")
	gauge(learnedGauge, learned.Forecast, "forecast")
	gauge(learnedGauge, learned.Headroom, "headroom")
	if learned.Obstacle != "" {
		gauge(goalBlockedGauge, 1, string(learned.Obstacle))
	}
}

func collectProviders(pool status.Pool, gauge gaugeFunc) {
	var oldestDrain time.Duration
	for _, worker := range pool.Workers {
		if !worker.DrainSince.IsZero() {
			oldestDrain = max(oldestDrain, time.Since(worker.DrainSince))
		}
	}
	gauge(drainOldestGauge, oldestDrain.Seconds())
	for _, provider := range pool.Providers {
		gauge(providerWorkersGauge, float64(provider.Desired), provider.ID, "desired")
		gauge(providerWorkersGauge, float64(provider.Ready), provider.ID, "ready")
		gauge(providerWorkersGauge, float64(provider.Pending), provider.ID, "pending")
		gauge(providerWorkersGauge, float64(provider.Draining), provider.ID, "draining")
		if provider.Short != "" {
			gauge(providerShortGauge, 1, provider.ID, provider.ShortCause)
		}
		failing := 0.0
		if provider.Error != "" {
			failing = 1
		}
		gauge(providerFailingGauge, failing, provider.ID)
	}
}
