// Package demo shows the whole product on one machine: a queue, waves of load,
// and worker processes that the same controller as run's starts and stops.
package demo

import (
	"context"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"net"
	"os"
	"sync"
	"time"

	"github.com/streamweave/autoscaler/internal/app"
	"github.com/streamweave/autoscaler/internal/config"
	"github.com/streamweave/autoscaler/internal/workqueue"
)

// Options say where the demo serves and writes.
type Options struct {
	HTTP, GRPC string
	// Worker is the command that runs [RunWorker]. The queue's URL is added as its last argument.
	Worker []string
	// Duration is how long the load lasts. Zero means until the context ends.
	Duration time.Duration
	Out      io.Writer
	Log      *slog.Logger
}

// A worker does 5 items a second, so the peak needs six workers and the calm one. The calm rate
// is not a whole number, or every push would catch the worker at the same point of its work.
var wave = workqueue.Wave{Peak: 28, PeakFor: 12 * time.Second, Calm: 2.3, CalmFor: 24 * time.Second, Work: 200 * time.Millisecond}

const (
	pushInterval = time.Second
	pollInterval = 50 * time.Millisecond
	// finishTimeout limits the wait for the last items, which a pool that was paused or pinned may never reach.
	finishTimeout = 15 * time.Second
	// workerPatience is short so that workers soon follow a demo that was killed.
	workerPatience = 3 * time.Second
)

// RunWorker is one of the demo's worker processes.
func RunWorker(ctx context.Context, queueURL string, log *slog.Logger) error {
	return workqueue.WorkerFromEnv(queueURL, workerPatience, log).Run(ctx)
}

// Run sends waves of load until ctx ends or the duration is over. It leaves no process and no file behind.
func Run(ctx context.Context, options Options) (err error) {
	dir, err := os.MkdirTemp("", "streamweave-scaler-demo-")
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, os.RemoveAll(dir)) }()
	queue, err := workqueue.New(workqueue.EvenLoad, workqueue.DefaultLease)
	if err != nil {
		return err
	}
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		return err
	}
	defer workqueue.Serve(listener, queue.Handler())()
	d := &demo{Options: options, queue: queue, queueURL: "http://" + listener.Addr().String()}
	file, err := d.configuration(dir)
	if err != nil {
		return err
	}

	err = errors.Join(d.runController(ctx, file), stopWorkers(file, d.Log))
	if stats := queue.Stats(); stats.In > 0 || err == nil {
		printCounts(d.Out, stats)
	}
	return err
}

type demo struct {
	Options
	queue    *workqueue.Queue
	queueURL string
}

func (d *demo) runController(ctx context.Context, file *config.File) error {
	// The controller outlasts ctx, to see the last items through.
	serving, stop := context.WithCancel(context.WithoutCancel(ctx))
	var show sync.WaitGroup
	var showErr error
	err := app.Run(serving, app.Options{
		Load: func() (*config.File, error) { return file, nil },
		Log:  d.Log,
		Started: func(running app.Running) {
			show.Go(func() {
				defer stop()
				showErr = d.show(ctx, serving, running)
			})
		},
	})
	stop()
	show.Wait()
	return errors.Join(err, showErr)
}

// show feeds the queue and tells what the pool does until ctx ends, and then lets the queue empty.
func (d *demo) show(ctx, serving context.Context, running app.Running) error {
	pool, err := running.Controller.Pool(poolName)
	if err != nil {
		return err
	}
	d.printIntroduction(running)
	var background sync.WaitGroup
	defer background.Wait()
	serving, stop := context.WithCancel(serving)
	defer stop()
	background.Go(func() { d.queue.Push(serving, running.URL+"/v1/pools/"+poolName+"/signals", "", pushInterval, d.Log) })

	loading, stopLoad := context.WithCancel(ctx)
	defer stopLoad()
	context.AfterFunc(serving, stopLoad)
	if d.Duration > 0 {
		defer time.AfterFunc(d.Duration, stopLoad).Stop()
	}
	fed := make(chan error, 1)
	go func() {
		defer stopLoad()
		fed <- d.queue.Feed(loading, wave)
	}()
	narrate(loading, d.Out, pool)
	if err := <-fed; err != nil {
		return err
	}
	fmt.Fprintln(d.Out, "\nThe load has stopped. Finishing the items that are left, and stopping the workers.")

	finishing, giveUp := context.WithTimeout(serving, finishTimeout)
	defer giveUp()
	poll(finishing, func() bool {
		stats := d.queue.Stats()
		return stats.Out == stats.In
	})
	return nil
}

// poll calls done until it returns true or ctx ends.
func poll(ctx context.Context, done func() bool) {
	for ticks := time.Tick(pollInterval); ctx.Err() == nil && !done(); {
		select {
		case <-ticks:
		case <-ctx.Done():
		}
	}
}
