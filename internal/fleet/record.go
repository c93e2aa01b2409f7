package fleet

import (
	"context"
	"fmt"
	"time"

	"github.com/streamweave/autoscaler/internal/reconcile"
	"github.com/streamweave/autoscaler/internal/store"
	"github.com/streamweave/autoscaler/providers"
)

// storeTimeout is how long a flush may hold up a call or an answer.
const storeTimeout = 5 * time.Second

// keeper tracks how far the machine's record has come on its way to the disk.
type keeper struct {
	key     string
	put     uint64 // under Fleet.mu
	flushed uint64 // under turn
	// turn lets one flush serve all who waited for it, as when a thousand workers first speak at once.
	turn chan struct{}
}

// putRecord hands a changed record to the store, and reports whether it did. The caller holds f.mu.
func (f *Fleet) putRecord() bool {
	revision := f.machine.Revision()
	if revision == f.keeper.put || f.options.ReadOnly || f.stopped {
		return false
	}
	if err := store.PutJSON(f.options.Store, f.keeper.key, f.machine.Record()); err != nil {
		f.options.Log.Error("cannot store the fleet's state", "detail", err)
		return false
	}
	f.keeper.put = revision
	return true
}

// flush returns once the record, as of a revision or later, would survive a crash.
func (f *Fleet) flush(ctx context.Context, revision uint64) error {
	ctx, cancel := context.WithTimeout(ctx, storeTimeout)
	defer cancel()
	select {
	case f.keeper.turn <- struct{}{}:
		defer func() { <-f.keeper.turn }()
	case <-ctx.Done():
		return ctx.Err()
	}
	if f.keeper.flushed >= revision {
		return nil
	}
	f.mu.Lock()
	f.putRecord()
	put := f.keeper.put
	f.mu.Unlock()
	if err := f.options.Store.Flush(ctx); err != nil {
		return err
	}
	f.keeper.flushed = put
	return nil
}

// storeBefore makes the state durable ahead of a ScaleTo, and returns an error if the call must not be made.
func (f *Fleet) storeBefore(ctx context.Context, target providers.Target) error {
	removes := len(target.Remove) > 0
	// What was asked of one tier matters after a crash only if there is another to fill.
	if !removes && len(f.links) == 1 {
		return nil
	}
	ctx, cancel := context.WithTimeout(ctx, storeTimeout)
	defer cancel()
	// This flush is never skipped: it also covers the decision that led to the call.
	err := f.options.Store.Flush(ctx)
	if err != nil && removes {
		return fmt.Errorf("%w: %w", reconcile.ErrWithheld, err)
	}
	return nil
}
