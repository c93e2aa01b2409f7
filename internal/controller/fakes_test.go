package controller

import (
	"context"
	"errors"
	"log/slog"
	"slices"
	"strconv"
	"sync"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/streamweave/autoscaler/internal/config"
	"github.com/streamweave/autoscaler/internal/keda"
	"github.com/streamweave/autoscaler/internal/status"
	"github.com/streamweave/autoscaler/internal/store"
	"github.com/streamweave/autoscaler/metrics"
	"github.com/streamweave/autoscaler/providers"
)

// world is what outlives a controller. Its tests run on synctest's clock, so no time really passes.
type world struct {
	*testing.T
	*Controller
	options   Options
	source    *fakeSource
	store     *flakyStore
	platforms map[string]*fakePlatform
}

func inWorld(t *testing.T, test func(*world)) {
	synctest.Test(t, func(t *testing.T) {
		w := &world{T: t, source: &fakeSource{}, store: &flakyStore{Store: store.NewMemory()}, platforms: map[string]*fakePlatform{}}
		w.options = Options{Store: w.store, Log: slog.New(slog.DiscardHandler)}
		defer func() { w.Close() }()
		test(w)
	})
}

func (w *world) parse(text string) *config.File {
	w.Helper()
	file, err := config.Parse("f.yaml", []byte("sources: {fake: {prometheus: {url: 'http://localhost:1'}}}\n"+text), "/")
	if err != nil {
		w.Fatal(err)
	}
	file.Sources["fake"].Settings = fakeSettings{file.Sources["fake"].Settings, w.source}
	for _, pool := range file.Pools {
		for _, entry := range pool.Providers {
			entry.Settings = w.platform(entry.ID)
		}
	}
	return file
}

func (w *world) platform(id string) *fakePlatform {
	if w.platforms[id] == nil {
		w.platforms[id] = &fakePlatform{}
	}
	return w.platforms[id]
}

func (w *world) start(text string) {
	w.Helper()
	w.options.Recorder = metrics.NewRecorder()
	var err error
	if w.Controller, err = New(context.Background(), w.parse(text), w.options); err != nil {
		w.Fatal(err)
	}
	synctest.Wait()
}

func (w *world) reload(text string) {
	w.Helper()
	if err := w.Apply(w.parse(text)); err != nil {
		w.Fatal(err)
	}
	synctest.Wait()
}

func (w *world) pass(d time.Duration) {
	time.Sleep(d)
	synctest.Wait()
}

func (w *world) push(pool, body string) {
	w.Helper()
	if _, err := w.lookup(pool).Push(body); err != nil {
		w.Fatal(err)
	}
	synctest.Wait()
}

func (w *world) wantDesired(pool string, desired int) status.Pool {
	w.Helper()
	got := w.lookup(pool).Status()
	if got.Desired != desired {
		w.Fatalf("want %d desired, got %d: %s", desired, got.Desired, got.Why)
	}
	return got
}

func (w *world) ask(namespace, name string, metadata ...string) (int, error) {
	pool, err := w.Resolve(context.Background(), keda.Trigger{Namespace: namespace, Name: name, Metadata: map[string]string{metadata[0]: metadata[1]}})
	if err != nil {
		return 0, err
	}
	synctest.Wait()
	return pool.Answer()
}

// fakeSource answers the query "hang" never, "panic" with one, "counter" from the second read on, and any other with what was set.
type fakeSource struct {
	values sync.Map
	reads  atomic.Int64
}

type fakeSettings struct {
	metrics.SourceSettings
	source *fakeSource
}

func (s fakeSettings) Open(string) (metrics.Source, error) { return s.source, nil }

func (s *fakeSource) Close() error { return nil }

func (s *fakeSource) Signal(query metrics.Query, _ metrics.Pool) metrics.Signal {
	return fakeSignal{s, query.Expression}
}

type fakeSignal struct {
	source *fakeSource
	query  string
}

func (s fakeSignal) Read(ctx context.Context) (metrics.Reading, error) {
	s.source.reads.Add(1)
	switch s.query {
	case "hang":
		<-ctx.Done()
	case "panic":
		panic("a bug in a source")
	case "counter":
		if s.source.reads.Load() == 1 {
			return metrics.Reading{}, metrics.ErrNoRateYet
		}
	}
	if value, ok := s.source.values.Load(s.query); ok {
		return metrics.Reading{Value: float64(value.(int))}, nil
	}
	return metrics.Reading{}, errors.New("the source is down")
}

// fakePlatform has workers that are ready as soon as they are asked for.
type fakePlatform struct {
	hangs, selfHealing bool
	cap                *int
	// refusal is the answer to every write.
	refusal error

	mu           sync.Mutex
	workers      []providers.Worker
	made, writes int
}

func (p *fakePlatform) Validate() error                                { return nil }
func (p *fakePlatform) Open(providers.Env) (providers.Provider, error) { return p, nil }
func (p *fakePlatform) Close() error                                   { return nil }

func (p *fakePlatform) Observe(ctx context.Context) (providers.Fleet, error) {
	if p.hangs {
		<-ctx.Done()
		return providers.Fleet{}, ctx.Err()
	}
	p.mu.Lock()
	defer p.mu.Unlock()
	return providers.Fleet{Workers: slices.Clone(p.workers), Cap: p.cap, SelfHealing: p.selfHealing}, nil
}

func (p *fakePlatform) ScaleTo(_ context.Context, target providers.Target) error {
	p.mu.Lock()
	defer p.mu.Unlock()
	if p.writes++; p.refusal != nil {
		return p.refusal
	}
	p.workers = slices.DeleteFunc(p.workers, func(w providers.Worker) bool { return slices.Contains(target.Remove, w.ID) })
	p.fill(target.Workers)
	return nil
}

func (p *fakePlatform) fill(size int) {
	for ; len(p.workers) < size; p.made++ {
		p.workers = append(p.workers, providers.Worker{ID: "w" + strconv.Itoa(p.made), Index: providers.NoIndex, Phase: providers.Ready})
	}
}

func (w *world) wantRunning(id string, size int) {
	w.Helper()
	p := w.platform(id)
	p.mu.Lock()
	defer p.mu.Unlock()
	if len(p.workers) != size {
		w.Fatalf("want %d workers on %s, got %d", size, id, len(p.workers))
	}
}

type flakyStore struct {
	store.Store
	down atomic.Bool
	puts atomic.Int64
}

func (s *flakyStore) Put(key string, value []byte) {
	s.puts.Add(1)
	s.Store.Put(key, value)
}

func (s *flakyStore) Flush(context.Context) error {
	if s.down.Load() {
		return errors.New("the disk is full")
	}
	return nil
}

// fakeCluster has one workload, whatever the ScaledObject.
type fakeCluster struct {
	mu      sync.Mutex
	size    int
	err     error
	changed func()
}

func (c *fakeCluster) Watch(_, _ string, changed func()) Workload {
	c.changed = changed
	return c
}

func (c *fakeCluster) Close() {}

func (c *fakeCluster) Size() (int, int, error) {
	c.mu.Lock()
	defer c.mu.Unlock()
	return c.size, 0, c.err
}

func (c *fakeCluster) show(size int, err error) {
	c.mu.Lock()
	c.size, c.err = size, err
	c.mu.Unlock()
	c.changed()
	synctest.Wait()
}
