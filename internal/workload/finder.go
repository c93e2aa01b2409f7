package workload

import (
	"fmt"
	"log/slog"
	"sync"

	"k8s.io/apimachinery/pkg/util/validation"
)

// Finder reads the size of the workloads that KEDA scales. It writes nothing, and needs no access to pods.
type Finder struct {
	cluster *Cluster

	mu      sync.Mutex
	watches map[*Watch]struct{} // nil once closed
}

// NewFinder contacts nothing. An empty kubeconfig means $KUBECONFIG or the
// pod's ServiceAccount; when there is neither, it returns nil and no error.
func NewFinder(kubeconfig string, log *slog.Logger) (*Finder, error) {
	if kubeconfig == "" && !configuredByEnvironment() {
		return nil, nil
	}
	cluster, err := Connect(kubeconfig, "", log)
	if err != nil {
		return nil, err
	}
	return &Finder{cluster: cluster, watches: map[*Watch]struct{}{}}, nil
}

// Close closes the finder and all its watches. It may be called on nil.
func (f *Finder) Close() {
	if f == nil {
		return
	}
	f.mu.Lock()
	watches := f.watches
	f.watches = nil
	f.mu.Unlock()
	if watches == nil {
		return
	}
	for watch := range watches {
		watch.Close()
	}
	f.cluster.Close()
}

// Watch follows the workload of one ScaledObject, through edits of either.
type Watch struct {
	finder  *Finder
	ref     Ref
	changed func()

	mu           sync.Mutex
	err          error // set for good: the watch is closed, or could never begin
	scaledObject *view[autoscaler]
	target       Ref
	tracker      *Tracker
}

// Watch never blocks. It calls changed, from another goroutine, when Size may have a new answer; changed must not block.
func (f *Finder) Watch(namespace, scaledObject string, changed func()) *Watch {
	w := &Watch{finder: f, ref: Ref{Namespace: namespace, Kind: "ScaledObject", Name: scaledObject}, changed: changed}
	f.mu.Lock()
	defer f.mu.Unlock()
	w.mu.Lock()
	defer w.mu.Unlock()
	switch {
	case f.watches == nil:
		w.err = fmt.Errorf("%s is no longer watched", w.ref)
	case len(validation.IsDNS1123Label(namespace)) > 0 || len(validation.IsDNS1123Subdomain(scaledObject)) > 0:
		// The names come from a gRPC caller, and the namespace goes into a URL.
		w.err = fmt.Errorf("%q in namespace %q cannot be the name of a ScaledObject", scaledObject, namespace)
	default:
		f.watches[w] = struct{}{}
		w.scaledObject = openView(f.cluster, scaledObjectShape, namespace, scaledObject, w.retarget)
		_ = w.follow() // Size reports it
	}
	return w
}

func (w *Watch) retarget() {
	w.mu.Lock()
	_ = w.follow() // Size reports it
	w.mu.Unlock()
	w.changed()
}

// follow points the tracker at the workload that the ScaledObject now names.
func (w *Watch) follow() error {
	if w.err != nil {
		return w.err
	}
	found, err := w.scaledObject.values()
	if err != nil {
		return err
	}
	if len(found) == 0 {
		return fmt.Errorf("%s does not exist", w.ref)
	}
	target := found[0].target
	target.Namespace = w.ref.Namespace
	if target != w.target {
		if !ValidAPIVersion(target.APIVersion) {
			return fmt.Errorf("%s: %q is no API version", w.ref, target.APIVersion)
		}
		previous := w.tracker
		w.target, w.tracker = target, w.finder.cluster.Track(target, w.changed)
		if previous != nil {
			previous.Close() // after Track, so that a feed which both use stays warm
		}
	}
	return nil
}

// Size splits the workload's spec.replicas into ready and pending, from the cache. The error
// is [ErrNotSeen] at first, wraps [ErrNoAccess] for a missing permission, and otherwise names its cause.
func (w *Watch) Size() (ready, pending int, err error) {
	w.mu.Lock()
	defer w.mu.Unlock()
	if err := w.follow(); err != nil {
		return 0, 0, err
	}
	workload, err := w.tracker.Workload()
	return workload.Ready, workload.Replicas - workload.Ready, err
}

// Close ends the watch. Calling it twice is harmless.
func (w *Watch) Close() {
	w.finder.mu.Lock()
	delete(w.finder.watches, w)
	w.finder.mu.Unlock()

	w.mu.Lock()
	defer w.mu.Unlock()
	if w.err != nil {
		return
	}
	w.err = fmt.Errorf("%s is no longer watched", w.ref)
	w.scaledObject.close()
	if w.tracker != nil {
		w.tracker.Close()
	}
}
