package workqueue

import (
	"context"
	"log/slog"
	"net/http"
	"time"
)

const pushTimeout = 5 * time.Second

// Push sends the queue's signals to a pool's signals URL at every interval,
// until ctx ends. A queue that dispatches by capability splits them by set.
// The bearer token may be empty.
func (q *Queue) Push(ctx context.Context, url, token string, interval time.Duration, log *slog.Logger) {
	before, beforeAt := q.Stats(), time.Now()
	failing := false
	for pause(ctx, interval) {
		stats, at := q.Stats(), time.Now()
		span := at.Sub(beforeAt).Seconds()
		signals := map[string]any{
			"backlog":   stats.Waiting,
			"inflight":  stats.Leased,
			"items_in":  float64(stats.In-before.In) / span,
			"items_out": float64(stats.Out-before.Out) / span,
		}
		if q.allocate == Capability {
			signals["backlog"], signals["inflight"] = stats.WaitingBySet, stats.LeasedBySet
		}
		before, beforeAt = stats, at

		err := call(ctx, pushTimeout, http.MethodPost, url, token, signals, nil)
		if err != nil && !failing && ctx.Err() == nil {
			log.Warn("cannot push signals; will keep trying", "error", err)
		}
		failing = err != nil
	}
}
