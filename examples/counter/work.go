package main

import (
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"os"
	"path/filepath"
	"sync"
	"time"

	"github.com/streamweave/autoscaler/rebalance"
)

const checkpointEvery = 2 * time.Second

// counter needs no lock for a partition: the worker never runs a callback while DoSlot runs for the same slot.
type counter struct {
	data  folder
	log   *slog.Logger
	state [partitions]partition
}

type partition struct {
	tally
	unsaved bool
	savedAt time.Time
}

func work(ctx context.Context, data folder, trace bool) error {
	level := slog.LevelInfo
	if trace {
		level = slog.LevelDebug
	}
	c := &counter{data: data, log: slog.New(slog.NewJSONHandler(os.Stderr, &slog.HandlerOptions{Level: level}))}
	c.log.Info("started", "worker", os.Getenv("STREAMWEAVE_WORKER_ID"), "pid", os.Getpid())
	worker, err := rebalance.NewWorker(rebalance.WorkerOptions{
		Token: os.Getenv("STREAMWEAVE_TOKEN"), Log: c.log,
		Export: c.export, Import: c.load,
		Drop: func(slot rebalance.Slot) {
			if slot.Of == partitions {
				c.state[slot.Index] = partition{}
			}
		},
	})
	if err != nil {
		return err
	}

	// Counting goes on after SIGTERM, on the slots that have not moved yet.
	var consuming sync.WaitGroup
	defer consuming.Wait()
	stopped := make(chan struct{})
	defer close(stopped)
	consuming.Go(func() { c.consume(worker, stopped) })
	return worker.Run(ctx)
}

func (c *counter) consume(worker *rebalance.Worker, stopped <-chan struct{}) {
	buffer := make([]byte, 64<<10)
	for {
		slots, changed := worker.Slots()
		for _, slot := range slots {
			began := time.Now()
			err := worker.DoSlot(slot.Index, func(slot rebalance.Slot) error { return c.countBatch(slot, buffer, began) })
			if err != nil && !errors.Is(err, rebalance.ErrNotOwner) {
				c.log.Error("counting", "slot", slot.Index, "error", err)
			}
		}
		select {
		case <-stopped:
			return
		case <-changed:
		case <-time.After(100 * time.Millisecond):
		}
	}
}

func (c *counter) countBatch(slot rebalance.Slot, buffer []byte, began time.Time) error {
	p := &c.state[slot.Index]
	batch, err := c.data.readLog(slot.Index, p.Offset, buffer)
	if err != nil {
		return err
	}
	if len(batch) > 0 {
		for line := range bytes.Lines(batch) {
			p.Counts[string(line[:len(line)-1])]++
		}
		p.Offset, p.unsaved = p.Offset+int64(len(batch)), true
		c.log.Debug("counted", "slot", slot.Index, "epoch", slot.Epoch, "offset", p.Offset, "began", began)
	}
	if !p.unsaved || time.Since(p.savedAt) < checkpointEvery {
		return nil
	}
	err = c.data.saveCheckpoint(slot.Index, slot.Epoch, p.tally)
	p.unsaved, p.savedAt = err != nil, time.Now()
	return err
}

func (c *counter) export(_ context.Context, slot rebalance.Slot, to io.Writer) error {
	c.log.Info("exported", "slot", slot.Index, "offset", c.state[slot.Index].Offset)
	return json.NewEncoder(to).Encode(c.state[slot.Index].tally)
}

func (c *counter) load(ctx context.Context, slot rebalance.Slot, from io.Reader) (err error) {
	if slot.Of != partitions {
		return fmt.Errorf("the pool has %d slots, and the log has %d partitions", slot.Of, partitions)
	}
	var state tally
	event := "recovered"
	if from == nil {
		state, err = c.data.loadCheckpoint(slot.Index)
	} else if err = c.whileHeld(ctx); err == nil {
		event, err = "imported", json.NewDecoder(from).Decode(&state)
	}
	if err != nil {
		return err
	}
	c.state[slot.Index] = partition{tally: state, unsaved: true, savedAt: time.Now()}
	c.log.Info(event, "slot", slot.Index, "epoch", slot.Epoch, "offset", state.Offset)
	return nil
}

// whileHeld waits as long as the folder has a file named hold, so that a move can be watched, or disturbed.
func (c *counter) whileHeld(ctx context.Context) error {
	for ctx.Err() == nil {
		if _, err := os.Stat(filepath.Join(string(c.data), "hold")); err != nil {
			return nil
		}
		time.Sleep(20 * time.Millisecond)
	}
	return ctx.Err()
}
