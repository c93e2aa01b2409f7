package workload

import (
	"context"
	"fmt"
	"sync"
	"time"
)

// Tracker follows one workload, and its pods and autoscalers once they are asked for.
type Tracker struct {
	cluster *Cluster
	changed func()
	stop    context.CancelFunc

	mu     sync.Mutex
	closed bool
	ref    Ref
	kind   scalable
	object *view[Workload]
	// A custom resource's size is in scale, which is read anew after each change; err is why it is not.
	custom bool
	scale  scale
	err    error

	pods                *view[Pod]
	hpas, scaledObjects *view[autoscaler]
}

// Track starts to follow a workload. It never blocks, and changed must not either.
func (c *Cluster) Track(ref Ref, changed func()) *Tracker {
	ctx, stop := context.WithCancel(context.Background())
	t := &Tracker{cluster: c, changed: changed, stop: stop, ref: ref}
	if kind, ok := builtIn(ref); ok {
		t.watchObject(shape[Workload]{resource: kind.resource, decode: decodeBuiltIn}, kind, changed)
		return t
	}
	t.custom, t.err = true, ErrNotSeen
	go t.followCustom(ctx, kindName{ref.APIVersion, ref.Kind})
	return t
}

func (t *Tracker) watchObject(s shape[Workload], kind scalable, changed func()) {
	t.mu.Lock()
	defer t.mu.Unlock()
	if !t.closed {
		t.kind, t.ref.APIVersion, t.ref.Kind = kind, kind.apiVersion, kind.kind
		t.object = openView(t.cluster, s, t.ref.Namespace, t.ref.Name, changed)
	}
}

// Close stops the watches that nobody else uses.
func (t *Tracker) Close() {
	t.mu.Lock()
	defer t.mu.Unlock()
	if t.closed {
		return
	}
	t.closed = true
	t.stop()
	t.object.close()
	t.pods.close()
	t.hpas.close()
	t.scaledObjects.close()
}

// Ref names the workload, with its kind as the server spells it once that is known.
func (t *Tracker) Ref() Ref {
	t.mu.Lock()
	defer t.mu.Unlock()
	return t.ref
}

// Workload returns the workload from the cache, with every Resize that has returned.
func (t *Tracker) Workload() (Workload, error) {
	t.mu.Lock()
	defer t.mu.Unlock()
	workload, err := t.cached()
	if err != nil {
		return Workload{}, err
	}
	if t.custom {
		if t.err != nil {
			return Workload{}, t.err
		}
		if t.scale.Metadata.UID != workload.UID {
			return Workload{}, ErrNotSeen
		}
		workload.Replicas, workload.selector = t.scale.Spec.Replicas, t.scale.Status.Selector
		workload.HidesPods = workload.selector == ""
		if !workload.countsReady {
			workload.Ready = t.scale.Status.Replicas
		}
	}
	workload.Ready = min(max(workload.Ready, 0), workload.Replicas) // a rollout's surge is no part of the size
	return workload, nil
}

func (t *Tracker) cached() (Workload, error) {
	if t.object == nil {
		return Workload{}, t.err
	}
	found, err := t.object.values()
	if err != nil {
		return Workload{}, err
	}
	if len(found) == 0 {
		return Workload{}, fmt.Errorf("%s does not exist", t.ref)
	}
	return found[0], nil
}

func (t *Tracker) followCustom(ctx context.Context, name kindName) {
	wake := make(chan struct{}, 1)
	poke := func() {
		select {
		case wake <- struct{}{}:
		default:
		}
	}
	discovered := false
	for delay := firstRetry; ; {
		var err error
		if !discovered {
			var kind scalable
			if kind, err = t.cluster.discover(ctx, name); err == nil {
				t.watchObject(shape[Workload]{kind.resource, "custom", decodeCustom}, kind, poke)
				discovered = true
			}
		}
		if discovered {
			err = t.readScale(ctx)
		}
		if ctx.Err() != nil {
			return
		}
		t.mu.Lock()
		t.err = err
		t.mu.Unlock()
		t.changed()

		var retry <-chan time.Time
		if err == nil {
			delay = firstRetry
		} else {
			retry, delay = time.After(delay), min(2*delay, lastRetry)
		}
		select {
		case <-ctx.Done():
			return
		case <-wake:
		case <-retry:
		}
	}
}

func (t *Tracker) readScale(ctx context.Context) error {
	t.mu.Lock()
	_, err := t.cached()
	t.mu.Unlock()
	if err != nil {
		return nil // Workload reports it, and the watch tells when it is over
	}
	get := t.onScale("get")
	var answer scale
	if err := send(ctx, t.cluster.client.Get().AbsPath(get.path()), &answer); err != nil {
		return t.cluster.explain(get, err)
	}
	t.noteScale(answer)
	return nil
}

func (t *Tracker) onScale(verb string) action {
	t.mu.Lock()
	defer t.mu.Unlock()
	return action{verb, t.kind.resource, t.ref.Namespace, t.ref.Name, "scale"}
}

func (t *Tracker) noteScale(answer scale) {
	t.mu.Lock()
	defer t.mu.Unlock()
	switch version := answer.Metadata.ResourceVersion; {
	case !t.custom:
		t.object.amend(t.ref.Name, version, func(w *Workload) { w.Replicas = answer.Spec.Replicas })
	case !older(version, t.scale.Metadata.ResourceVersion):
		t.scale = answer
	}
}
