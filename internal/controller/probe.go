package controller

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"maps"
	"slices"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/streamweave/autoscaler/internal/config"
	"github.com/streamweave/autoscaler/internal/store"
	"github.com/streamweave/autoscaler/metrics"
	"github.com/streamweave/autoscaler/providers"
)

// Finding is the result of trying one signal or one provider.
type Finding struct {
	Pool, Subject string
	// Result says what was found, unless Err says what went wrong.
	Result string
	Err    error
}

const (
	probeTimeout   = 15 * time.Second
	probesAtOnce   = 32
	secondReadWait = time.Second
)

// Probe tries every signal and provider of a configuration once, read-only.
func Probe(ctx context.Context, file *config.File) ([]Finding, error) {
	from, err := (&loaded{file: &config.File{}}).reopen(file)
	if err != nil {
		return nil, err
	}
	defer from.closeSourcesNotIn(&loaded{})
	byPool := make([][]Finding, len(file.Pools))
	var probes errgroup.Group
	probes.SetLimit(probesAtOnce)
	for i, pool := range file.Pools {
		probes.Go(func() error {
			byPool[i] = probePool(ctx, pool, from)
			return nil
		})
	}
	err = probes.Wait()
	return slices.Concat(byPool...), err
}

func probePool(ctx context.Context, pool *config.Pool, from *loaded) []Finding {
	var findings []Finding
	options := Options{Store: store.NewMemory(), Log: slog.New(slog.DiscardHandler), DryRun: true}
	addresses := map[string]string{}
	for _, entry := range pool.Providers {
		found, err := probeProvider(ctx, entry.Settings, providerEnv(from.file, pool, entry, options))
		findings = append(findings, Finding{pool.Name, "provider " + entry.ID, workerCount(found.Size()), err})
		for _, worker := range found.Workers {
			if worker.Phase == providers.Ready {
				addresses[worker.ID] = worker.Address
			}
		}
	}
	about := metrics.Pool{Name: pool.Name, Interval: pool.Interval, Workers: func() map[string]string { return addresses }}
	for _, name := range slices.Sorted(maps.Keys(pool.Signals)) {
		signal, finding := pool.Signals[name], Finding{Pool: pool.Name, Subject: "signal " + name}
		source := from.file.Sources[signal.Source]
		if source.Settings.ReadsOwnWorkers() && len(addresses) == 0 {
			finding.Result = "not tried, since no worker is running"
		} else {
			finding.Result, finding.Err = probeSignal(ctx, from.sources[signal.Source].Signal(signal.Query, about), signal.Query)
		}
		findings = append(findings, finding)
	}
	return findings
}

func probeSignal(ctx context.Context, signal metrics.Signal, query metrics.Query) (string, error) {
	value, err := signal.Read(ctx)
	if err != nil && query.Metric != "" {
		// A scraped counter has no rate until its second read.
		select {
		case <-ctx.Done():
		case <-time.After(secondReadWait):
			value, err = signal.Read(ctx)
		}
	}
	return fmt.Sprintf("%.6g", value.Value), err
}

func probeProvider(ctx context.Context, settings providers.Settings, env providers.Env) (providers.Fleet, error) {
	provider, err := settings.Open(env)
	if err != nil {
		return providers.Fleet{}, err
	}
	defer provider.Close()
	ctx, cancel := context.WithTimeout(ctx, probeTimeout)
	defer cancel()
	found, err := provider.Observe(ctx)
	if err == nil && found.Trouble != "" {
		err = errors.New(found.Trouble)
	}
	return found, err
}

func workerCount(n int) string {
	if n == 1 {
		return "1 worker"
	}
	return fmt.Sprintf("%d workers", n)
}
