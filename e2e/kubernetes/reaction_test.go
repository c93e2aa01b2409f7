package kubernetes_test

import (
	"flag"
	"fmt"
	"math/rand/v2"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	autoscalingv2 "k8s.io/api/autoscaling/v2"
	"k8s.io/apimachinery/pkg/apis/meta/v1/unstructured"
)

var objectsPerCell = flag.Int("objects", 16, "workloads for each figure of BenchmarkReaction")

// setup is one way to scale a workload that has the given name. A standalone one has no ScaledObject.
type setup struct {
	id, title    string
	scaledObject func(name string) string
}

// BenchmarkReaction measures the time from a jump in backlog to spec.replicas = 40.
// Every program has its default settings, and Prometheus scrapes each second.
func BenchmarkReaction(b *testing.B) {
	const peak = 40
	inline := example(b, "scaledobject-inline.yaml")
	behavior := inline[strings.Index(inline, "  advanced:"):strings.Index(inline, "  triggers:")]
	setups := []setup{
		{"stock", "KEDA's Prometheus trigger, defaults", func(name string) string { return stockScaledObject(name, prometheusURL) }},
		{"tuned", "the same, with our behavior block", func(name string) string { return stockScaledObject(name, prometheusURL) + behavior }},
		{"keda", "us through KEDA", func(name string) string { return strings.ReplaceAll(inline, "enrich", name) }},
		{"alone", "us standalone", nil},
	}
	type subject struct {
		setup
		from int
	}
	subjects := map[string]subject{}
	c, load := startCluster(b), startLoad(b)
	c.createNamespace(b, streams)
	c.startKubelet(b, streams)
	c.startKEDA(b)
	var pools strings.Builder
	for _, s := range setups {
		for i := range 2 * *objectsPerCell {
			name, from := fmt.Sprint(s.id, "-", i), 2*(i%2)
			subjects[name] = subject{s, from}
			load.need(name, from)
			c.apply(b, workloadYAML("Deployment", streams, name, from))
			if s.scaledObject == nil {
				pools.WriteString(standalonePool(streams, name, fmt.Sprintf("query: '%s'", backlogQuery(name))))
			}
		}
	}
	c.install(b, poolValues(b, prometheusURL, pools.String()), "--set=config.keda.inline.namespaces={streams}").start(b)
	sizes := c.recordSizes(b, streams, peak)
	atRest := 0
	for name, s := range subjects {
		if s.scaledObject != nil {
			c.apply(b, s.scaledObject(name))
			atRest++
		}
	}
	eventually(b, c.autoscalersRun(b, atRest))
	throughout(b, 45*time.Second, func() error { return want("the workloads at the peak", sizes.count(), 0) })
	for name, s := range subjects {
		must(b, c.object(deployments, streams, name).has(b, s.from)())
	}

	// The slowest loop, KEDA's polling, takes 30 s, so a jump within 30 s meets every loop at a random phase.
	began, jumps := time.Now(), map[string]time.Time{}
	for name := range subjects {
		jumps[name] = began.Add(rand.N(30 * time.Second))
		time.AfterFunc(time.Until(jumps[name]), func() { load.need(name, peak) })
	}
	within(b, 10*time.Minute, time.Second, func() error { return want("the workloads at the peak", sizes.count(), len(subjects)) })

	took := map[string][]float64{}
	for name, s := range subjects {
		cell := fmt.Sprint(s.id, s.from)
		took[cell] = append(took[cell], sizes.reached[name].Sub(jumps[name]).Seconds())
	}
	reportReaction(b, setups, took)
}

func reportReaction(b *testing.B, setups []setup, took map[string][]float64) {
	fmt.Printf("\nSeconds to 40 replicas: median (least to most) of %d objects, and how many times sooner than the first row\n\n", *objectsPerCell)
	fmt.Println("| | from 0 | from 2 |\n| --- | --- | --- |")
	for _, s := range setups {
		fmt.Printf("| %s |", s.title)
		for _, from := range []string{"0", "2"} {
			times := took[s.id+from]
			fmt.Printf(" %.1f (%.1f to %.1f), %.1f× |", median(times), slices.Min(times), slices.Max(times), median(took["stock"+from])/median(times))
		}
		fmt.Println()
	}
	fmt.Println()
	for _, from := range []string{"0", "2"} {
		sooner := func(us, them string) float64 { return median(took[them+from]) / median(took[us+from]) }
		reportTarget("from "+from+", through KEDA against the defaults", sooner("keda", "stock"), 5)
		reportTarget("from "+from+", standalone against the defaults", sooner("alone", "stock"), 15)
		reportTarget("from "+from+", standalone against the behavior block", sooner("alone", "tuned"), 1)
	}
	b.ReportMetric(0, "ns/op")
}

func reportTarget(what string, ratio, target float64) {
	verdict := "met"
	if ratio < target {
		verdict = "MISSED"
	}
	fmt.Printf("%s: %.1f×, target %g×: %s\n", what, ratio, target, verdict)
}

func median(values []float64) float64 {
	sorted := slices.Sorted(slices.Values(values))
	return (sorted[(len(sorted)-1)/2] + sorted[len(sorted)/2]) / 2
}

func backlogQuery(name string) string {
	return fmt.Sprintf("sum(streamweave_backlog_size{graph_id=%q})", name)
}

func stockScaledObject(name, prometheus string) string {
	return fmt.Sprintf(`
apiVersion: keda.sh/v1alpha1
kind: ScaledObject
metadata: { name: %[1]s, namespace: streams }
spec:
  scaleTargetRef: { name: %[1]s }
  triggers: [{ type: prometheus, metadata: { serverAddress: %[2]q, query: %[3]q, threshold: "%[4]d" } }]
`, name, prometheus, backlogQuery(name), perWorker)
}

func standalonePool(namespace, name, query string) string {
	return fmt.Sprintf(`
    - name: %[2]s
      min: 0
      max: 100
      interval: 5s
      signals: { backlog: { source: prom, %[3]s } }
      policy: { type: target, per_worker: { backlog: %[4]d } }
      providers: [{ id: cluster, kubernetes: { namespace: %[1]s, name: %[2]s } }]`, namespace, name, query, perWorker)
}

func poolValues(t testing.TB, prometheus, pools string) string {
	return "--values=" + writeFile(t, filepath.Join(t.TempDir(), "values.yaml"),
		fmt.Appendf(nil, "config:\n  sources: { prom: { prometheus: { url: %q } } }\n  pools:%s", prometheus, pools))
}

// autoscalersRun checks that KEDA has made this many HPAs, and that each reads its metric or rests at zero.
func (c *cluster) autoscalersRun(t testing.TB, count int) func() error {
	return func() error {
		running := 0
		for _, hpa := range list[autoscalingv2.HorizontalPodAutoscaler](t, c, hpas, streams, "") {
			if slices.ContainsFunc(hpa.Status.Conditions, func(c autoscalingv2.HorizontalPodAutoscalerCondition) bool {
				return c.Reason == "ValidMetricFound" || c.Reason == "ScalingDisabled"
			}) {
				running++
			}
		}
		return want("the number of HPAs that run", running, count)
	}
}

// sizeRecord holds when each Deployment was first seen at a size.
type sizeRecord struct {
	mu      sync.Mutex
	reached map[string]time.Time
}

func (c *cluster) recordSizes(t testing.TB, namespace string, size int) *sizeRecord {
	record := &sizeRecord{reached: map[string]time.Time{}}
	c.follow(t, deployments, namespace, func(deployment *unstructured.Unstructured) {
		record.mu.Lock()
		defer record.mu.Unlock()
		if name := deployment.GetName(); replicasOf(deployment) == size && record.reached[name].IsZero() {
			record.reached[name] = time.Now()
		}
	})
	return record
}

func (r *sizeRecord) count() int {
	r.mu.Lock()
	defer r.mu.Unlock()
	return len(r.reached)
}
