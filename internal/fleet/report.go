package fleet

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/streamweave/autoscaler/internal/reconcile"
)

// Errors of Report and Evict.
var (
	ErrBadState      = errors.New(`state must be "busy", "idle" or "done"`)
	ErrUnknownWorker = reconcile.ErrUnknownWorker
	ErrCannotEvict   = reconcile.ErrCannotEvict
)

// errStopped refuses a report that the fleet's successor would not know of.
var errStopped = errors.New("the pool is stopping or being reloaded: report again")

// lazyStepDelay gathers changes between busy and idle, which may come with every item, into one step.
const lazyStepDelay = 200 * time.Millisecond

// Report takes in a worker's state, and tells it whether to drain. It holds the
// answer back for up to wait, for as long as that would tell the worker nothing new.
func (f *Fleet) Report(ctx context.Context, workerID, state string, wait time.Duration) (Reply, error) {
	said := reconcile.State(state)
	if said != reconcile.Busy && said != reconcile.Idle && said != reconcile.Done {
		return Reply{}, fmt.Errorf("%w, not %.40q", ErrBadState, state)
	}
	f.mu.Lock()
	before := f.machine.Revision()
	if f.machine.Report(time.Now(), workerID, said) {
		f.stepSoon(said == reconcile.Done)
	}
	first := f.machine.Revision() != before
	reply, differs := f.machine.Answer(workerID)
	// An idle worker that should drain, or a done one that should not, has missed an answer.
	missed := said == reconcile.Idle && reply.Drain || said == reconcile.Done && !reply.Drain
	if wait > 0 && !differs && !missed {
		f.awaitChange(ctx, workerID, reply, wait)
	}
	if err := ctx.Err(); err != nil {
		f.mu.Unlock()
		return Reply{}, err
	}
	before = f.machine.Revision()
	reply = f.machine.Tell(workerID)
	revision := f.machine.Revision()
	mustStore := (first || revision != before) && !f.options.ReadOnly
	lost := f.stopped && revision > f.keeper.put && !f.options.ReadOnly
	f.mu.Unlock()

	if lost {
		return Reply{}, errStopped
	}
	if mustStore {
		// The worker is answered all the same: nothing is stopped while the store fails.
		if err := f.flush(ctx, revision); err != nil && ctx.Err() == nil {
			f.options.Log.Warn("cannot store a worker's report", "worker", workerID, "detail", err)
		}
	}
	return reply, nil
}

// awaitChange waits until the worker's drain begins or ends. It lets go of f.mu while it waits.
func (f *Fleet) awaitChange(ctx context.Context, workerID string, from Reply, wait time.Duration) {
	ctx, cancel := context.WithTimeout(ctx, wait)
	defer cancel()
	for ctx.Err() == nil && !f.stopped {
		if reply, _ := f.machine.Answer(workerID); reply.Drain != from.Drain {
			return
		}
		if f.answers == nil {
			f.answers = make(chan struct{})
		}
		answers := f.answers
		f.mu.Unlock()
		select {
		case <-answers:
		case <-ctx.Done():
		}
		f.mu.Lock()
	}
}

// wakePolls has every waiting report look at its answer. The caller holds f.mu.
func (f *Fleet) wakePolls() {
	if f.answers != nil {
		close(f.answers)
		f.answers = nil
	}
}

// stepSoon arranges a step. The caller holds f.mu.
func (f *Fleet) stepSoon(urgent bool) {
	if urgent {
		f.Wake()
	} else if !f.lazyStep {
		f.lazyStep = true
		time.AfterFunc(lazyStepDelay, func() {
			f.mu.Lock()
			f.lazyStep = false
			f.mu.Unlock()
			f.Wake()
		})
	}
}

// Evict drains and stops a worker next. It is replaced if the goal still needs it.
func (f *Fleet) Evict(workerID string) error {
	f.mu.Lock()
	defer f.mu.Unlock()
	defer f.Wake()
	return f.machine.Evict(workerID)
}
