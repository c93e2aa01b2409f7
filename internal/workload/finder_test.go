package workload

import (
	"errors"
	"fmt"
	"net/http"
	"testing"
)

func newFinder(t *testing.T, s *server) *Finder {
	finder, err := NewFinder(s.kubeconfig, nil)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(finder.Close)
	return finder
}

func sizeOf(w *Watch) func() string {
	return func() string {
		ready, pending, err := w.Size()
		return fmt.Sprintf("%d ready, %d pending, %v, no access: %t", ready, pending, err, errors.Is(err, ErrNoAccess))
	}
}

func twoWorkloads(t *testing.T) *server {
	s := newServer(t)
	s.items["scaledobjects"] = []string{scaledObject("first", 1, "a"), scaledObject("second", 2, "b")}
	s.items["deployments"] = []string{deployment("a", 3, 40, 38), deployment("b", 4, 2, 3)}
	return s
}

func TestNoFinderWithoutACluster(t *testing.T) {
	t.Setenv("KUBECONFIG", "")
	t.Setenv("KUBERNETES_SERVICE_HOST", "")
	if finder, err := NewFinder("", nil); finder != nil || err != nil {
		t.Fatalf("got %v, %v", finder, err)
	}
}

func TestWatchFollowsTheScaledObjectAndItsWorkload(t *testing.T) {
	s := twoWorkloads(t)
	size := sizeOf(newFinder(t, s).Watch("streams", "first", func() {}))
	await(t, size, "38 ready, 2 pending, <nil>")
	s.send("scaledobjects", "MODIFIED", scaledObject("first", 11, "b"))
	await(t, size, "2 ready, 0 pending, <nil>") // b's third pod is a rollout's surge
	s.send("deployments", "DELETED", deployment("b", 12, 2, 2))
	await(t, size, "Deployment streams/b does not exist")
	s.send("scaledobjects", "DELETED", scaledObject("first", 13, "b"))
	await(t, size, "ScaledObject streams/first does not exist")
}

func TestWatchesAreSharedAndEndWithTheirLastUser(t *testing.T) {
	s := twoWorkloads(t)
	finder := newFinder(t, s)
	first, second := finder.Watch("streams", "first", func() {}), finder.Watch("streams", "second", func() {})
	await(t, sizeOf(first), "38 ready")
	await(t, sizeOf(second), "2 ready")
	await(t, s.watches, "2 watches")
	first.Close()
	first.Close()
	s.send("deployments", "MODIFIED", deployment("b", 11, 7, 2))
	await(t, sizeOf(second), "2 ready, 5 pending")
	finder.Close()
	await(t, s.watches, "0 watches")
}

func TestAnExpiredWatchIsListedAgain(t *testing.T) {
	s := twoWorkloads(t)
	size := sizeOf(newFinder(t, s).Watch("streams", "first", func() {}))
	await(t, size, "38 ready")
	s.with(func() { s.items["deployments"] = s.items["deployments"][1:] })
	s.send("deployments", "ERROR", refusal(http.StatusGone, "Expired", "too old resource version"))
	await(t, size, "Deployment streams/a does not exist")
}

func TestAMissingPermissionIsNamedUntilItIsGranted(t *testing.T) {
	s := twoWorkloads(t)
	s.refusals["watch deployments"] = http.StatusForbidden
	size := sizeOf(newFinder(t, s).Watch("streams", "first", func() {}))
	await(t, size, "permission to watch deployments.apps in namespace streams, no access: true")
	s.with(func() { clear(s.refusals) })
	await(t, size, "38 ready")
}

func TestALostServerIsNotHiddenByTheCache(t *testing.T) {
	s := twoWorkloads(t)
	size := sizeOf(newFinder(t, s).Watch("streams", "first", func() {}))
	await(t, size, "38 ready")
	s.Listener.Close()
	s.CloseClientConnections()
	await(t, size, "cannot reach the Kubernetes API server at "+s.Listener.Addr().String())
}

func TestACallersNamesStayOutOfURLs(t *testing.T) {
	watch := newFinder(t, newServer(t)).Watch("../kube-system", "first", func() {})
	await(t, sizeOf(watch), "cannot be the name of a ScaledObject")
}

func TestALateEventDoesNotUndoAResize(t *testing.T) {
	s := twoWorkloads(t)
	s.patched = `{"metadata": {"resourceVersion": "20"}, "spec": {"replicas": 50}}`
	finder := newFinder(t, s)
	first, second := finder.Watch("streams", "first", func() {}), finder.Watch("streams", "second", func() {})
	await(t, sizeOf(first), "38 ready")
	if err := first.tracker.Resize(t.Context(), 50); err != nil {
		t.Fatal(err)
	}
	s.send("deployments", "MODIFIED", deployment("a", 18, 40, 39))
	s.send("deployments", "MODIFIED", deployment("b", 19, 9, 9))
	await(t, sizeOf(second), "9 ready")
	if ready, pending, _ := first.Size(); ready+pending != 50 {
		t.Fatalf("the size is %d after a resize to 50", ready+pending)
	}
	s.send("deployments", "MODIFIED", deployment("a", 20, 50, 39))
	await(t, sizeOf(first), "39 ready, 11 pending")
}
