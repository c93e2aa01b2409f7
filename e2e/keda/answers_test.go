package keda_test

import (
	"net/http"
	"strings"
	"testing"

	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/credentials/insecure"
	healthpb "google.golang.org/grpc/health/grpc_health_v1"

	"github.com/streamweave/autoscaler/e2e/harness"
)

const ingest = `
pools:
  - name: ingest
    min: 0
    max: 100
    interval: 100ms
    policy: { type: target, per_worker: { backlog: 10 } }
    scale_down: { stabilization: 0s }
    keda: { namespaces: [team] }
`

func TestTheMetricIsTheDesiredSize(t *testing.T) {
	c := start(t, ingest)
	tr := triggerFor(t, c, "ingest")
	tr.waitForNoData()
	specs := tr.GetMetricSpecForScaling(t.Context())
	if len(specs) != 1 || specs[0].External.Metric.Name != metricName || specs[0].External.Target.AverageValue.MilliValue() != 1000 {
		t.Fatalf("without data, the spec is %v", specs)
	}
	for _, step := range []struct {
		push string
		want int
	}{{`{"backlog": 200}`, 20}, {`{"backlog": 201}`, 21}, {`{"backlog": 1e9}`, 100}, {`{"backlog": 0}`, 0}} {
		c.Push("ingest", step.push)
		tr.waitFor(step.want)
	}
}

func TestAskingChangesNothing(t *testing.T) {
	// Under this backlog, every tick would add a worker.
	c := start(t, `pools: [{ name: ingest, initial: 1, max: 500, interval: 1h, policy: { type: vanilla }, keda: { namespaces: [team] } }]`)
	tr := triggerFor(t, c, "ingest")
	tr.waitForNoData()
	c.Push("ingest", `{"backlog": 100000}`)
	tr.waitFor(2)
	for range 200 {
		must(t, tr.answers(2))
	}
}

func TestStaleDataIsAnErrorAndNeverZero(t *testing.T) {
	c := start(t, ingest+"    stale_after: 300ms\n")
	c.Push("ingest", `{"backlog": 70}`)
	c.WaitForPool("ingest", "a hold at 7", func(p harness.Pool) bool { return p.Desired == 7 && p.HeldBy == "no_data" })
	triggerFor(t, c, "ingest").waitForNoData()
}

func TestWithoutDataAPoolMayStillHaveSomethingToSay(t *testing.T) {
	c := start(t, `
pools:
  - name: partial
    policy: &two { type: target, per_worker: { backlog: 10, items_in: 10 } }
    keda: &keda { namespaces: [team] }
  - { name: fallback, policy: *two, keda: *keda, interval: 100ms, fallback: { after: 200ms, workers: 5 } }
  - { name: fixed, min: 3, max: 3, keda: *keda }
  - { name: scheduled, policy: *two, keda: *keda, schedules: [{ cron: "0 * * * *", duration: 2h, min: 6 }] }
  - { name: pinned, policy: *two, keda: *keda }
`)
	triggerFor(t, c, "fallback").waitFor(5)
	triggerFor(t, c, "fixed").waitFor(3)
	triggerFor(t, c, "scheduled").waitFor(6)

	partial := triggerFor(t, c, "partial")
	c.Push("partial", `{"backlog": 80}`)
	partial.waitFor(8)

	pinned := triggerFor(t, c, "pinned")
	pinned.waitForNoData()
	_, err := c.Request(http.MethodPut, "/v1/pools/pinned/override", `{"workers": 4}`)
	must(t, err)
	pinned.waitFor(4)
	_, err = c.Request(http.MethodDelete, "/v1/pools/pinned/override", "")
	must(t, err)
	pinned.waitForNoData()
}

func TestWrongTriggersGetAClearStatus(t *testing.T) {
	c := start(t, ingest+"  - { name: advised, min: 1, max: 1 }\n")
	triggerFor(t, c, "igest").waitForError(codes.NotFound, `"igest"`)
	triggerFor(t, c, "advised").waitForError(codes.NotFound, "no keda block")
	triggerFor(t, c, "").waitForError(codes.InvalidArgument, "pool")
	connect(t, triggerConfig(c, "other", pairs{"pool": "ingest"}, nil)).waitForError(codes.PermissionDenied, `"other"`)
	connect(t, triggerConfig(c, "team", pairs{"spec": "{min: 2, max: 2}"}, nil)).waitForError(codes.PermissionDenied, "keda.inline")
}

func TestATriggerMayCarryItsPool(t *testing.T) {
	c := start(t, "keda: { inline: { namespaces: [team, other], max_pools: 1 } }\n")
	inline := func(namespace, spec string) trigger {
		return connect(t, triggerConfig(c, namespace, pairs{"spec": spec}, nil))
	}
	inline("team", "min: 2\nmx: 2").waitForError(codes.InvalidArgument, "mx")
	inline("team", "min: 2\nmax: 2").waitFor(2)
	inline("other", "min: 2\nmax: 2").waitForError(codes.ResourceExhausted, "max_pools")
}

func TestTheWindowOutlivesACrash(t *testing.T) {
	c := start(t, strings.Replace(ingest, "stabilization: 0s", "stabilization: 1h", 1))
	tr := triggerFor(t, c, "ingest")
	tr.waitForNoData()
	c.Push("ingest", `{"backlog": 400}`)
	tr.waitFor(40)
	c.Kill()
	c.Start()
	c.Push("ingest", `{"backlog": 0}`)
	c.WaitForPool("ingest", "the window", func(p harness.Pool) bool { return p.HeldBy == "stabilization" })
	tr.waitFor(40)
}

func TestHealth(t *testing.T) {
	conn, err := grpc.NewClient(start(t, ingest).GRPCAddress, grpc.WithTransportCredentials(insecure.NewCredentials()))
	must(t, err)
	defer conn.Close()
	reply, err := healthpb.NewHealthClient(conn).Check(t.Context(), &healthpb.HealthCheckRequest{})
	if err != nil || reply.Status != healthpb.HealthCheckResponse_SERVING {
		t.Fatalf("health = %v, %v", reply, err)
	}
}
