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
	access, err := api.NewAccess(a.file, a.listeners.onLoopback())
	if err != nil {
		return err
	}
	closeWorkloads, err := a.openWorkloads()
	if err != nil {
		return err
	}
	defer closeWorkloads()
	a.telemetry = newTelemetry(&a.controller)
	a.api = api.New(a, access, a.telemetry.handler())

	ctx, cancel := context.WithCancelCause(ctx)
	var background sync.WaitGroup
	defer background.Wait()
	defer cancel(nil)
	stopController, err := a.startController(ctx, state, nil)
	if err != nil {
		return err
	}
	defer stopController()
	background.Go(func() { cancel(a.listeners.serve(ctx, a.api, a, a.Log)) })
	background.Go(func() { a.reloadOnDemand(ctx, watcher) })
	a.Log.Info("serving", "http", a.listeners.http.Addr().String(), "grpc", a.listeners.grpc.Addr().String(), "dry_run", a.DryRun)
	if a.Started != nil {
		a.Started(Running{a.listeners.localURL(), a.listeners.grpc.Addr().String(), a.controller.Load()})
	}

	<-ctx.Done()
	if failed := new(listenerError); errors.As(context.Cause(ctx), &failed) {
		return failed
	}
	a.Log.Info("stopping; workers are left running")
	return nil
}

func (a *app) openStore() (store.Store, error) {
	if a.DryRun {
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

// Leader implements [api.Backend].
func (a *app) Leader() (*controller.Controller, http.Handler, error) {
	if local := a.controller.Load(); local != nil {
		return local, nil, nil
	}
	return nil, nil, errStopping
}

// Ready implements [api.Backend].
func (a *app) Ready() error {
	_, _, err := a.Leader()
	return err
}

// Resolve implements [keda.Pools].
func (a *app) Resolve(ctx context.Context, trigger keda.Trigger) (keda.Pool, error) {
	if local := a.controller.Load(); local != nil {
		return local.Resolve(ctx, trigger)
	}
	return nil, errStopping
}
