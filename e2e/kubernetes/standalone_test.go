package kubernetes_test

import (
	"errors"
	"fmt"
	"net/http"
	"path/filepath"
	"slices"
	"testing"
	"time"
)

// downWindow is scale_down.stabilization in the examples.
const downWindow = 30 * time.Second

// step logs where a test that tells one story has got to.
func step(t testing.TB, what string) {
	t.Helper()
	t.Log(time.Now().Format(time.TimeOnly), what)
}

func TestStandalone(t *testing.T) {
	c, load := startCluster(t, hastened...), startLoad(t)
	c.createNamespace(t, streams)
	c.startKubelet(t, streams)
	c.apply(t, example(t, "workers.yaml"))
	c.apply(t, example(t, "sharded-deployment.yaml"))
	ingest, counter := c.object(deployments, streams, "ingest"), c.object(deployments, streams, "counter")
	aggregate := c.object(statefulSets, streams, "aggregate")

	step(t, "a running workload is adopted at its size")
	ingest.resize(t, 6)
	load.need("ingest", 1)
	r := c.install(t, "--values="+examplePath("values-standalone.yaml"), localPrometheus)
	r.start(t)
	eventually(t, r.pool(t, "ingest", serves(6)))
	must(t, want("the Events", ingest.ourEvents(t), ""))

	step(t, "a Deployment and a StatefulSet grow")
	load.need("ingest", 12)
	load.need("aggregate", 5)
	load.need("counter", 4)
	eventually(t, r.pool(t, "ingest", serves(12)))
	eventually(t, aggregate.runs(t, 5))
	eventually(t, func() error { return counter.hasShardIDs(t, "0 1 2 3") })
	must(t, wantText(ingest.ourEvents(t), "ScaledUp", "to 12 replicas for pool ingest: ", "backlog"))
	output, err := r.check(t, "--live")
	must(t, errors.Join(wantText(output, "12 workers"), err))

	step(t, "they shrink, and the busy pod survives")
	busy := slices.Max(ingest.podNames(t)) // the first to go, other things being equal
	if _, err := r.call(t, "", http.MethodPost, "/v1/pools/ingest/workers/"+busy, `{"state": "busy"}`); err == nil {
		t.Error("a report without a token was accepted")
	}
	report := func(state, answer string) func() error {
		return func() error {
			body, err := r.call(t, "worker", http.MethodPost, "/v1/pools/ingest/workers/"+busy, fmt.Sprintf(`{"state": %q}`, state))
			return errors.Join(err, wantText(body, answer))
		}
	}
	must(t, report("busy", `"known":true`)())
	load.need("ingest", 1)
	load.need("aggregate", 2)
	load.need("counter", 2)
	eventually(t, ingest.runs(t, 1))
	must(t, want("the last pod", ingest.podNames(t)[0], busy))
	eventually(t, aggregate.runs(t, 2))
	must(t, want("the StatefulSet's pods", fmt.Sprint(aggregate.podNames(t)), "[aggregate-0 aggregate-1]"))
	eventually(t, counter.runs(t, 2))
	must(t, counter.hasShardIDs(t, "0 1"))

	step(t, "the last pod drains before it is stopped")
	load.need("ingest", 0)
	eventually(t, report("busy", `"drain":true`))
	throughout(t, 5*time.Second, ingest.runs(t, 1))
	must(t, report("done", `"drain":true`)())
	eventually(t, ingest.runs(t, 0))

	step(t, "a size that is raised by hand stays for a down window")
	ingest.resize(t, 3)
	throughout(t, downWindow/2, ingest.has(t, 3))
	eventually(t, ingest.runs(t, 0))

	step(t, "an HPA's workload is left alone, and other pools go on")
	c.apply(t, example(t, "hpa.yaml"))
	const rival = "HorizontalPodAutoscaler streams/ingest"
	eventually(t, r.pool(t, "ingest", reports(rival)))
	load.need("ingest", 7)
	load.need("aggregate", 3)
	eventually(t, r.pool(t, "ingest", func(pool poolStatus) error { return want("desired", pool.Desired, 7) }))
	eventually(t, aggregate.runs(t, 3))
	throughout(t, 5*time.Second, ingest.has(t, 0))
	output, err = r.check(t, "--live")
	must(t, errors.Join(wantText(output, rival), want("check --live failed", err != nil, true)))
	ingest.resize(t, 9) // as the HPA might
	eventually(t, r.pool(t, "ingest", func(pool poolStatus) error { return want("ready", pool.Ready, 9) }))
	throughout(t, 3*time.Second, r.pool(t, "ingest", func(pool poolStatus) error { return want("ready, and not draining", pool.Ready, 9) }))
	c.object(hpas, streams, "ingest").remove(t)
	throughout(t, downWindow/2, ingest.has(t, 9))
	eventually(t, ingest.runs(t, 7))

	upgradeWithoutRestart(t, r)
}

func upgradeWithoutRestart(t *testing.T, r *release) {
	step(t, "an upgrade is reloaded; unschedulable pods spill over; a missing workload is its pool's error")
	c := r.cluster
	c.apply(t, unschedulable(workloadYAML("Deployment", streams, "spot", 0))+workloadYAML("Deployment", streams, "on-demand", 0))
	tokens := r.secret(t, releaseName)
	r.upgrade(t, "--values="+writeFile(t, filepath.Join(t.TempDir(), "values.yaml"), []byte(`
config:
  pools:
    - name: tiers
      min: 3
      max: 3
      providers:
        - { id: spot, priority: 1, kubernetes: { namespace: streams, name: spot } }
        - { id: on-demand, priority: 2, kubernetes: { namespace: streams, name: on-demand } }
    - { name: lost, min: 1, max: 1, providers: [{ id: cluster, kubernetes: { name: absent } }] }`)))
	must(t, want("the tokens after an upgrade", fmt.Sprint(r.secret(t, releaseName)) == fmt.Sprint(tokens), true))

	const missing = "Deployment " + releaseNamespace + "/absent does not exist"
	eventually(t, r.pool(t, "lost", reports(missing)))
	eventually(t, c.object(deployments, streams, "on-demand").runs(t, 3))
	output, err := r.check(t, "--live")
	must(t, errors.Join(wantText(output, missing), want("check --live failed", err != nil, true)))
	must(t, c.object(deployments, streams, "ingest").has(t, 7)())
}
