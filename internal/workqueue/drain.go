package workqueue

import (
	"context"
	"log/slog"
	"net/http"
	"time"
)

// What a worker tells the controller about itself.
const (
	stateBusy = "busy"
	stateIdle = "idle"
	stateDone = "done"
)

const (
	reportTimeout = 2 * time.Second
	// reportRest keeps a controller that hangs from slowing every item.
	reportRest = 2 * time.Second
)

// drainClient is the worker's side of the drain contract.
type drainClient struct {
	url, token string
	log        *slog.Logger
	// draining is the controller's last word, which stands while it cannot be reached.
	draining bool
	failedAt time.Time
}

func (c *drainClient) report(ctx context.Context, state string) {
	if c.url == "" || time.Since(c.failedAt) < reportRest {
		return
	}
	var answer struct {
		Drain bool `json:"drain"`
	}
	if err := call(ctx, reportTimeout, http.MethodPost, c.url, c.token, map[string]string{"state": state}, &answer); err != nil {
		if c.failedAt.IsZero() && ctx.Err() == nil {
			c.log.Warn("cannot reach the controller; carrying on", "error", err)
		}
		c.failedAt = time.Now()
		return
	}
	if answer.Drain != c.draining {
		c.log.Info("new word from the controller", "drain", answer.Drain)
	}
	c.draining, c.failedAt = answer.Drain, time.Time{}
}

// mayTake says that the worker has no item, and reports whether it may take one.
func (c *drainClient) mayTake(ctx context.Context) bool {
	if !c.draining {
		c.report(ctx, stateIdle)
	}
	if c.draining {
		c.report(ctx, stateDone)
	}
	return !c.draining
}
