package scale

import (
	"flag"
	"fmt"
	"net/http"
	"slices"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/streamweave/autoscaler/e2e/harness"
)

var soak = flag.Duration("soak", 30*time.Second, "how long the soak lasts")

// soakConfig changes a source, edits pools, and renames others from round to round. Every fifth is wrong.
func soakConfig(url string, round, nativeSize int) string {
	var config strings.Builder
	fmt.Fprintf(&config, "sources: { prom: { prometheus: { url: %q, timeout: %dms } } }\npools:\n", url, 200+round/3%2)
	for i := range 300 {
		policy := fmt.Sprintf("{ type: target, per_worker: { backlog: %d } }", 100+i*round%2)
		config.WriteString(poolLine(i, "interval: 50ms, scale_down: { stabilization: 1s }, policy: "+policy))
	}
	for i := range 10 {
		fmt.Fprintf(&config, "  - { name: passing-%d-%d, min: 1, max: 1 }\n", round, i)
	}
	fmt.Fprintf(&config, "  - { name: processes, min: %d, max: %[1]d, providers: [{ id: here, native: { command: [sleep, '900'] } }] }\n", nativeSize)
	config.WriteString("  - { name: pushed, max: 50, policy: { type: max_wait, goal: 10s } }\n")
	if round%5 == 4 {
		config.WriteString("  - { nme: wrong }\n")
	}
	return config.String()
}

func TestSoakWithReloadsAndFailingSources(t *testing.T) {
	prometheus := startSource(t, 300)
	c := harness.StartController(t, soakConfig(prometheus.URL, 0, 1), "KUBECONFIG=")
	defer func() {
		c.Configure(soakConfig(prometheus.URL, 0, 0))
		c.WaitForPool("processes", "the workers to stop", func(p harness.Pool) bool { return p.Desired+p.Ready+p.Pending+p.Draining == 0 })
	}()

	// The recorded history grows up to its budget, which is not a leak.
	harness.Eventually(t, "the history to be full", func() error {
		if ticks := scrape(t, c)["streamweave_scaler_tick_duration_seconds_count"]; ticks < 110_000 {
			return fmt.Errorf("%v ticks", ticks)
		}
		return nil
	})
	var readings []map[string]float64
	reloads := map[float64]bool{}
	every := time.NewTicker(500 * time.Millisecond)
	defer every.Stop()
	for round, end := 1, time.Now().Add(*soak); time.Now().Before(end) || round <= 30; round++ {
		prometheus.failing.Store(int64(round % (2 * waysToFail)))
		c.Configure(soakConfig(prometheus.URL, round, 1+round%2))
		c.Signal(syscall.SIGHUP)
		c.Push("pushed", fmt.Sprintf(`{"backlog": %d, "items_in": %d}`, round*37%500, round%20))
		if _, err := c.Request(http.MethodGet, "/v1/pools", ""); err != nil {
			t.Fatal(err)
		}
		<-every.C
		readings = append(readings, scrape(t, c))
		reloads[readings[len(readings)-1]["streamweave_scaler_config_last_reload_success_timestamp_seconds"]] = true
	}
	t.Logf("%d reloads took effect", len(reloads))
	if len(reloads) < len(readings)/4 {
		t.Errorf("that is too few, of %d", len(readings))
	}

	// The least of a stretch is what stays once the work in progress is over.
	least := func(series string, stretch []map[string]float64) float64 {
		return slices.MinFunc(stretch, func(a, b map[string]float64) int { return int(a[series] - b[series]) })[series]
	}
	third := len(readings) / 3
	for series, noise := range map[string]float64{"go_memstats_next_gc_bytes": 16 << 20, "go_goroutines": 10, "process_open_fds": 6} {
		early, late := least(series, readings[:third]), least(series, readings[2*third:])
		t.Logf("%s: %.0f in the first third, %.0f in the last", series, early, late)
		if early == 0 || late > early+noise {
			t.Errorf("%s is not flat", series)
		}
	}
}
