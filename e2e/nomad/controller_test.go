package nomad

import (
	"encoding/json"
	"fmt"
	"net/http"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/streamweave/autoscaler/e2e/harness"
)

// pool wants one worker for each item of backlog. Its periodic check never
// comes within a test, so every step must be set off by a blocking query.
func (j *job) pool(extra string) string {
	return fmt.Sprintf(`
pools:
  - name: ingest
    min: 0
    max: 10
    interval: 200ms
    reconcile_interval: 1h
    policy: { type: target, per_worker: { backlog: 1 } }
    scale_down: { stabilization: 0s }
    providers:
      - { id: nomad, priority: 1, nomad: { address: %q, job: %s, group: worker, token_file: %q, port: metrics } }
      %s`, j.address, j.name, j.tokenFile, extra)
}

const metricsPort = "network {\n port \"metrics\" {}\n}\n"

func push(c *harness.Controller, backlog int) {
	c.Push("ingest", fmt.Sprintf(`{"backlog": %d}`, backlog))
}

func reaches(c *harness.Controller, ready int) harness.Pool {
	return c.WaitForPool("ingest", fmt.Sprint(ready, " ready workers"), func(pool harness.Pool) bool {
		return pool.Ready == ready && pool.Pending+pool.Draining == 0
	})
}

type queue string

func (q queue) stats(t *testing.T) (stats struct{ Out, Leased, Redelivered int }) {
	harness.Eventually(t, "the queue", func() error {
		reply, err := http.Get(string(q) + "/stats")
		if err != nil {
			return err
		}
		defer reply.Body.Close()
		return json.NewDecoder(reply.Body).Decode(&stats)
	})
	return stats
}

func growDrainShrink(t *testing.T, a *agent) {
	worker, address := harness.Build(t, "./examples/worker"), harness.FreeAddress(t)
	harness.Start(t, nil, harness.Build(t, "./examples/queue"), "-listen", address)
	q, c := queue("http://"+address), harness.NewController(t)
	// The signal is SIGKILL, so only a drain can save a worker's item.
	j := a.newJob(t, jobSpec{group: deployments + metricsPort, task: small + fmt.Sprintf(`
kill_signal = "SIGKILL"
config {
  command = %q
  args    = ["-queue", %q]
}
env {
  PORT                   = "${NOMAD_PORT_metrics}"
  STREAMWEAVE_WORKER_URL = "%s/v1/pools/ingest/workers/${NOMAD_ALLOC_ID}"
}`, worker, q, c.URL)})
	c.Configure(j.pool(""))
	c.Start()

	// The second step comes during the first one's deployment.
	push(c, 2)
	harness.Eventually(t, "a deployment", func() error { return wantEqual(j.status().Placed, 2) })
	push(c, 4)
	for _, w := range reaches(c, 4).Workers {
		harness.Eventually(t, "a scrape of "+w.Address, func() error {
			reply, err := http.Get("http://" + w.Address + "/metrics")
			if err != nil {
				return err
			}
			defer reply.Body.Close()
			return wantEqual(reply.StatusCode, http.StatusOK)
		})
	}
	mentions(t, j.status().Events[0].Message, "backlog 4")

	q.stats(t)
	reply, err := http.Post(string(q)+"/items", "application/json", strings.NewReader(`{"count": 4, "seconds": 15}`))
	must(t, err)
	must(t, reply.Body.Close())
	harness.Eventually(t, "four busy workers", func() error { return wantEqual(q.stats(t).Leased, 4) })
	push(c, 2)
	for _, w := range c.WaitForPool("ingest", "a drain", func(pool harness.Pool) bool { return pool.Draining == 2 }).Workers {
		if (w.Phase == "ready") != (w.Index < 2) {
			t.Errorf("worker %d is %s", w.Index, w.Phase)
		}
	}
	harness.Eventually(t, "the count to drop", func() error { return wantEqual(j.status().Desired, 2) })
	if stats := q.stats(t); stats.Out < 2 {
		t.Errorf("the count dropped before the workers were done: %+v", stats)
	}
	reaches(c, 2)
	for _, alloc := range j.alive() {
		if !slices.Contains([]string{j.name + ".worker[0]", j.name + ".worker[1]"}, alloc.Name) {
			t.Errorf("%s is left", alloc.Name)
		}
	}
	push(c, 0)
	reaches(c, 0)
	if stats := q.stats(t); stats.Out != 4 || stats.Redelivered != 0 || len(j.alive()) != 0 {
		t.Errorf("the queue has %+v, and %d allocations run", stats, len(j.alive()))
	}
}

func spillOver(t *testing.T, a *agent) {
	// The node has room for two of these.
	j := a.newJob(t, jobSpec{group: deployments + metricsPort, task: sleeper + "resources {\n cpu = 10\n memory = 40000\n}"})
	config := j.pool(`- { id: local, priority: 2, native: { command: [sleep, "240"] } }`)
	// At the pool's max, the unplaced allocations must leave their room to the next provider.
	c := harness.StartController(t, strings.Replace(config, "max: 10", "max: 5", 1))
	push(c, 5)
	pool := c.WaitForPool("ingest", "the shortfall to spill over", func(pool harness.Pool) bool {
		return len(pool.Providers) == 2 && pool.Providers[0].Ready == 2 && pool.Providers[1].Ready == 3
	})
	trouble := pool.Providers[0].Trouble
	mentions(t, trouble, "3 unplaced", "enough memory", "max_parallel = 0")

	// Take the way out that the message gives.
	id := j.deployment().ID
	if named := regexp.MustCompile(`nomad deployment fail (\w+)`).FindStringSubmatch(trouble); named == nil || !strings.HasPrefix(id, named[1]) {
		t.Fatalf("%q does not name the deployment %s", trouble, id)
	}
	push(c, 2)
	_, _, err := a.admin.Deployments().Fail(id, nil)
	must(t, err)
	harness.Eventually(t, "the count to be taken back", func() error { return wantEqual(j.status().Desired, 2) })
	push(c, 0)
	reaches(c, 0)
}
