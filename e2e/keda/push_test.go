package keda_test

import (
	"context"
	"strings"
	"testing"

	"github.com/kedacore/keda/v2/pkg/scalers"
	autoscaling "k8s.io/api/autoscaling/v2"
)

func TestPushTrigger(t *testing.T) {
	c := start(t, ingest)
	pusher, err := scalers.NewExternalPushScaler(triggerConfig(c, "team", pairs{"pool": "ingest"}, nil))
	must(t, err)
	defer pusher.Close(context.Background())
	active := make(chan bool)
	go pusher.Run(t.Context(), active)
	expect := func(want bool) {
		t.Helper()
		if got := next(t, active); got != want {
			t.Fatalf("active = %t", got)
		}
	}

	// The spec comes at once, while activity waits for data.
	specs := next(t, pusher.(interface {
		MetricSpecChan() <-chan []autoscaling.MetricSpec
	}).MetricSpecChan())
	if len(specs) != 1 || specs[0].External.Metric.Name != metricName || specs[0].External.Target.AverageValue.MilliValue() != 1000 {
		t.Fatalf("the streamed spec is %v", specs)
	}
	c.Push("ingest", `{"backlog": 30}`)
	expect(true)
	c.Push("ingest", `{"backlog": 0}`)
	expect(false)

	c.Configure(strings.Replace(ingest, "min: 0", "min: 2", 1))
	expect(true)

	if code := c.Stop(); code != 0 {
		t.Fatalf("with streams open, the controller exited with %d", code)
	}
	c.Start()
	c.Push("ingest", `{"backlog": 30}`)
	expect(true)
	trigger{pusher, t}.waitFor(3)
}
