// Package shards ties a pool's shard coordinator to its fleet and to the controller's store.
package shards

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"sync"
	"sync/atomic"

	"github.com/streamweave/autoscaler/internal/fleet"
	"github.com/streamweave/autoscaler/internal/reconcile"
	"github.com/streamweave/autoscaler/internal/store"
	"github.com/streamweave/autoscaler/providers"
	"github.com/streamweave/autoscaler/rebalance"
)

// Fleet is what starts and stops the pool's workers.
type Fleet interface {
	View() fleet.View
	Wake()
	Evict(workerID string) error
}

// Pool is one pool's coordinator.
type Pool struct {
	rebalance.Coordinator
	fleet        Fleet // nil where somebody else starts and stops the workers
	fleetChanged chan struct{}
	latest       atomic.Pointer[digest]
	// unstoppable says, by id, why the fleet cannot stop a worker that was removed.
	unstoppable sync.Map
}

// digest is what is asked of an assignment often.
type digest struct {
	summary Summary
	holders map[string]bool
}

// Open loads a pool's assignment. guard, if set, says when this replica may no longer act.
func Open(state store.Store, pool string, guard func() error, options rebalance.Options) (*Pool, error) {
	coordinator, err := rebalance.NewDurable(newStorage(state, pool, guard), options)
	if err != nil {
		return nil, err
	}
	p := &Pool{Coordinator: coordinator, fleetChanged: make(chan struct{}, 1)}
	p.note(coordinator.CurrentAssignment())
	return p, nil
}

// Attach names the pool's fleet. It must come before Run and before any request.
func (p *Pool) Attach(fleet Fleet) { p.fleet = fleet }

// Run keeps the coordinator and the fleet told of each other until ctx ends, and then closes the coordinator.
func (p *Pool) Run(ctx context.Context) {
	defer p.Close()
	var following sync.WaitGroup
	defer following.Wait()
	if p.fleet != nil {
		following.Go(func() { p.follow(ctx) })
	}
	for assignment := range p.Watch(ctx) {
		if p.note(assignment) && p.fleet != nil {
			p.fleet.Wake()
		}
	}
}

// FleetChanged says that the fleet has a new view. It never blocks.
func (p *Pool) FleetChanged() {
	select {
	case p.fleetChanged <- struct{}{}:
	default:
	}
}

func (p *Pool) follow(ctx context.Context) {
	for {
		// Before the fleet has looked, an empty list would take every worker's slots away.
		if view := p.fleet.View(); view.Observed {
			members := make([]rebalance.Member, len(view.Members))
			for i, m := range view.Members {
				members[i] = rebalance.Member{
					ID: m.ID, Index: m.Index, Ready: m.Phase == string(providers.Ready),
					Leaving: m.Phase == reconcile.Draining || m.Phase == string(providers.Stopping),
				}
			}
			_ = p.Follow(ctx, members) // The coordinator logs a failed save, and tries it again.
		}
		select {
		case <-p.fleetChanged:
		case <-ctx.Done():
			return
		}
	}
}

// note keeps an assignment's digest, and reports whether a worker has let go of its last slot.
func (p *Pool) note(a rebalance.Assignment) (freed bool) {
	next := &digest{summary: summarize(a), holders: map[string]bool{}}
	for _, w := range a.Workers {
		if w.Slots > 0 && w.Phase != rebalance.Done {
			next.holders[w.ID] = true
		}
	}
	// An id may come back, as a StatefulSet's does.
	for id := range p.unstoppable.Range {
		if !slices.ContainsFunc(a.Workers, func(w rebalance.WorkerStatus) bool { return w.ID == id }) {
			p.unstoppable.Delete(id)
		}
	}
	for _, move := range a.Moves {
		next.holders[move.To] = true
	}
	if before := p.latest.Swap(next); before != nil {
		for id := range before.holders {
			freed = freed || !next.holders[id]
		}
	}
	return freed
}

// Holds reports whether stopping a worker now would lose state that could be moved. It never waits.
func (p *Pool) Holds(workerID string) bool { return p.latest.Load().holders[workerID] }

// Summary returns the assignment in short.
func (p *Pool) Summary() Summary {
	summary := p.latest.Load().summary
	summary.Trouble = p.withIdlers(summary.Trouble, summary.Workers)
	return summary
}

// CurrentAssignment is the coordinator's, with the trouble that only the fleet knows of.
func (p *Pool) CurrentAssignment() rebalance.Assignment {
	a := p.Coordinator.CurrentAssignment()
	a.Trouble = p.withIdlers(a.Trouble, a.Workers)
	return a
}

// withIdlers adds the first removed worker that nobody will stop: the pool counts it, and it does no work.
func (p *Pool) withIdlers(trouble string, workers []rebalance.WorkerStatus) string {
	for _, w := range workers {
		if why, found := p.unstoppable.Load(w.ID); found {
			return strings.TrimPrefix(fmt.Sprintf("%s; worker %s was removed and is not replaced (%v): "+
				"stop it yourself once its phase is done, or undo that with `shards add`", trouble, w.ID, why), "; ")
		}
	}
	return trouble
}

// AddWorker admits a worker, or undoes its removal.
func (p *Pool) AddWorker(ctx context.Context, id string, slots ...int) error {
	err := p.Coordinator.AddWorker(ctx, id, slots...)
	if err == nil {
		p.unstoppable.Delete(id)
	}
	return err
}

// RemoveWorker moves a worker's slots away. Where the fleet can, it then stops and replaces that worker.
func (p *Pool) RemoveWorker(ctx context.Context, id string) error {
	err := p.Coordinator.RemoveWorker(ctx, id)
	// A worker that hangs has lost its lease, so only the fleet knows it.
	noLease := errors.Is(err, rebalance.ErrUnknownWorker)
	if p.fleet == nil || err != nil && !noLease {
		return err
	}
	switch refusal := p.fleet.Evict(id); {
	case errors.Is(refusal, fleet.ErrUnknownWorker):
		return err
	case !errors.Is(refusal, fleet.ErrCannotEvict):
		return refusal
	case noLease:
		return fmt.Errorf("%w: worker %s holds no slots, and is yours to stop: %w", rebalance.ErrInvalid, id, refusal)
	default:
		p.unstoppable.Store(id, refusal)
		return nil
	}
}

// Place returns the shard id that the platform gave a worker, and the pool's size, if there is such an id.
func (p *Pool) Place(workerID string) (id, total int, ok bool) {
	if p.fleet == nil {
		return 0, 0, false
	}
	view := p.fleet.View()
	for _, m := range view.Members {
		if m.ID == workerID && m.Index != providers.NoIndex {
			return m.Index, view.Workers.Ready + view.Workers.Pending, true
		}
	}
	return 0, 0, false
}
