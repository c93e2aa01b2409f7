package controller

import (
	"errors"
	"fmt"
	"sync/atomic"
	"time"

	"github.com/streamweave/autoscaler/internal/keda"
	"github.com/streamweave/autoscaler/scaler"
)

// Workloads finds what a ScaledObject scales, since KEDA does not say how large it is.
type Workloads interface {
	// Watch never blocks. It calls changed when Size would give a new answer.
	Watch(namespace, scaledObject string, changed func()) Workload
}

// Workload is a workload that is watched, read-only.
type Workload interface {
	// Size's error wraps [ErrNoAccess] if the cluster forbids the look.
	Size() (ready, pending int, err error)
	Close()
}

// ErrNoAccess says that a workload cannot be watched, so its workers are taken to have followed.
var ErrNoAccess = errors.New("no access to the workload")

// binding ties a pool to the one ScaledObject that asks for it.
type binding struct {
	namespace, name string
	workload        Workload
	// settled says that a tick has had the workload's size, or learned that it never will.
	settled atomic.Bool
}

// rebindAfter is how long a ScaledObject must have been silent before another may take its pool.
const rebindAfter = 2 * time.Minute

func (p *Pool) bind(namespace, name string) error {
	isSame := func(b *binding) bool { return b != nil && b.namespace == namespace && b.name == name }
	if p.host.options.Workloads == nil || isSame(p.binding.Load()) {
		return nil
	}
	p.mu.Lock()
	defer p.mu.Unlock()
	old := p.binding.Load()
	if isSame(old) || p.setup.Load().ctx.Err() != nil {
		return nil
	}
	if old != nil && time.Since(time.Unix(0, p.askedAt.Load())) < rebindAfter {
		if _, _, err := old.workload.Size(); err == nil {
			return fmt.Errorf("%w: the pool %q follows the workload of the ScaledObject %s/%s, and one pool sizes one workload",
				keda.ErrBadTrigger, p.name, old.namespace, old.name)
		} else if errors.Is(err, ErrNoAccess) {
			return nil
		}
	}
	p.unbind()
	bound := &binding{namespace: namespace, name: name}
	bound.workload = p.host.options.Workloads.Watch(namespace, name, func() {
		if !bound.settled.Load() {
			p.tickSoon()
		}
	})
	p.binding.Store(bound)
	// The last answer was for another workload, or for none.
	if old != nil || !p.setup.Load().polled.at.IsZero() {
		p.tick()
	}
	return nil
}

func (p *Pool) unbind() {
	if old := p.binding.Swap(nil); old != nil {
		old.workload.Close()
	}
}

// workloadWorkers returns the workload's size, nil while a known one is out of sight, or why the pool must wait.
func (p *Pool) workloadWorkers() (*scaler.Workers, error) {
	bound := p.binding.Load()
	switch {
	case p.host.options.Workloads == nil:
		return nil, ErrNoAccess
	case bound == nil:
		return nil, errors.New("waiting for KEDA to ask, which tells the controller the workload")
	}
	ready, pending, err := bound.workload.Size()
	switch {
	case errors.Is(err, ErrNoAccess):
		bound.settled.Store(true)
		return nil, err
	case err != nil && bound.settled.Load():
		return nil, nil
	case err != nil:
		return nil, fmt.Errorf("waiting to see the workload's size: %w", err)
	}
	// While it gets errors from us, KEDA's own fallback may raise the workload. That size gets a whole window too.
	last := p.latest.Load().decision
	adopt := !bound.settled.Swap(true) || (last.Blind && ready+pending > last.Desired)
	return &scaler.Workers{Ready: ready, Pending: pending, Adopt: adopt}, nil
}
