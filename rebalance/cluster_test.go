package rebalance

import (
	"context"
	"encoding/json"
	"errors"
	"io"
	"log/slog"
	"maps"
	"net/http"
	"net/http/httptest"
	"net/url"
	"sync"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/streamweave/autoscaler/internal/store"
)

// cluster is a coordinator and real Workers that count keys, on a fake clock and with no sockets.
type cluster struct {
	*testing.T
	Coordinator
	serving atomic.Pointer[Coordinator]
	workers map[string]*counter
	rounds  int
}

// counter is a worker with no checkpoints, so a count survives only if it was moved.
type counter struct {
	*Worker
	cluster *cluster
	quit    context.CancelFunc
	exit    chan error

	cutOff, failImport, failExport atomic.Bool
	stallImport                    atomic.Bool
	padding                        atomic.Int64

	mu     sync.Mutex
	counts map[string]int
}

var testKeys = names(60)

// eachCoordinator runs one test against both implementations.
func eachCoordinator(t *testing.T, options Options, test func(*cluster)) {
	t.Run("memory", func(t *testing.T) {
		synctest.Test(t, func(t *testing.T) { test(newCluster(t, must(NewMemory(options)))) })
	})
	t.Run("durable", func(t *testing.T) {
		synctest.Test(t, func(t *testing.T) { test(newCluster(t, must(NewDurable(onDisk(t), options)))) })
	})
}

func onDisk(t testing.TB) Storage {
	disk := must(store.Open(t.TempDir()))
	t.Cleanup(func() { disk.Close() })
	return store.Record{Store: disk, Key: "shards"}
}

func newCluster(t *testing.T, coordinator Coordinator) *cluster {
	c := &cluster{T: t, workers: map[string]*counter{}}
	c.use(coordinator)
	t.Cleanup(func() {
		c.Close()
		for _, w := range c.workers {
			w.quit()
			_ = w.wait()
		}
	})
	return c
}

func (c *cluster) use(coordinator Coordinator) {
	c.Coordinator = coordinator
	c.serving.Store(&coordinator)
}

func (c *cluster) ok(err error) {
	c.Helper()
	if err != nil {
		c.Fatal(err)
	}
}

func (w *counter) RoundTrip(r *http.Request) (*http.Response, error) {
	if w.cutOff.Load() {
		return nil, errors.New("cut off")
	}
	recorder := httptest.NewRecorder()
	(*w.cluster.serving.Load()).ServeHTTP(recorder, r.Clone(r.Context()))
	if w.cutOff.Load() {
		return nil, errors.New("cut off")
	}
	if err := r.Context().Err(); err != nil {
		return nil, err
	}
	return recorder.Result(), nil
}

func (c *cluster) start(ids ...string) (last *counter) {
	for _, id := range ids {
		w := &counter{cluster: c, counts: map[string]int{}, exit: make(chan error, 1)}
		w.Worker = must(NewWorker(WorkerOptions{
			URL: "http://coordinator.invalid/" + url.PathEscape(id), HTTPClient: &http.Client{Transport: w},
			Export: w.export, Import: w.load, Drop: w.drop, Log: slog.New(slog.DiscardHandler),
		}))
		var ctx context.Context
		ctx, w.quit = context.WithCancel(context.Background())
		c.workers[id], last = w, w
		go func() {
			time.Sleep(time.Millisecond) // So that a test can set its faults first.
			w.exit <- w.Run(ctx)
			close(w.exit)
		}()
		if len(ids) > 1 {
			time.Sleep(2 * time.Millisecond)
		}
	}
	return last
}

func (w *counter) export(_ context.Context, slot Slot, state io.Writer) error {
	if w.failExport.Load() {
		return errors.New("cannot read my state")
	}
	w.mu.Lock()
	part := maps.Clone(w.counts)
	w.mu.Unlock()
	maps.DeleteFunc(part, func(key string, _ int) bool { return !slot.Contains(key) })
	// Errors are ignored, as a careless callback would.
	_ = json.NewEncoder(state).Encode(part)
	_, _ = state.Write(make([]byte, w.padding.Load()))
	return nil
}

func (w *counter) load(ctx context.Context, _ Slot, state io.Reader) error {
	for w.stallImport.Load() && ctx.Err() == nil {
		time.Sleep(10 * time.Millisecond)
	}
	if w.failImport.Load() {
		return errors.New("disk full")
	}
	if state == nil {
		return nil
	}
	w.mu.Lock()
	defer w.mu.Unlock()
	return json.NewDecoder(state).Decode(&w.counts)
}

func (w *counter) drop(slot Slot) {
	w.mu.Lock()
	defer w.mu.Unlock()
	maps.DeleteFunc(w.counts, func(key string, _ int) bool { return slot.Contains(key) })
}

func (w *counter) wait() error { return <-w.exit }

func (w *counter) slots() []Slot {
	slots, _ := w.Slots()
	return slots
}

func (c *cluster) pass(d time.Duration) {
	time.Sleep(d)
	synctest.Wait()
}

// expect lets a second pass, and checks that the slots have settled in these shares.
func (c *cluster) expect(shares map[string]int) {
	c.Helper()
	c.pass(time.Second)
	if a := c.CurrentAssignment(); !a.Settled || !maps.Equal(sharesOf(a), shares) {
		c.Fatalf("shares %v, want %v; %+v", sharesOf(a), shares, a)
	}
}

// count offers every key to every worker. Only its owner may take it, and must have all the earlier counts.
func (c *cluster) count() {
	c.Helper()
	c.rounds++
	a := c.CurrentAssignment()
	for _, key := range testKeys {
		for id, w := range c.workers {
			w.mu.Lock()
			err := w.Do(key, func(Slot) error { w.counts[key]++; return nil })
			got, want := w.counts[key], 0
			w.mu.Unlock()
			if id == a.Owner(key) {
				want = c.rounds
			}
			if got != want || errors.Is(err, ErrNotOwner) != (want == 0) {
				c.Fatalf("worker %s has %d for key %s of %s, want %d; error %v", id, got, key, a.Owner(key), want, err)
			}
		}
	}
}

func (c *cluster) exited(id string) error {
	c.Helper()
	select {
	case err := <-c.workers[id].exit:
		return err
	default:
		c.Fatalf("worker %s still runs", id)
		return nil
	}
}
