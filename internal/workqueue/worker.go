package workqueue

import (
	"context"
	"fmt"
	"log/slog"
	"net"
	"net/http"
	"os"
	"strings"
	"time"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/collectors"
	"github.com/prometheus/client_golang/prometheus/promhttp"

	"github.com/streamweave/autoscaler/metrics"
)

const (
	queueTimeout = 5 * time.Second
	// askAgain is the wait of a worker that drains, or whose queue did not answer.
	askAgain = 250 * time.Millisecond
)

// Worker works on one item at a time. The work is to wait for as long as the item says.
type Worker struct {
	QueueURL string
	// Patience is how long the queue may stay unreachable before the worker gives up.
	Patience time.Duration
	// ControllerURL is where the worker speaks the drain contract. It may be empty.
	ControllerURL string
	// Token is sent to the controller, and never to the queue. It may be empty.
	Token        string
	Capabilities string
	// Listen is the address of the worker's /metrics. It may be empty.
	Listen string
	Log    *slog.Logger
}

// WorkerFromEnv returns a worker that is set up by the variables that a provider gives it.
func WorkerFromEnv(queueURL string, patience time.Duration, log *slog.Logger) Worker {
	worker := Worker{
		QueueURL: queueURL, Patience: patience, Log: log,
		ControllerURL: os.Getenv("STREAMWEAVE_WORKER_URL"),
		Token:         TokenFromEnv(),
		Capabilities:  os.Getenv("STREAMWEAVE_CAPABILITIES"),
	}
	if port := os.Getenv("PORT"); port != "" {
		worker.Listen = net.JoinHostPort("127.0.0.1", port)
	}
	return worker
}

// Run works until ctx ends, and then finishes the item in hand. It fails if the queue stays unreachable.
func (w Worker) Run(ctx context.Context) error {
	s := &shift{
		Worker:     w,
		metrics:    metrics.NewWorker(metrics.WorkerOptions{GraphID: "example", NodeID: "worker"}),
		controller: drainClient{url: w.ControllerURL, token: w.Token, log: w.Log},
	}
	s.itemsIn, s.itemsOut = s.metrics.ItemsIn("in"), s.metrics.ItemsOut("out")
	if w.Listen != "" {
		listener, err := net.Listen("tcp", w.Listen)
		if err != nil {
			return fmt.Errorf("cannot serve metrics: %w", err)
		}
		registry := prometheus.NewRegistry()
		registry.MustRegister(s.metrics, collectors.NewProcessCollector(collectors.ProcessCollectorOpts{}))
		mux := http.NewServeMux()
		mux.Handle("GET /metrics", promhttp.HandlerFor(registry, promhttp.HandlerOpts{}))
		defer Serve(listener, mux)()
	}
	w.Log.Info("started", "capabilities", w.Capabilities)
	for ctx.Err() == nil {
		if err := s.step(ctx); err != nil {
			return err
		}
	}
	w.Log.Info("stopped")
	return nil
}

// shift is one run of a worker.
type shift struct {
	Worker
	metrics           *metrics.Worker
	itemsIn, itemsOut prometheus.Counter
	controller        drainClient
}

func (s *shift) step(ctx context.Context) error {
	if !s.controller.mayTake(ctx) {
		s.metrics.SetBacklog(0)
		pause(ctx, askAgain)
		// A drained worker too must not outlive its queue.
		return s.insist(ctx, http.MethodGet, "/stats", nil, nil)
	}
	var granted grant
	if err := s.insist(ctx, http.MethodPost, "/leases", takeRequest{s.Capabilities}, &granted); err != nil {
		return err
	}
	s.metrics.SetBacklog(granted.Share)
	if granted.Item == nil {
		return nil
	}
	return s.work(context.WithoutCancel(ctx), *granted.Item, seconds(granted.LeaseSeconds))
}

func (s *shift) work(ctx context.Context, item Item, leaseTime time.Duration) error {
	s.itemsIn.Inc()
	s.metrics.Begin()
	defer s.metrics.End()
	path := fmt.Sprintf("/items/%d/", item.ID)
	heartbeat := min(leaseTime/3, time.Second)
	ends := time.Now().Add(seconds(item.Seconds))
	s.controller.report(ctx, stateBusy)
	for time.Until(ends) > heartbeat {
		time.Sleep(heartbeat)
		// If the renewal fails the work goes on: at worst another worker does it too.
		var granted grant
		if s.ask(ctx, http.MethodPost, path+"renew", nil, &granted) == nil {
			s.metrics.SetBacklog(granted.Share)
		}
		s.controller.report(ctx, stateBusy)
	}
	time.Sleep(time.Until(ends))
	if err := s.insist(ctx, http.MethodPost, path+"done", nil, nil); err != nil {
		return err
	}
	s.itemsOut.Inc()
	return nil
}

// insist asks the queue until it answers, ctx ends, or the worker's patience does.
func (s *shift) insist(ctx context.Context, method, path string, body, answer any) error {
	for began := time.Now(); ctx.Err() == nil; pause(ctx, askAgain) {
		err := s.ask(ctx, method, path, body, answer)
		if err == nil {
			break
		}
		if time.Since(began) >= s.Patience {
			return fmt.Errorf("the queue has been unreachable for %s: %w", s.Patience, err)
		}
	}
	return nil
}

// ask outlasts ctx, because the answer may hold a lease.
func (s *shift) ask(ctx context.Context, method, path string, body, answer any) error {
	return call(context.WithoutCancel(ctx), queueTimeout, method, strings.TrimSuffix(s.QueueURL, "/")+path, "", body, answer)
}
