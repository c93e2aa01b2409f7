package keda

import (
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"net"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	pb "github.com/kedacore/keda/v2/pkg/scalers/externalscaler"
	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/credentials"
	"google.golang.org/grpc/credentials/insecure"
	healthpb "google.golang.org/grpc/health/grpc_health_v1"
	"google.golang.org/grpc/status"

	"github.com/streamweave/autoscaler/internal/tlsfiles/tlstest"
)

// verdict is a pool that never changes: fakePools replaces it, as a reload does.
type verdict struct {
	desired         int
	noAnswer, wrong error
	panics          bool
	replaced        chan struct{}
	asked           chan struct{}
}

func (v *verdict) Changed() <-chan struct{} { return v.replaced }

func (v *verdict) Answer() (int, error) {
	if v.panics {
		panic("boom")
	}
	select {
	case v.asked <- struct{}{}:
	default:
	}
	return v.desired, v.noAnswer
}

type fakePools struct {
	mu      sync.Mutex
	now     *verdict
	trigger Trigger
}

func (p *fakePools) Resolve(_ context.Context, trigger Trigger) (Pool, error) {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.trigger = trigger
	return p.now, p.now.wrong
}

// set returns a channel that tells when the new verdict has been asked for its answer.
func (p *fakePools) set(v verdict) <-chan struct{} {
	p.mu.Lock()
	defer p.mu.Unlock()
	if p.now != nil {
		close(p.now.replaced)
	}
	v.replaced, v.asked = make(chan struct{}), make(chan struct{}, 1)
	p.now = &v
	return v.asked
}

type rig struct {
	pb.ExternalScalerClient
	*fakePools
	conn *grpc.ClientConn
	ctx  context.Context
}

var ref = &pb.ScaledObjectRef{Namespace: "team", Name: "app", ScalerMetadata: map[string]string{"pool": "ingest"}}

func start(t testing.TB, first verdict) rig {
	return startWith(t, first, nil, insecure.NewCredentials(), MaxStreams)
}

func startWith(t testing.TB, first verdict, serverTLS *tls.Config, client credentials.TransportCredentials, streams int64) rig {
	pools := &fakePools{}
	pools.set(first)
	server := newServer(pools, serverTLS, streams)
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	wantCode(t, err, codes.OK)
	go func() { _ = server.Serve(listener) }()
	conn, err := grpc.NewClient(listener.Addr().String(), grpc.WithTransportCredentials(client))
	wantCode(t, err, codes.OK)
	ctx, cancel := context.WithTimeout(t.Context(), 2*time.Minute)
	t.Cleanup(func() { cancel(); conn.Close(); server.Stop() })
	return rig{pb.NewExternalScalerClient(conn), pools, conn, ctx}
}

func wantCode(t testing.TB, err error, want codes.Code) {
	t.Helper()
	if status.Code(err) != want {
		t.Fatalf("got %v, want %v", err, want)
	}
}

func (r rig) metrics() (*pb.GetMetricsResponse, error) {
	return r.GetMetrics(r.ctx, &pb.GetMetricsRequest{ScaledObjectRef: ref, MetricName: MetricName})
}

func errorOf[T any](_ T, err error) error { return err }

func firstOf[T any](stream grpc.ServerStreamingClient[T], err error) error {
	if err != nil {
		return err
	}
	return errorOf(stream.Recv())
}

func TestAnswersWithTheDesiredSize(t *testing.T) {
	for _, desired := range []int{0, 1, 21} {
		r := start(t, verdict{desired: desired})
		metrics, err := r.metrics()
		wantCode(t, err, codes.OK)
		if v := metrics.MetricValues[0]; v.MetricName != "desired-workers" || int(v.MetricValue) != desired || v.MetricValueFloat != float64(desired) {
			t.Errorf("metrics = %v, want %d", metrics, desired)
		}
		active, err := r.IsActive(r.ctx, ref)
		if err != nil || active.Result != (desired > 0) {
			t.Errorf("IsActive at %d = %v, %v", desired, active, err)
		}
		r.mu.Lock()
		if got := fmt.Sprint(r.trigger); got != "{team app map[pool:ingest]}" {
			t.Errorf("trigger = %s", got)
		}
		r.mu.Unlock()
	}
}

func TestNoAnswerIsAnErrorButTheSpecStands(t *testing.T) {
	r := start(t, verdict{noAnswer: errors.New("no data for backlog")})
	for _, err := range []error{errorOf(r.metrics()), errorOf(r.IsActive(r.ctx, ref))} {
		if wantCode(t, err, codes.Unavailable); status.Convert(err).Message() != "no data for backlog" {
			t.Errorf("error = %v", err)
		}
	}
	polled, err := r.GetMetricSpec(r.ctx, ref)
	wantCode(t, err, codes.OK)
	stream, err := r.StreamMetricSpec(r.ctx, ref)
	wantCode(t, err, codes.OK)
	streamed, err := stream.Recv()
	wantCode(t, err, codes.OK)
	for _, spec := range slices.Concat(polled.MetricSpecs[:1], streamed.MetricSpecs[:1]) {
		if spec.MetricName != "desired-workers" || spec.TargetSize != 1 || spec.TargetSizeFloat != 1 {
			t.Errorf("spec = %v", spec)
		}
	}
	r.set(verdict{wrong: ErrUnknownPool})
	wantCode(t, errorOf(stream.Recv()), codes.NotFound)
}

func TestRefusals(t *testing.T) {
	for cause, code := range map[error]codes.Code{
		ErrUnknownPool: codes.NotFound, ErrNamespace: codes.PermissionDenied, ErrBadTrigger: codes.InvalidArgument,
		ErrTooMany: codes.ResourceExhausted, errors.New("no leader"): codes.Unavailable,
	} {
		r := start(t, verdict{wrong: fmt.Errorf("%w: ingest", cause)})
		for _, err := range []error{
			errorOf(r.metrics()), errorOf(r.IsActive(r.ctx, ref)), errorOf(r.GetMetricSpec(r.ctx, ref)),
			firstOf(r.StreamIsActive(r.ctx, ref)), firstOf(r.StreamMetricSpec(r.ctx, ref)),
		} {
			if wantCode(t, err, code); !strings.HasSuffix(err.Error(), ": ingest") {
				t.Errorf("the cause is lost from %v", err)
			}
		}
	}
}

func TestStreamFollowsActivityThroughGaps(t *testing.T) {
	gap := verdict{noAnswer: errors.New("no data")}
	r := start(t, gap)
	asked := r.set(gap)
	stream, err := r.StreamIsActive(r.ctx, ref)
	wantCode(t, err, codes.OK)
	<-asked
	for _, v := range []verdict{{desired: 2}, {desired: 5}, gap, {desired: 5}, {desired: 0}, gap, {desired: 1}} {
		<-r.set(v)
	}
	r.set(verdict{wrong: ErrUnknownPool})
	var got []bool
	message, err := stream.Recv()
	for ; err == nil; message, err = stream.Recv() {
		got = append(got, message.Result)
	}
	if wantCode(t, err, codes.NotFound); !slices.Equal(got, []bool{true, false, true}) {
		t.Errorf("messages = %v", got)
	}
}

func TestPanicIsThatCallsError(t *testing.T) {
	r := start(t, verdict{panics: true})
	wantCode(t, errorOf(r.metrics()), codes.Internal)
	wantCode(t, firstOf(r.StreamIsActive(r.ctx, ref)), codes.Internal)
	r.set(verdict{desired: 1})
	wantCode(t, errorOf(r.metrics()), codes.OK)
}

func TestLimits(t *testing.T) {
	r := startWith(t, verdict{desired: 1}, nil, insecure.NewCredentials(), 2)
	wantCode(t, errorOf(r.GetMetrics(r.ctx, &pb.GetMetricsRequest{})), codes.InvalidArgument)
	wantCode(t, errorOf(r.IsActive(r.ctx, &pb.ScaledObjectRef{Name: strings.Repeat("n", MaxMessageSize)})), codes.ResourceExhausted)

	ctx, hangUp := context.WithCancel(r.ctx)
	defer hangUp()
	wantCode(t, firstOf(r.StreamIsActive(ctx, ref)), codes.OK)
	wantCode(t, firstOf(r.StreamMetricSpec(ctx, ref)), codes.OK)
	wantCode(t, firstOf(r.StreamIsActive(ctx, ref)), codes.ResourceExhausted)
	wantCode(t, errorOf(r.metrics()), codes.OK)
	hangUp()
	for err := firstOf(r.StreamIsActive(r.ctx, ref)); err != nil; err = firstOf(r.StreamIsActive(r.ctx, ref)) {
		wantCode(t, err, codes.ResourceExhausted)
	}
}

func TestHealthOverTLS(t *testing.T) {
	authority := tlstest.NewAuthority(t)
	serverTLS := &tls.Config{Certificates: []tls.Certificate{authority.Issue(t, "scaler").Certificate}}
	r := startWith(t, verdict{}, serverTLS, credentials.NewTLS(&tls.Config{RootCAs: authority.Roots()}), MaxStreams)
	for _, name := range []string{"", "externalscaler.ExternalScaler"} {
		reply, err := healthpb.NewHealthClient(r.conn).Check(r.ctx, &healthpb.HealthCheckRequest{Service: name})
		if err != nil || reply.Status != healthpb.HealthCheckResponse_SERVING {
			t.Errorf("health of %q = %v, %v", name, reply, err)
		}
	}
}

// BenchmarkGetMetrics makes 2,000 calls a second over one connection, as KEDA
// would. A call does not wait for those before it, so a stall shows in full.
func BenchmarkGetMetrics(b *testing.B) {
	const gap = time.Second / 2000
	r := start(b, verdict{desired: 7})
	wantCode(b, errorOf(r.metrics()), codes.OK)
	var calls sync.WaitGroup
	latencies, begin := make([]time.Duration, b.N), time.Now()
	b.ResetTimer()
	for i := range latencies {
		time.Sleep(time.Until(begin.Add(time.Duration(i) * gap)))
		sent := time.Now()
		calls.Go(func() {
			if _, err := r.metrics(); err != nil {
				b.Error(err)
			}
			latencies[i] = time.Since(sent)
		})
	}
	calls.Wait()
	slices.Sort(latencies)
	b.ReportMetric(float64(b.N)/b.Elapsed().Seconds(), "calls/s")
	b.ReportMetric(latencies[b.N/2].Seconds()*1000, "p50-ms")
	b.ReportMetric(latencies[b.N*99/100].Seconds()*1000, "p99-ms")
}
