package shards_test

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"net/http"
	"net/http/httptest"
	"net/url"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/streamweave/autoscaler/internal/api"
	"github.com/streamweave/autoscaler/internal/cli"
	"github.com/streamweave/autoscaler/internal/config"
	"github.com/streamweave/autoscaler/internal/controller"
	"github.com/streamweave/autoscaler/internal/store"
	"github.com/streamweave/autoscaler/metrics"
	"github.com/streamweave/autoscaler/providers"
	"github.com/streamweave/autoscaler/rebalance"
)

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

var quiet = slog.New(slog.DiscardHandler)

// site is a controller and its API, with one pool on a platform whose workers are goroutines.
type site struct {
	*testing.T
	controller *controller.Controller
	url        string
	// plain workers never report, and importFails spoils the others.
	plain       bool
	importFails atomic.Bool
	// ordered makes the platform stop only its highest workers, as Nomad does.
	ordered atomic.Bool
	running sync.WaitGroup

	mu      sync.Mutex
	workers []providers.Worker
	stops   map[string]context.CancelFunc
	started int
	// stoppedWith is how many slots each worker had when it was stopped.
	stoppedWith map[string]int
}

const poolPath = "/v1/pools/p%2F1"

func newSite(t *testing.T, keys string, plain bool) *site {
	s := &site{T: t, plain: plain, stops: map[string]context.CancelFunc{}, stoppedWith: map[string]int{}}
	file := s.file(keys)
	server := httptest.NewServer(api.New(s, must(api.NewAccess(file, true)), http.NotFoundHandler()))
	s.url = server.URL
	s.mu.Lock()
	s.controller = must(controller.New(t.Context(), file, controller.Options{Store: store.NewMemory(), Recorder: metrics.NewRecorder(), Log: quiet}))
	s.mu.Unlock()
	t.Cleanup(func() {
		s.controller.Close()
		server.Close()
		s.running.Wait()
	})
	return s
}

func (s *site) file(keys string) *config.File {
	file := must(config.Parse("test.yaml", fmt.Appendf(nil, `
pools:
  - { name: p/1, %s, policy: { type: target, per_worker: { backlog: 1 } }, scale_down: { stabilization: 0s },
      providers: [{ id: here, native: { command: [unused] } }] }
  - { name: unsharded, min: 1, max: 1 }
`, keys), s.TempDir()))
	file.Pools[0].Providers[0].Settings = s
	return file
}

func (s *site) Leader() (*controller.Controller, http.Handler, error) { return s.controller, nil, nil }
func (s *site) Ready() error                                          { return nil }
func (s *site) Validate() error                                       { return nil }
func (s *site) Open(providers.Env) (providers.Provider, error)        { return s, nil }
func (s *site) Close() error                                          { return nil }

func (s *site) Observe(context.Context) (providers.Fleet, error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	return providers.Fleet{Workers: slices.Clone(s.workers), Ordered: s.ordered.Load()}, nil
}

func (s *site) ScaleTo(_ context.Context, target providers.Target) error {
	s.mu.Lock()
	defer s.mu.Unlock()
	for _, id := range target.Remove {
		s.workers = slices.DeleteFunc(s.workers, func(w providers.Worker) bool { return w.ID == id })
		s.stoppedWith[id] = s.shares()[id]
		s.stops[id]()
	}
	for len(s.workers) < target.Workers {
		id := fmt.Sprint("w/", s.started)
		s.workers = append(s.workers, providers.Worker{ID: id, Index: s.started, Phase: providers.Ready})
		s.started++
		ctx, stop := context.WithCancel(s.Context())
		if s.stops[id] = stop; !s.plain {
			s.running.Go(func() { s.work(ctx, id) })
		}
	}
	return nil
}

func (s *site) work(ctx context.Context, id string) {
	_ = must(rebalance.NewWorker(rebalance.WorkerOptions{
		URL: s.url + poolPath + "/workers/" + url.PathEscape(id), Log: quiet,
		Export: func(_ context.Context, slot rebalance.Slot, to io.Writer) error {
			_, err := fmt.Fprint(to, slot.Index)
			return err
		},
		Import: func(_ context.Context, slot rebalance.Slot, from io.Reader) error {
			if from != nil && (s.importFails.Load() || string(must(io.ReadAll(from))) != fmt.Sprint(slot.Index)) {
				return errors.New("bad state")
			}
			return nil
		},
	})).Run(ctx)
}

func (s *site) pool() *controller.Pool { return must(s.controller.Pool("p/1")) }

func (s *site) assignment() rebalance.Assignment { return must(s.pool().Shards()).CurrentAssignment() }

func (s *site) shares() map[string]int {
	shares := map[string]int{}
	for _, owner := range s.assignment().Owners {
		shares[owner]++
	}
	return shares
}

func (s *site) request(method, path, body string) string {
	response, err := http.DefaultClient.Do(must(http.NewRequest(method, s.url+path, strings.NewReader(body))))
	if err != nil {
		return err.Error()
	}
	defer response.Body.Close()
	return fmt.Sprint(response.StatusCode, " ", string(must(io.ReadAll(response.Body))))
}

func (s *site) resize(workers int) {
	s.request(http.MethodPost, poolPath+"/signals", fmt.Sprintf(`{"backlog": %d}`, workers))
}

func (s *site) eventually(want string, got func() any) {
	s.Helper()
	deadline := time.Now().Add(time.Minute)
	for ticks := time.Tick(5 * time.Millisecond); !strings.Contains(fmt.Sprint(got()), want); <-ticks {
		if time.Now().After(deadline) {
			s.Fatalf("got %v, want %s", got(), want)
		}
	}
}

func (s *site) waitForShares(want string) {
	s.Helper()
	s.eventually(want, func() any { return s.shares() })
}

func (s *site) waitForStops(want string) {
	s.Helper()
	s.eventually(want, func() any {
		s.mu.Lock()
		defer s.mu.Unlock()
		return fmt.Sprint(s.stoppedWith)
	})
}

func command(args ...string) string {
	var output bytes.Buffer
	code := cli.Main(context.Background(), args, nil, &output, &output)
	return fmt.Sprint(code, " ", output.String())
}
