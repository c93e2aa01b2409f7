package demo

import (
	"context"
	"fmt"
	"io"
	"strings"
	"time"

	"github.com/streamweave/autoscaler/internal/app"
	"github.com/streamweave/autoscaler/internal/config"
	"github.com/streamweave/autoscaler/internal/controller"
	"github.com/streamweave/autoscaler/internal/status"
	"github.com/streamweave/autoscaler/internal/workqueue"
	"github.com/streamweave/autoscaler/scaler"
)

const (
	rowFormat = "%5s  %7s  %7s  %-13s  %s"
	// quietSeconds is the time between rows while the size stays the same.
	quietSeconds = 3
)

func (d *demo) printIntroduction(running app.Running) {
	fmt.Fprintf(d.Out, "A queue gets %g items a second for %s, then %g a second for %s, over and over.\n",
		wave.Peak, wave.PeakFor, wave.Calm, wave.CalmFor)
	fmt.Fprintf(d.Out, "An item takes a worker process %s. The queue pushes its signals to this pool:\n\n%s\n", wave.Work, poolSettings)
	status := "streamweave-scaler status"
	if running.URL != "http://"+config.DefaultHTTP {
		status += " --address " + running.URL
	}
	fmt.Fprintf(d.Out, "Watch it at %s, or with `%s`. Ctrl-C ends the demo.\n\n", running.URL, status)
	printRow(d.Out, "time", "items/s", "backlog", "workers", "decision")
}

// narrate prints every change of size with its reason, and a row now and then between them.
func narrate(ctx context.Context, out io.Writer, pool *controller.Pool) {
	began := float64(time.Now().UnixMicro()) / 1e6
	var seen, printed float64
	size := 0
	poll(ctx, func() bool {
		for _, decision := range pool.Decisions(1) {
			if decision.At <= seen {
				continue
			}
			seen = decision.At
			what := describe(decision, size)
			size = decision.Desired
			if decision.Reason == scaler.Hold && decision.At-printed < quietSeconds {
				continue
			}
			printed = decision.At
			printRow(out, fmt.Sprintf("%.0fs", max(decision.At-began, 0)), signal(decision, "items_in"), signal(decision, "backlog"),
				fmt.Sprintf("%2d %s", size, strings.Repeat("#", size)), what)
		}
		return false
	})
}

func describe(decision status.Decision, before int) string {
	switch {
	case decision.Reason != scaler.Hold:
		return fmt.Sprintf("%s %d → %d: %s", decision.Reason, before, decision.Desired, decision.Why)
	case decision.HeldBy != "":
		return fmt.Sprintf("%s: %s", decision.Reason, decision.Why)
	}
	return ""
}

func signal(decision status.Decision, name string) string {
	if value, present := decision.Sample[name].(float64); present {
		return fmt.Sprintf("%.0f", value)
	}
	return "-"
}

func printRow(out io.Writer, columns ...any) {
	fmt.Fprintln(out, strings.TrimRight(fmt.Sprintf(rowFormat, columns...), " "))
}

func printCounts(out io.Writer, stats workqueue.Stats) {
	fmt.Fprintf(out, "%d items went in and %d came out.\n", stats.In, stats.Out)
	if left := stats.In - stats.Out; left > 0 {
		fmt.Fprintf(out, "The other %d were still in the queue.\n", left)
	}
}
