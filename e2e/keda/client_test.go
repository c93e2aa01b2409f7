// Package keda_test drives the real binary with the client that KEDA's operator uses.
package keda_test

import (
	"context"
	"fmt"
	"maps"
	"strings"
	"testing"
	"time"

	"github.com/go-logr/logr"
	"github.com/kedacore/keda/v2/pkg/scalers"
	"github.com/kedacore/keda/v2/pkg/scalers/scalersconfig"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"
	kedalog "sigs.k8s.io/controller-runtime/pkg/log"

	"github.com/streamweave/autoscaler/e2e/harness"
)

// KEDA logs each error that it returns, and the tests provoke many.
func init() { kedalog.SetLogger(logr.Discard()) }

type pairs = map[string]string

// metricName is as the HPA knows it, for a ScaledObject's third trigger.
const metricName = "s2-desired-workers"

// outsideAnyCluster keeps a controller that is tested inside a pod from looking for workloads.
const outsideAnyCluster = "KUBERNETES_SERVICE_HOST="

func start(t *testing.T, config string) *harness.Controller {
	t.Helper()
	return harness.StartController(t, config, outsideAnyCluster)
}

func triggerConfig(c *harness.Controller, namespace string, metadata, auth pairs) *scalersconfig.ScalerConfig {
	all := pairs{"scalerAddress": c.GRPCAddress}
	maps.Copy(all, metadata)
	return &scalersconfig.ScalerConfig{
		ScalableObjectName: "app", ScalableObjectNamespace: namespace, ScalableObjectType: "ScaledObject",
		TriggerIndex: 2, TriggerMetadata: all, AuthParams: auth,
	}
}

// trigger is an external trigger of a ScaledObject.
type trigger struct {
	scalers.Scaler
	t *testing.T
}

func connect(t *testing.T, config *scalersconfig.ScalerConfig) trigger {
	t.Helper()
	scaler, err := scalers.NewExternalScaler(config)
	must(t, err)
	t.Cleanup(func() { must(t, scaler.Close(context.Background())) })
	return trigger{scaler, t}
}

func triggerFor(t *testing.T, c *harness.Controller, pool string) trigger {
	t.Helper()
	return connect(t, triggerConfig(c, "team", pairs{"pool": pool}, nil))
}

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// answers polls once, as KEDA does.
func (tr trigger) answers(want int) error {
	ctx, cancel := context.WithTimeout(tr.t.Context(), harness.Patience)
	defer cancel()
	metrics, active, err := tr.GetMetricsAndActivity(ctx, metricName)
	if err == nil && (len(metrics) != 1 || metrics[0].Value.MilliValue() != int64(want)*1000 || active != (want > 0)) {
		err = fmt.Errorf("got %v, active: %t; want %d", metrics, active, want)
	}
	return err
}

func (tr trigger) waitFor(want int) {
	tr.t.Helper()
	harness.Eventually(tr.t, fmt.Sprint("the answer ", want), func() error { return tr.answers(want) })
}

func (tr trigger) waitForError(code codes.Code, words string) {
	tr.t.Helper()
	harness.Eventually(tr.t, fmt.Sprintf("%v with %q", code, words), func() error {
		if err := tr.answers(-1); status.Code(err) != code || !strings.Contains(err.Error(), words) {
			return err
		}
		return nil
	})
}

func (tr trigger) waitForNoData() {
	tr.t.Helper()
	tr.waitForError(codes.Unavailable, "lack of data")
}

func next[T any](t *testing.T, messages <-chan T) (message T) {
	t.Helper()
	select {
	case message, open := <-messages:
		if !open {
			t.Fatal("KEDA gave up on the stream")
		}
		return message
	case <-time.After(harness.Patience):
		t.Fatal("the stream said nothing")
		return message
	}
}
