package kubernetes_test

import (
	"context"
	"fmt"
	"sync"
	"testing"
	"time"

	corev1 "k8s.io/api/core/v1"
	apierrors "k8s.io/apimachinery/pkg/api/errors"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"
	"k8s.io/apimachinery/pkg/apis/meta/v1/unstructured"
	"k8s.io/apimachinery/pkg/runtime"
	"k8s.io/apimachinery/pkg/runtime/schema"
	"k8s.io/apimachinery/pkg/watch"
)

// advancePod does what a scheduler and a kubelet would do next. No node matches a nodeSelector.
func (c *cluster) advancePod(ctx context.Context, pod corev1.Pod) error {
	o := c.object(pods, pod.Namespace, pod.Name)
	var err error
	switch {
	case pod.DeletionTimestamp != nil:
		err = o.api().Delete(ctx, pod.Name, metav1.DeleteOptions{GracePeriodSeconds: new(int64), Preconditions: &metav1.Preconditions{UID: &pod.UID}})
	case len(pod.Spec.NodeSelector) > 0:
		err = o.tryPatch(ctx, `status: { conditions: [{ type: PodScheduled, status: "False", reason: Unschedulable, message: no node fits }] }`, "status")
	case pod.Status.Phase == corev1.PodPending:
		// Only a pod that is bound to a node terminates gracefully.
		_, err = o.api().Create(ctx, &unstructured.Unstructured{Object: map[string]any{
			"apiVersion": "v1", "kind": "Binding", "metadata": map[string]any{"name": pod.Name}, "target": map[string]any{"name": "node"},
		}}, metav1.CreateOptions{}, "binding")
		if err == nil {
			err = o.tryPatch(ctx, fmt.Sprintf(`status: { phase: Running, podIP: 127.0.0.1, conditions: [{ type: Ready, status: "True", lastTransitionTime: %q }] }`,
				time.Now().UTC().Format(time.RFC3339)), "status")
		}
	}
	if apierrors.IsNotFound(err) || apierrors.IsConflict(err) { // the pod has moved on
		return nil
	}
	return err
}

// advance moves the workload's pods on by one step.
func (o object) advance(t testing.TB) {
	t.Helper()
	for _, pod := range o.pods(t) {
		must(t, o.cluster.advancePod(t.Context(), pod))
	}
}

// settle advances until this many pods are ready, and there is no other.
func (o object) settle(t testing.TB, replicas int) {
	t.Helper()
	eventually(t, func() error {
		o.advance(t)
		return o.runs(t, replicas)()
	})
}

// startKubelet advances every pod of a namespace as soon as it changes.
func (c *cluster) startKubelet(t testing.TB, namespace string) {
	c.follow(t, pods, namespace, func(item *unstructured.Unstructured) {
		var pod corev1.Pod
		err := runtime.DefaultUnstructuredConverter.FromUnstructured(item.Object, &pod)
		if err == nil {
			err = c.advancePod(t.Context(), pod)
		}
		if err != nil && t.Context().Err() == nil {
			t.Logf("cannot advance %s: %v", pod.Name, err)
		}
	})
}

// follow visits each object now and after every change, until the test ends.
func (c *cluster) follow(t testing.TB, resource schema.GroupVersionResource, namespace string, visit func(*unstructured.Unstructured)) {
	var running sync.WaitGroup
	t.Cleanup(running.Wait)
	running.Go(func() {
		for ; t.Context().Err() == nil; time.Sleep(50 * time.Millisecond) {
			changes, err := c.client.Resource(resource).Namespace(namespace).Watch(t.Context(), metav1.ListOptions{})
			if err != nil {
				continue
			}
			for change := range changes.ResultChan() {
				if item, ok := change.Object.(*unstructured.Unstructured); ok && (change.Type == watch.Added || change.Type == watch.Modified) {
					visit(item)
				}
			}
		}
	})
}
