// Command queue is a work queue to try the scaler on. It can make its own load:
//
//	go run ./examples/queue -load 20 -push http://127.0.0.1:9460/v1/pools/ingest/signals
//
// or take yours:
//
//	curl -d '{"count": 200, "seconds": 0.5, "needs": "gpu"}' http://127.0.0.1:9470/items
package main

import (
	"context"
	"errors"
	"flag"
	"fmt"
	"log/slog"
	"net"
	"os"
	"os/signal"
	"syscall"
	"time"

	"github.com/streamweave/autoscaler/internal/workqueue"
)

var (
	listen    = flag.String("listen", "127.0.0.1:9470", "address to serve on")
	allocate  = flag.String("allocate", workqueue.EvenLoad, "how items reach workers: even_load or capability")
	lease     = flag.Duration("lease", workqueue.DefaultLease, "how long a silent worker keeps its item")
	push      = flag.String("push", "", "push signals to this `URL`, which ends in /v1/pools/POOL/signals, with the bearer token in $STREAMWEAVE_TOKEN if set")
	pushEvery = flag.Duration("push-every", time.Second, "time between pushes")
	load      = flag.Float64("load", 0, "make waves of load that peak at this many items a second")
	period    = flag.Duration("period", 2*time.Minute, "length of a wave: a third at its peak, the rest at a tenth of that")
	work      = flag.Duration("work", 250*time.Millisecond, "time that an item of a wave takes")
	needs     = flag.String("needs", "", "capability set that an item of a wave needs, such as gpu,ssd")
)

func main() {
	flag.Parse()
	if err := run(); err != nil {
		fmt.Fprintln(os.Stderr, err)
		os.Exit(1)
	}
}

func run() error {
	if *load < 0 || *period <= 0 || *pushEvery <= 0 {
		return errors.New("-load must not be negative, and -period and -push-every must be above 0")
	}
	queue, err := workqueue.New(*allocate, *lease)
	if err != nil {
		return err
	}
	listener, err := net.Listen("tcp", *listen)
	if err != nil {
		return err
	}
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	defer stop()
	defer workqueue.Serve(listener, queue.Handler())()
	fmt.Printf("The queue is at http://%s\n", listener.Addr())
	if *push != "" {
		go queue.Push(ctx, *push, workqueue.TokenFromEnv(), *pushEvery, slog.Default())
	}
	err = queue.Feed(ctx, workqueue.Wave{
		Peak: *load, PeakFor: *period / 3, Calm: *load / 10, CalmFor: *period - *period/3, Work: *work, Needs: *needs,
	})
	stats := queue.Stats()
	fmt.Printf("%d items went in and %d came out.\n", stats.In, stats.Out)
	return err
}
