// Package app puts a running process together: the store, the listeners and the controller.
package app

import (
	"context"
	"errors"
	"log/slog"
	"net/http"
	"os"
	"sync"
	"sync/atomic"

	"golang.org/x/sync/errgroup"

	"github.com/streamweave/autoscaler/internal/api"
	"github.com/streamweave/autoscaler/internal/config"
	"github.com/streamweave/autoscaler/internal/controller"
	"github.com/streamweave/autoscaler/internal/keda"
	"github.com/streamweave/autoscaler/internal/store"
)

// Options say what to run.
type Options struct {
	// Load returns the configuration, at the start and for each reload.
	Load func() (*config.File, error)
	// WatchPath is a file whose every change causes a reload. It may be empty.
	WatchPath string
	// Reload causes a reload for each value. It may be nil.
	Reload <-chan os.Signal
	DryRun bool
	Log    *slog.Logger
	// Started, if set, is called once the process serves.
	Started func(Running)
}

// Running is a process that serves.
type Running struct {
	// URL is where this machine reaches the API.
	URL, GRPCAddress string
	// Controller is nil on a replica, whose controller comes and goes with its lease.
	Controller *controller.Controller
}

// app is one running process.
type app struct {
	Options
	telemetry *telemetry
	listeners *listeners
	api       *api.Server
	workloads controller.Workloads
	replica   *replica // nil without etcd

	// mu keeps a reload and the start of a controller apart.
	mu         sync.Mutex
	file       *config.File
	controller atomic.Pointer[controller.Controller]
}

// Run serves until ctx ends. Workers are left running.
func Run(ctx context.Context, options Options) (err error) {
	a := &app{Options: options}
	watcher := watchFile(options.WatchPath)
	if a.file, err = options.Load(); err != nil {
		return err
	}
	a.logWarnings(a.file)
	state, err := a.openStore()
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, state.Close()) }()
	if a.listeners, err = listen(a.file); err != nil {
		return err
	}
	defer a.listeners.close()
	if a.file.State.Etcd != nil && !a.DryRun {
		if a.replica, err = a.newReplica(); err != nil {
			return err
		}
	}
	access, err := api.NewAccess(a.file, a.listeners.onLoopback())
	if err != nil {
		return err
	}
	closeWorkloads, err := a.openWorkloads()
	if err != nil {
		return err
	}
	defer closeWorkloads()
	a.telemetry = newTelemetry(&a.controller, a.DryRun)
	a.api = api.New(a, access, a.telemetry.handler())

	return a.serve(ctx, state, watcher)
}

func (a *app) serve(ctx context.Context, state store.Store, watcher *watcher) error {
	tasks, ctx := errgroup.WithContext(ctx)
	if a.replica != nil {
		tasks.Go(func() error { return a.runReplica(ctx) })
	} else {
		stop, err := a.startController(ctx, state, nil)
		if err != nil {
			return err
		}
		defer stop()
	}
	tasks.Go(func() error { return a.listeners.serve(ctx, a.api, a, a.Log) })
	tasks.Go(func() error {
		a.reloadOnDemand(ctx, watcher)
		return nil
	})
	a.Log.Info("serving", "http", a.listeners.http.Addr().String(), "grpc", a.listeners.grpc.Addr().String(), "dry_run", a.DryRun)
	if a.Started != nil {
		a.Started(Running{a.listeners.localURL(), a.listeners.grpc.Addr().String(), a.controller.Load()})
	}
	defer a.Log.Info("stopping; workers are left running")
	return tasks.Wait()
}

// openStore returns a store that goes unused on a replica, which has one for each term.
func (a *app) openStore() (store.Store, error) {
	if a.DryRun || a.file.State.Etcd != nil {
		return store.NewMemory(), nil
	}
	return store.Open(a.file.State.Path)
}

// startController runs the pools on a store, until stop is called.
func (a *app) startController(ctx context.Context, state store.Store, guard func() error) (stop func(), err error) {
	a.mu.Lock()
	defer a.mu.Unlock()
	running, err := controller.New(ctx, a.file, controller.Options{
		Store: state, Recorder: a.telemetry.newRecorder(), Log: a.Log, BaseURL: a.listeners.workersURL(),
		Workloads: a.workloads, Guard: guard, DryRun: a.DryRun,
	})
	if err != nil {
		return nil, err
	}
	a.controller.Store(running)
	return func() {
		a.controller.Store(nil)
		running.Close()
	}, nil
}

func (a *app) logWarnings(file *config.File) {
	for _, warning := range file.Warnings {
		a.Log.Warn(warning)
	}
}

var errStopping = errors.New("the controller is stopping")

// acting returns this process's controller, unless it has none or that one's lease may be over.
func (a *app) acting() *controller.Controller {
	if local := a.controller.Load(); local != nil && local.Acting() {
		return local
	}
	return nil
}

// Leader implements [api.Backend].
func (a *app) Leader() (*controller.Controller, http.Handler, error) {
	if local := a.acting(); local != nil {
		return local, nil, nil
	}
	if a.replica == nil {
		return nil, nil, errStopping
	}
	leader, err := a.replica.leader()
	if err != nil {
		return nil, nil, err
	}
	return nil, leader.proxy, nil
}

// Ready implements [api.Backend]. A replica stays ready when etcd goes down, so that it can still say so.
func (a *app) Ready() error {
	if a.replica != nil && a.replica.cluster.Joined() {
		return nil
	}
	_, _, err := a.Leader()
	return err
}

// Resolve implements [keda.Pools].
func (a *app) Resolve(ctx context.Context, trigger keda.Trigger) (keda.Pool, error) {
	if local := a.acting(); local != nil {
		return local.Resolve(ctx, trigger)
	}
	if a.replica == nil {
		return nil, errStopping
	}
	return a.replica.resolve(ctx, trigger)
}
