package app

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"os"

	"github.com/streamweave/autoscaler/internal/cluster"
	"github.com/streamweave/autoscaler/internal/config"
	"github.com/streamweave/autoscaler/internal/store"
)

// ExportState returns every record. An embedded store that is in use gives [store.ErrLocked]: ask its controller.
func ExportState(ctx context.Context, file *config.File) (records map[string][]byte, err error) {
	if file.State.Etcd != nil {
		err = withCluster(file, func(c *cluster.Cluster) error {
			records, err = c.Snapshot(ctx)
			return err
		})
		return records, err
	}
	// Opening would create it, and a backup of nothing would pass for a good one.
	if _, err := os.Stat(file.State.Path); err != nil {
		return nil, fmt.Errorf("there is no state to export: %w", err)
	}
	state, err := store.Open(file.State.Path)
	if err != nil {
		return nil, err
	}
	records, err = state.List("")
	return records, errors.Join(err, state.Close())
}

// ImportState fills a store that no controller is using. One that has records is refused, unless replace is set.
func ImportState(ctx context.Context, file *config.File, records map[string][]byte, replace bool) error {
	fill := func(ctx context.Context, state store.Store) error {
		old, err := state.List("")
		if err != nil {
			return err
		}
		if len(old) > 0 && !replace {
			return fmt.Errorf("the store already has %d records; export them if they matter, then pass --replace", len(old))
		}
		for key := range old {
			state.Delete(key)
		}
		for key, value := range records {
			state.Put(key, value)
		}
		return state.Flush(ctx)
	}
	if file.State.Etcd != nil {
		return withCluster(file, func(c *cluster.Cluster) error {
			return c.Alone(ctx, func(ctx context.Context, term cluster.Term) error { return fill(ctx, term.Store) })
		})
	}
	state, err := store.Open(file.State.Path)
	if err != nil {
		return err
	}
	return errors.Join(fill(ctx, state), state.Close())
}

func withCluster(file *config.File, use func(*cluster.Cluster) error) error {
	c, err := cluster.New(file, slog.New(slog.DiscardHandler))
	if err != nil {
		return err
	}
	defer c.Close()
	return use(c)
}
