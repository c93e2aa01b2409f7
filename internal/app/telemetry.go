package app

import (
	"net/http"
	"sync/atomic"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/collectors"
	"github.com/prometheus/client_golang/prometheus/promauto"
	"github.com/prometheus/client_golang/prometheus/promhttp"

	"github.com/streamweave/autoscaler/internal/controller"
	"github.com/streamweave/autoscaler/metrics"
)

// telemetry is what /metrics serves.
type telemetry struct {
	registry           *prometheus.Registry
	controller         *atomic.Pointer[controller.Controller]
	recorder           atomic.Pointer[metrics.Recorder]
	reloadOK, reloaded prometheus.Gauge
}

func newTelemetry(running *atomic.Pointer[controller.Controller], dryRun bool) *telemetry {
	t := &telemetry{registry: prometheus.NewRegistry(), controller: running}
	gauge := func(name, help string) prometheus.GaugeOpts {
		return prometheus.GaugeOpts{Name: "streamweave_scaler_" + name, Help: help}
	}
	registered := promauto.With(t.registry)
	t.reloadOK = registered.NewGauge(gauge("config_last_reload_successful", "1 if the configuration on disk is the one in force."))
	t.reloaded = registered.NewGauge(gauge("config_last_reload_success_timestamp_seconds", "When the configuration in force was loaded."))
	registered.NewGaugeFunc(gauge("leader", "1 if this process is the one that decides and acts."), func() float64 {
		if local := running.Load(); dryRun || local == nil || !local.Acting() {
			return 0
		}
		return 1
	})
	t.registry.MustRegister(t, collectors.NewGoCollector(), collectors.NewProcessCollector(collectors.ProcessCollectorOpts{}))
	t.recordReload(nil)
	return t
}

// newRecorder returns the recorder for a new controller, so that a past leader's series do not linger.
func (t *telemetry) newRecorder() *metrics.Recorder {
	recorder := metrics.NewRecorder()
	t.recorder.Store(recorder)
	return recorder
}

func (t *telemetry) recordReload(err error) {
	if err != nil {
		t.reloadOK.Set(0)
		return
	}
	t.reloadOK.Set(1)
	t.reloaded.SetToCurrentTime()
}

func (t *telemetry) handler() http.Handler {
	const scrapesAtOnce = 8
	return promhttp.HandlerFor(t.registry, promhttp.HandlerOpts{ErrorHandling: promhttp.ContinueOnError, MaxRequestsInFlight: scrapesAtOnce})
}

// Describe implements [prometheus.Collector]. It sends nothing, since the series depend on the pools.
func (*telemetry) Describe(chan<- *prometheus.Desc) {}

// Collect implements [prometheus.Collector].
func (t *telemetry) Collect(out chan<- prometheus.Metric) {
	if running := t.controller.Load(); running != nil {
		t.recorder.Load().Collect(out)
		running.Collect(out)
	}
}
