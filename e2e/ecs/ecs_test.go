// Package ecs runs the whole program against moto, behind the front that internal/ecstest puts before it.
package ecs

import (
	"encoding/json"
	"fmt"
	"net/http"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/streamweave/autoscaler/e2e/harness"
	"github.com/streamweave/autoscaler/internal/ecstest"
)

func TestMain(m *testing.M) {
	if os.Getenv("ECS_TEST_MOTO") == "" {
		fmt.Fprintln(os.Stderr, "this suite needs moto: run it with e2e/run ecs")
		os.Exit(1)
	}
	ecstest.Isolate()
	m.Run()
}

func newCloud(t *testing.T) *ecstest.Cloud {
	t.Parallel()
	cloud := ecstest.New(t)
	cloud.Set(func(f *ecstest.Faults) { f.Instant = true })
	return cloud
}

// start runs a pool that wants one worker for each item of backlog. Each provider is a line of YAML.
func start(t *testing.T, providers ...string) *harness.Controller {
	return harness.StartController(t, `
pools:
  - name: ingest
    min: 0
    max: 200
    interval: 200ms
    reconcile_interval: 1s
    drain_timeout: 10m
    policy: { type: target, per_worker: { backlog: 1 } }
    scale_down: { stabilization: 0s }
    providers:
      - `+strings.Join(providers, "\n      - "))
}

func tasks(cloud *ecstest.Cloud, extra string) string {
	return fmt.Sprintf("ecs: { endpoint: %q, cluster: %s, task_definition: %[2]s, subnets: [%s], security_groups: [sg-1], %s }",
		cloud.URL, cloud.Name, cloud.Subnet, extra)
}

func push(c *harness.Controller, backlog int) {
	c.Push("ingest", fmt.Sprintf(`{"backlog": %d}`, backlog))
}

// reaches waits until each provider, in order, has so many ready workers and no others.
func reaches(c *harness.Controller, ready ...int) {
	c.WaitForPool("ingest", fmt.Sprint(ready, " ready workers"), func(pool harness.Pool) bool {
		var got []int
		for _, provider := range pool.Providers {
			got = append(got, provider.Ready)
		}
		return slices.Equal(got, ready) && pool.Pending+pool.Draining == 0
	})
}

func accountsFor(t *testing.T, cloud *ecstest.Cloud, started int) {
	t.Helper()
	if got, live := cloud.Started(), cloud.Live(); got != started || len(live) > 0 {
		t.Errorf("%d tasks were started, want %d; orphans: %q", got, started, live)
	}
}

func TestZeroToTwoHundredTakesTwentyCalls(t *testing.T) {
	cloud := newCloud(t)
	cloud.MakeCluster(nil)
	c := start(t, "{ id: fargate, "+tasks(cloud, "")+" }")
	push(c, 200)
	reaches(c, 200)
	if calls := len(cloud.Requests("RunTask")); calls != 20 || cloud.Started() != 200 {
		t.Errorf("%d calls of RunTask started %d tasks, want 20 and 200", calls, cloud.Started())
	}
}

func TestACrashAmidLostRepliesAndLateTasksDoublesNothing(t *testing.T) {
	cloud := newCloud(t)
	cloud.MakeCluster(nil)
	cloud.Set(func(f *ecstest.Faults) { f.Late, f.LoseReplies = true, 1000 })
	c := start(t, "{ id: fargate, "+tasks(cloud, "")+" }")
	push(c, 15)
	harness.Eventually(t, "the first batch", func() error { return wantEqual(cloud.Started(), 10) })
	c.Kill()

	cloud.Set(func(f *ecstest.Faults) { f.LoseReplies = 0 })
	c.Start()
	push(c, 15)
	c.WaitForPool("ingest", "15 pending workers", func(pool harness.Pool) bool { return pool.Pending == 15 })
	cloud.Reveal()
	reaches(c, 15)
	push(c, 0)
	reaches(c, 0)
	accountsFor(t, cloud, 15)
}

func TestABurstFromNativeWorkersSpillsOverWhenSpotIsFull(t *testing.T) {
	spot := newCloud(t)
	spot.Set(func(f *ecstest.Faults) { f.Room = 3 })
	onDemand := ecstest.New(t)
	onDemand.Set(func(f *ecstest.Faults) { f.Instant = true })
	onDemand.MakeCluster(nil)
	c := start(t,
		// These workers end by themselves, even if the test fails.
		`{ id: local, priority: 1, max: 2, native: { command: [sleep, "240"] } }`,
		"{ id: spot, priority: 2, "+tasks(spot, "capacity_provider: FARGATE_SPOT, create: true, image: worker, execution_role: "+spot.Name)+" }",
		"{ id: on-demand, priority: 3, "+tasks(onDemand, "")+" }",
	)
	push(c, 2)
	reaches(c, 2, 0, 0)
	if made := spot.Requests("CreateCluster"); len(made) > 0 {
		t.Errorf("a cluster was made before the burst: %v", made)
	}
	push(c, 9)
	reaches(c, 2, 3, 4)
	push(c, 0)
	reaches(c, 0, 0, 0)
	accountsFor(t, spot, 3)
	accountsFor(t, onDemand, 4)
}

func TestAServiceProtectsItsBusyWorkersAndStopsTheDrained(t *testing.T) {
	cloud := newCloud(t)
	cloud.MakeService()
	c := start(t, fmt.Sprintf("{ id: service, ecs: { endpoint: %q, cluster: %s, service: %[2]s } }", cloud.URL, cloud.Name))
	push(c, 3)
	reaches(c, 3)
	// report speaks for a worker, and returns whether it is to drain.
	report := func(id, state string) bool {
		reply, err := c.Request(http.MethodPost, "/v1/pools/ingest/workers/"+id, `{"state": "`+state+`"}`)
		var answer struct{ Drain, Known bool }
		if err != nil || json.Unmarshal(reply, &answer) != nil || !answer.Known {
			t.Fatalf("the report of %s got %s, %v", id, reply, err)
		}
		return answer.Drain
	}
	ids := cloud.Live()
	for _, id := range ids {
		report(id, "busy")
	}
	harness.Eventually(t, "protection", func() error { return wantEqual(len(cloud.Protected()), 3) })

	push(c, 2)
	c.WaitForPool("ingest", "a drain", func(pool harness.Pool) bool { return pool.Draining == 1 })
	victim := slices.IndexFunc(ids, func(id string) bool { return report(id, "busy") })
	if victim < 0 || len(cloud.Live()) != 3 {
		t.Fatalf("worker %d drains, and %q run", victim, cloud.Live())
	}
	report(ids[victim], "done")
	reaches(c, 2)
	if want := slices.Delete(ids, victim, victim+1); !slices.Equal(cloud.Live(), want) || cloud.Started() != 3 {
		t.Errorf("%q run, want %q; %d were started", cloud.Live(), want, cloud.Started())
	}
}

func TestTheScalersOwnTaskDefinitionRegisters(t *testing.T) {
	cloud := newCloud(t)
	var definition ecstest.Object
	text, err := os.ReadFile(filepath.Join(harness.Root(), "examples/ecs/scaler-task-definition.json"))
	if err == nil {
		err = json.Unmarshal(text, &definition)
	}
	if err != nil {
		t.Fatal(err)
	}
	if answer := cloud.Do("RegisterTaskDefinition", definition); answer["taskDefinition"] == nil {
		t.Errorf("got %v", answer)
	}
}

func wantEqual(got, want int) error {
	if got != want {
		return fmt.Errorf("got %d, want %d", got, want)
	}
	return nil
}
