// Counter counts keys from a replayable log, exactly once, while workers come and go.
// ../shards.yaml says how to run it.
//
//	counter produce -dir D   append keys to the log
//	counter work -dir D      count the partitions that the controller assigns
//	counter totals -dir D    print each key's count, as of the checkpoints
package main

import (
	"context"
	"errors"
	"flag"
	"fmt"
	"maps"
	"os"
	"os/signal"
	"slices"
	"syscall"
)

func main() {
	if err := run(); err != nil {
		fmt.Fprintln(os.Stderr, "counter:", err)
		os.Exit(1)
	}
}

func run() error {
	usage := errors.New("usage: counter produce|work|totals [flags]")
	if len(os.Args) < 2 {
		return usage
	}
	flags := flag.NewFlagSet(os.Args[1], flag.ExitOnError)
	dir := flags.String("dir", "counter-data", "the folder of the log and the checkpoints")
	items := flags.Int("items", 1_000_000, "produce: how many keys to append")
	rate := flags.Int("rate", 20_000, "produce: how many a second")
	push := flags.String("push", "", "produce: a pool's signals URL, to tell of the rate")
	trace := flags.Bool("trace", false, "work: log every batch")
	_ = flags.Parse(os.Args[2:])

	ctx, stop := signal.NotifyContext(context.Background(), syscall.SIGTERM, os.Interrupt)
	defer stop()
	switch os.Args[1] {
	case "produce":
		return produce(ctx, folder(*dir), *items, *rate, *push)
	case "work":
		return work(ctx, folder(*dir), *trace)
	case "totals":
		return printTotals(folder(*dir))
	}
	return usage
}

func printTotals(data folder) error {
	totals := map[string]int{}
	for partition := range partitions {
		state, err := data.loadCheckpoint(partition)
		if err != nil {
			return err
		}
		maps.Copy(totals, state.Counts)
	}
	for _, key := range slices.Sorted(maps.Keys(totals)) {
		fmt.Println(key, totals[key])
	}
	return nil
}
