// Command worker takes items from examples/queue. It serves its metrics on
// $PORT, drains when the controller asks, and finishes its item on SIGTERM.
// If $STREAMWEAVE_TOKEN is set, it sends that to the controller.
package main

import (
	"context"
	"flag"
	"log/slog"
	"os"
	"os/signal"
	"syscall"
	"time"

	"github.com/streamweave/autoscaler/internal/workqueue"
)

func main() {
	queue := flag.String("queue", "http://127.0.0.1:9470", "the queue's `URL`")
	patience := flag.Duration("patience", 30*time.Second, "exit once the queue has been unreachable for this long")
	flag.Parse()

	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	err := workqueue.WorkerFromEnv(*queue, *patience, slog.Default()).Run(ctx)
	stop()
	if err != nil {
		slog.Error("giving up", "error", err)
		os.Exit(1)
	}
}
