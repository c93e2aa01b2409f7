package demo

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"log/slog"
	"slices"
	"strings"
	"time"

	"github.com/streamweave/autoscaler/internal/config"
	"github.com/streamweave/autoscaler/providers"
)

const poolName = "demo"

// poolSettings has a goal far shorter than the default, so that a wave fits in half a minute.
const poolSettings = `  - name: ` + poolName + `
    min: 1
    max: 10
    interval: 1s
    drain_timeout: 5s
    policy: { type: max_wait, goal: 2s }
`

func (d *demo) configuration(dir string) (*config.File, error) {
	// JSON is YAML, and quotes any path.
	command, err := json.Marshal(slices.Concat(d.Worker, []string{d.queueURL}))
	if err != nil {
		return nil, err
	}
	text := fmt.Sprintf("listen: { http: %q, grpc: %q }\npools:\n%s    providers: [{ id: local, native: { command: %s, port: auto } }]\n",
		d.HTTP, d.GRPC, poolSettings, command)
	return config.Parse("demo", []byte(strings.ReplaceAll(text, "${", "$${")), dir)
}

const stopTimeout = 30 * time.Second

// stopWorkers ends the workers that a controller leaves running. It adopts
// them once that has stopped, so that none can be started behind its back.
func stopWorkers(file *config.File, log *slog.Logger) error {
	pool := file.Pools[0]
	provider, err := pool.Providers[0].Settings.Open(providers.Env{
		Pool: pool.Name, ID: pool.Providers[0].ID, GroupSize: 1, DrainTimeout: pool.DrainTimeout,
		BaseDir: file.BaseDir, StateDir: file.State.Path, Changed: func() {}, Log: log,
	})
	if err != nil {
		return err
	}
	defer provider.Close()
	ctx, cancel := context.WithTimeout(context.Background(), stopTimeout)
	defer cancel()
	poll(ctx, func() bool {
		var left providers.Fleet
		if left, err = provider.Observe(ctx); err != nil || len(left.Workers) == 0 {
			return true
		}
		err = provider.ScaleTo(ctx, providers.Target{Reason: "the demo is over"})
		return err != nil
	})
	if err := errors.Join(err, ctx.Err()); err != nil {
		return fmt.Errorf("stopping the workers, which will exit by themselves now that the queue is gone: %w", err)
	}
	return nil
}
