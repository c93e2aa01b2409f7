package rebalance

import (
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"net/http"
	"slices"
	"time"
)

const (
	// retryPause is short because the time until the next try comes out of the lease.
	retryPause = 100 * time.Millisecond
	// firstTimeout bounds a report until the lease is known.
	firstTimeout = 10 * time.Second
)

var errNotSharded = errors.New("the pool has no shards: key in the controller's configuration")

// Run keeps the lease and carries out moves. Call it once.
//
// When ctx ends, as on SIGTERM, Run hands the slots over and returns nil: the process should
// then exit. It returns an error if it left slots that another worker should have had, or if
// its first report is refused for good. A worker that is drained or removed runs on with no slots.
// While the coordinator cannot be reached, Run keeps trying, and work pauses once the lease ends.
func (w *Worker) Run(ctx context.Context) error {
	defer w.stop()
	joined, lastErr := false, ""
	for {
		leaving := ctx.Err() != nil
		err := w.exchange(ctx, leaving)
		joined = joined || err == nil

		w.mu.Lock()
		told, finished, leased := w.holder.told, leaving && w.holder.finished(), w.holder.leased(time.Now())
		w.mu.Unlock()
		left := len(told.Slots) + len(told.Export)
		switch {
		case finished && left > 0 && told.TotalShards > 0:
			return fmt.Errorf("%d slots were not handed over within drain_timeout", left)
		case finished, leaving && left == 0 && err != nil:
			return nil
		case err == nil:
			lastErr = ""
			continue
		case errors.Is(err, context.Canceled):
			continue
		case leaving && (!leased || errors.Is(err, errStaleEpoch)):
			return fmt.Errorf("%d slots were not handed over before the lease ended: %w", left, err)
		case !joined && hopeless(err):
			return err
		case errors.Is(err, errStaleEpoch):
			w.dropAll(rand.Text())
		}
		if err.Error() != lastErr {
			lastErr = err.Error()
			w.options.Log.Warn("reporting to the coordinator; trying again", "error", err)
		}
		time.Sleep(retryPause)
	}
}

func hopeless(err error) bool {
	refused, _ := errors.AsType[*refusal](err)
	return errors.Is(err, errNotSharded) ||
		refused != nil && slices.Contains([]int{http.StatusBadRequest, http.StatusUnauthorized, http.StatusForbidden}, refused.status)
}

// exchange sends one report and takes its reply. A report that says nothing new
// waits for news, and is broken off as soon as the worker has some of its own.
func (w *Worker) exchange(life context.Context, leaving bool) error {
	w.mu.Lock()
	select {
	case <-w.news:
	default:
	}
	said, told := w.holder.report(), w.holder.told
	w.mu.Unlock()
	said.ShardID, said.Leaving = w.shardID, leaving
	if said.last() {
		return nil // stop sends that one, once all work has ended.
	}

	timeout := firstTimeout
	if told.LeaseMillis > 0 {
		timeout = time.Duration(told.LeaseMillis) * time.Millisecond / 2
	}
	ctx, cancel := context.WithTimeout(context.Background(), timeout)
	defer cancel()
	var wait time.Duration
	if len(said.Imported)+len(said.Failed) == 0 && (told.Drain || !leaving) {
		wait = timeout / 2
		var quit <-chan struct{}
		if !leaving {
			quit = life.Done()
		}
		watched := make(chan struct{})
		defer func() { cancel(); <-watched }()
		go func() {
			defer close(watched)
			select {
			case <-w.news:
			case <-quit:
			case <-ctx.Done():
			}
			cancel()
		}()
	}

	sent := time.Now()
	answer, err := w.post(ctx, said, wait)
	if err != nil {
		return err
	}
	w.mu.Lock()
	defer w.mu.Unlock()
	w.holder.hear(said, sent, answer)
	w.startJobs()
	return nil
}

func (w *Worker) dropAll(session string) {
	w.mu.Lock()
	defer w.mu.Unlock()
	w.holder.restart(session)
	w.startJobs()
}

// stop ends all work, and only then gives the lease back, which spares the slots the wait for its end.
func (w *Worker) stop() {
	w.mu.Lock()
	last := report{State: stateDone, Leaving: true, Session: w.holder.session, Epoch: w.holder.told.Epoch}
	w.mu.Unlock()
	w.dropAll("")
	for {
		w.mu.Lock()
		held, changed := len(w.holder.held), w.changed
		w.mu.Unlock()
		if held == 0 {
			break
		}
		<-changed
	}
	ctx, cancel := context.WithTimeout(context.Background(), 2*time.Second)
	defer cancel()
	_, _ = w.post(ctx, last, 0) // If this is lost, the lease runs out instead.
}
