package prometheus_test

import (
	"bytes"
	"fmt"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/streamweave/autoscaler/e2e/harness"
)

const (
	most       = 4
	downWindow = 3 * time.Second
)

const configuration = `
sources:
  prom: { prometheus: { url: "http://%s" } }
pools:
  - name: ingest
    min: 1
    max: %d
    interval: 250ms
    signals:
      backlog: { source: prom, query: sum(streamweave_backlog_size) }
      inflight: { source: prom, query: sum(streamweave_items_in_flight) }
    policy: { type: target, per_worker: { backlog: 5, inflight: 1 } }
    scale_down: { stabilization: %s }
    providers:
      - { id: local, native: { command: [%q, -queue, %q, -patience, 1s], port: %d } }
`

func TestPoolFollowsPrometheus(t *testing.T) {
	worker := harness.Build(t, "./examples/worker")
	addresses, firstPort := addressesInARow(t, most)
	// This runs last, when the queue has gone, which the workers do not outlive.
	t.Cleanup(func() { waitUntilClosed(t, addresses) })
	queue := startQueue(t)
	prometheus := startPrometheus(t, addresses)
	controller := harness.StartController(t, fmt.Sprintf(configuration, prometheus.address, most, downWindow, worker, queue.url, firstPort))
	waitForSize := func(size int) harness.Pool {
		t.Helper()
		return controller.WaitForPool("ingest", fmt.Sprintf("%d workers, with data", size), func(p harness.Pool) bool {
			return p.Desired == size && p.Ready == size && len(p.Workers) == size && p.Signals["backlog"] != nil
		})
	}
	waitForSize(1)

	t.Log("The pool grows on a backlog.")
	queue.add(t, 160, 0.2)
	grown := workerIDs(waitForSize(most))
	prometheus.waitFor(t, fmt.Sprintf("count(streamweave_items_out_total > 0) == %d", most))
	checkMetrics(t, "http://"+addresses[0], "streamweave_items_in_total{")
	checkMetrics(t, queue.url, "workqueue_backlog{")

	t.Log("It holds while Prometheus is stopped, though the queue runs empty.")
	prometheus.Stop()
	controller.WaitForPool("ingest", "a hold for lack of data", func(p harness.Pool) bool { return p.HeldBy == "no_data" })
	queue.waitUntilEmpty(t)
	expectHold := func() {
		t.Helper()
		for end, ticks := time.Now().Add(2*downWindow), time.Tick(50*time.Millisecond); time.Now().Before(end); <-ticks {
			p, err := controller.Pool("ingest")
			if err != nil || p.Desired != most || p.HeldBy != "no_data" || !slices.Equal(workerIDs(p), grown) ||
				!strings.Contains(strings.Join(p.Errors, "\n"), prometheus.address) {
				t.Fatalf("the pool is %+v, %v; want a hold of %v that names Prometheus", p, err, grown)
			}
		}
	}
	expectHold()

	t.Log("It shrinks once Prometheus is back.")
	prometheus.start(t)
	waitForSize(1)
	waitUntilClosed(t, addresses[1:])
	checkMetrics(t, controller.URL,
		`streamweave_scaler_scale_total{pool="ingest",reason="scale_up"}`,
		`streamweave_scaler_scale_total{pool="ingest",reason="scale_down"}`,
		`streamweave_scaler_target_shards{pool="ingest"} 1`)

	t.Log("After kill -9 under load, the next controller keeps the same workers.")
	queue.add(t, 160, 0.2)
	grown = workerIDs(waitForSize(most))
	controller.Kill()
	prometheus.waitFor(t, "sum(increase(streamweave_items_out_total[2s])) > 0")
	controller.Start()
	if adopted := workerIDs(waitForSize(most)); !slices.Equal(adopted, grown) {
		t.Fatalf("the workers were %v, and now are %v", grown, adopted)
	}

	t.Log("It drains them when the work is done, and no item was lost or interrupted.")
	waitForSize(1)
	waitUntilClosed(t, addresses[1:])
	if got := queue.waitUntilEmpty(t); got != (counts{In: 320, Out: 320}) {
		t.Errorf("the queue counted %+v", got)
	}
}

// TestLiveCheckExplainsRealAnswers holds the source against what a real server sends for each kind of query.
func TestLiveCheckExplainsRealAnswers(t *testing.T) {
	prometheus := startPrometheus(t, []string{harness.FreeAddress(t)})
	const two = `label_replace(vector(3), "queue", "a", "", "") or label_replace(vector(4), "queue", "b", "", "")`
	for _, c := range []struct {
		signal string
		exit   int
		want   string
	}{
		{"query: 6 * 7", 0, "42"},
		{"query: '1000 + (" + two + ")', match: { queue: b }", 0, "1004"},
		{"query: '1000 + (" + two + ")', capability_label: queue", 0, "2007"},
		{"query: '" + two + "'", 1, `{queue="a"}, {queue="b"}`},
		{"query: no_such_metric", 1, "no series"},
		{"query: vector(0) / 0", 1, "NaN"},
		{"query: 'up[1m]'", 1, "instant vector"},
		{"query: 'sum('", 1, "parse error"},
	} {
		path := filepath.Join(t.TempDir(), "scaler.yaml")
		harness.WriteFile(t, path, fmt.Sprintf(`
sources: { prom: { prometheus: { url: "http://%s" } } }
pools: [{ name: ingest, policy: { type: vanilla }, signals: { backlog: { source: prom, %s } } }]
`, prometheus.address, c.signal))
		check := harness.Start(t, nil, harness.Binary(t), "check", "--live", "--config", path)
		if exit := check.Wait(); exit != c.exit || !strings.Contains(strings.ReplaceAll(check.Output(), path, ""), c.want) {
			t.Errorf("%s: exit %d, want %d with %q:\n%s", c.signal, exit, c.exit, c.want, check.Output())
		}
	}
}

func TestExampleServerConfiguration(t *testing.T) {
	path := filepath.Join(harness.Root(), "examples", "prometheus", "server.yml")
	if output, err := exec.Command("promtool", "check", "config", path).CombinedOutput(); err != nil {
		t.Errorf("%v\n%s", err, output)
	}
}

func workerIDs(pool harness.Pool) []string {
	var ids []string
	for _, worker := range pool.Workers {
		ids = append(ids, worker.ID)
	}
	slices.Sort(ids)
	return ids
}

// checkMetrics has promtool check a page, which must hold the wanted texts.
func checkMetrics(t *testing.T, baseURL string, wanted ...string) {
	t.Helper()
	page, err := get(baseURL + "/metrics")
	if err != nil {
		t.Fatal(err)
	}
	for _, text := range wanted {
		if !bytes.Contains(page, []byte(text)) {
			t.Errorf("%s/metrics lacks %s", baseURL, text)
		}
	}
	promtool := exec.Command("promtool", "check", "metrics")
	promtool.Stdin = bytes.NewReader(page)
	if output, err := promtool.CombinedOutput(); err != nil {
		t.Errorf("promtool refuses %s/metrics: %v\n%s", baseURL, err, output)
	}
}
