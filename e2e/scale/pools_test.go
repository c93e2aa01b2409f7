package scale

import (
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/streamweave/autoscaler/e2e/harness"
)

// BenchmarkPools measures one minute of pools that share a query at a 5 s interval, with a scrape of /metrics every 30 s.
func BenchmarkPools(b *testing.B) {
	for _, count := range []int{1000, 10_000} {
		b.Run(fmt.Sprint(count), func(b *testing.B) {
			prometheus := startSource(b, count)
			var config strings.Builder
			fmt.Fprintf(&config, "sources: { prom: { prometheus: { url: %q } } }\npools:\n", prometheus.URL)
			for i := range count {
				config.WriteString(poolLine(i, "policy: { type: target, per_worker: { backlog: 100 } }"))
			}
			c := harness.StartController(b, config.String(), "KUBECONFIG=")
			every := time.NewTicker(30 * time.Second)
			defer every.Stop()
			<-every.C
			before, requests, from := scrape(b, c), prometheus.requests.Load(), time.Now()
			<-every.C
			scrape(b, c)
			<-every.C
			after, elapsed := scrape(b, c), time.Since(from).Seconds()

			grew := func(series string) float64 { return after[series] - before[series] }
			ticks := grew("streamweave_scaler_tick_lateness_seconds_count")
			b.ReportMetric(0, "ns/op")
			b.ReportMetric(peakMemory(b, c.PID()), "peak-MiB")
			b.ReportMetric(100*grew("process_cpu_seconds_total")/elapsed, "%core")
			b.ReportMetric(100*grew(`streamweave_scaler_tick_lateness_seconds_bucket{le="1"}`)/ticks, "%ticks-within-1s")
			b.ReportMetric(ticks/elapsed, "ticks/s")
			b.ReportMetric(float64(prometheus.requests.Load()-requests)/elapsed*5, "requests/interval")
		})
	}
}
