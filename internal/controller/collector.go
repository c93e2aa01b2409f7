package controller

import (
	"github.com/prometheus/client_golang/prometheus"

	"github.com/streamweave/autoscaler/internal/status"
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
	providerWorkersGauge = poolGauge("provider_workers", "A provider's workers.", "provider", "state")
	providerShortGauge   = poolGauge("provider_short", "1 while a provider cannot deliver its share.", "provider", "cause")
	providerFailingGauge = poolGauge("provider_failing", "1 if the last call to a provider failed.", "provider")
)

// Describe implements [prometheus.Collector]. It sends nothing, since the series depend on the pools.
func (*Controller) Describe(chan<- *prometheus.Desc) {}

// Collect implements [prometheus.Collector]. The gauges are read from the pools, so they never go stale.
func (c *Controller) Collect(out chan<- prometheus.Metric) {
	for _, pool := range c.snapshot() {
		collectPool(pool.Status(), func(desc *prometheus.Desc, value float64, labels ...string) {
			// A label that is not UTF-8 costs its own series, and no more.
			if metric, err := prometheus.NewConstMetric(desc, prometheus.GaugeValue, value, append([]string{pool.name}, labels...)...); err == nil {
				out <- metric
			}
		})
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
	for _, provider := range pool.Providers {
		gauge(providerWorkersGauge, float64(provider.Desired), provider.ID, "desired")
		gauge(providerWorkersGauge, float64(provider.Ready), provider.ID, "ready")
		gauge(providerWorkersGauge, float64(provider.Pending), provider.ID, "pending")
		gauge(providerWorkersGauge, float64(provider.Draining), provider.ID, "draining")
		if provider.Short != "" {
			gauge(providerShortGauge, 1, provider.ID, provider.Short)
		}
		failing := 0.0
		if provider.Error != "" {
			failing = 1
		}
		gauge(providerFailingGauge, failing, provider.ID)
	}
}
