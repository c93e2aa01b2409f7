package workqueue

import (
	"context"
	"log/slog"
	"net"
	"net/http"
	"net/http/httptest"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/streamweave/autoscaler/metrics"
)

const patience = 60 * time.Second

var quiet = slog.New(slog.DiscardHandler)

func serve(t *testing.T, handler http.Handler) string {
	server := httptest.NewServer(handler)
	t.Cleanup(server.Close)
	return server.URL
}

func waitFor(t *testing.T, what string, met func() bool) {
	t.Helper()
	for deadline := time.Now().Add(patience); !met(); time.Sleep(2 * time.Millisecond) {
		if time.Now().After(deadline) {
			t.Fatal("timed out waiting for " + what)
		}
	}
}

// start runs a worker until stop, which waits for it to end.
func start(t *testing.T, worker Worker) (stop func()) {
	worker.Log, worker.Patience = quiet, patience
	ctx, cancel := context.WithCancel(t.Context())
	ended := make(chan struct{})
	go func() {
		defer close(ended)
		if err := worker.Run(ctx); err != nil {
			t.Error(err)
		}
	}()
	stop = func() { cancel(); <-ended }
	t.Cleanup(stop)
	return stop
}

// controller answers the drain contract, and calls onBusy before it answers a busy worker.
type controller struct {
	drain    atomic.Bool
	saidDone atomic.Int32
	onBusy   func()
}

func (c *controller) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	var report struct{ State string }
	if !readJSON(w, r, &report) {
		return
	}
	switch report.State {
	case "busy":
		c.onBusy()
	case "done":
		c.saidDone.Add(1)
	}
	writeJSON(w, map[string]bool{"drain": c.drain.Load(), "known": true})
}

func TestDrainIsKeptAndCanBeCalledOff(t *testing.T) {
	q := newQueue(t, EvenLoad, time.Hour, Batch{Count: 3})
	c := &controller{}
	c.onBusy = func() { c.drain.Store(c.saidDone.Load() == 0) }
	start(t, Worker{QueueURL: serve(t, q.Handler()), ControllerURL: serve(t, c)})

	waitFor(t, "the worker to keep saying done", func() bool { return c.saidDone.Load() >= 3 })
	if s := q.Stats(); s.Out != 1 || s.Waiting != 2 {
		t.Fatalf("a drained worker finishes its item and takes no other: %+v", s)
	}
	c.drain.Store(false)
	waitFor(t, "the worker to resume", func() bool { return q.Stats().Out == 3 })
}

func TestStoppedWorkerFinishesItsItem(t *testing.T) {
	q := newQueue(t, EvenLoad, time.Hour, Batch{Count: 100, Seconds: 0.2})
	stop := start(t, Worker{QueueURL: serve(t, q.Handler())})
	waitFor(t, "a lease", func() bool { return q.Stats().Leased == 1 })
	stop()
	if s := q.Stats(); s.Out == 0 || s.Leased != 0 || s.Waiting == 0 {
		t.Errorf("%+v", s)
	}
}

func TestWorkerRenewsALongItem(t *testing.T) {
	q := newQueue(t, EvenLoad, 300*time.Millisecond, Batch{Count: 1, Seconds: 1})
	var renewed atomic.Bool
	handler := q.Handler()
	start(t, Worker{QueueURL: serve(t, http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		renewed.CompareAndSwap(false, r.URL.Path == "/items/1/renew")
		handler.ServeHTTP(w, r)
	}))})
	waitFor(t, "a renewal, and the item", func() bool { return renewed.Load() && q.Stats().Out == 1 })
}

func TestWorkerGivesUpOnItsQueue(t *testing.T) {
	gone := serve(t, http.HandlerFunc(func(http.ResponseWriter, *http.Request) { panic(http.ErrAbortHandler) }))
	for _, draining := range []bool{false, true} {
		c := &controller{}
		c.drain.Store(draining)
		ctx, cancel := context.WithTimeout(t.Context(), patience)
		err := Worker{QueueURL: gone, ControllerURL: serve(t, c), Patience: time.Millisecond, Log: quiet}.Run(ctx)
		cancel()
		if err == nil || !strings.Contains(err.Error(), "unreachable") {
			t.Errorf("draining %v: got %v", draining, err)
		}
	}
}

func TestWorkerNeedsNoControllerAndServesMetrics(t *testing.T) {
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	_, port, _ := net.SplitHostPort(listener.Addr().String())
	t.Setenv("PORT", port)
	t.Setenv("STREAMWEAVE_CAPABILITIES", "gpu")
	t.Setenv("STREAMWEAVE_WORKER_URL", serve(t, http.NotFoundHandler()))
	q := newQueue(t, Capability, time.Hour, Batch{Count: 5, Needs: "gpu"})
	worker := WorkerFromEnv(serve(t, q.Handler()), patience, quiet)
	listener.Close()
	start(t, worker)

	waitFor(t, "the items", func() bool { return q.Stats().Out == 5 })
	settings := metrics.NewScrape()
	settings.Targets = []string{"http://" + worker.Listen + "/metrics"}
	source, err := settings.Open("")
	if err != nil {
		t.Fatal(err)
	}
	defer source.Close()
	utilization := source.Signal(metrics.Query{Metric: "streamweave_utilization"}, metrics.Pool{})
	waitFor(t, "a utilization above 0", func() bool {
		reading, err := utilization.Read(t.Context())
		return err == nil && reading.Value > 0
	})
}

func TestTokenGoesToTheControllerAlone(t *testing.T) {
	wanting := func(want string, next http.Handler) string {
		return serve(t, http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
			if got := r.Header.Get("Authorization"); got != want {
				t.Errorf("%s: Authorization is %q, want %q", r.URL, got, want)
			}
			next.ServeHTTP(w, r)
		}))
	}
	var spoke atomic.Bool
	q := newQueue(t, EvenLoad, time.Hour, Batch{Count: 1})
	t.Setenv("PORT", "")
	t.Setenv("STREAMWEAVE_TOKEN", "secret\n")
	t.Setenv("STREAMWEAVE_WORKER_URL", wanting("Bearer secret", &controller{onBusy: func() { spoke.Store(true) }}))
	start(t, WorkerFromEnv(wanting("", q.Handler()), patience, quiet))
	waitFor(t, "a report, and the item", func() bool { return spoke.Load() && q.Stats().Out == 1 })
}
