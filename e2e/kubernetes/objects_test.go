package kubernetes_test

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net/http"
	"strings"
	"testing"

	corev1 "k8s.io/api/core/v1"
	"k8s.io/apimachinery/pkg/api/meta"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"
	"k8s.io/apimachinery/pkg/apis/meta/v1/unstructured"
	"k8s.io/apimachinery/pkg/runtime"
	"k8s.io/apimachinery/pkg/runtime/schema"
	"k8s.io/apimachinery/pkg/types"
	"k8s.io/apimachinery/pkg/util/yaml"
	"k8s.io/client-go/dynamic"
)

// streams is the namespace of the examples' workloads.
const streams = "streams"

var (
	deployments     = schema.GroupVersionResource{Group: "apps", Version: "v1", Resource: "deployments"}
	statefulSets    = schema.GroupVersionResource{Group: "apps", Version: "v1", Resource: "statefulsets"}
	hpas            = schema.GroupVersionResource{Group: "autoscaling", Version: "v2", Resource: "horizontalpodautoscalers"}
	scaledObjects   = schema.GroupVersionResource{Group: "keda.sh", Version: "v1alpha1", Resource: "scaledobjects"}
	pods            = corev1.SchemeGroupVersion.WithResource("pods")
	events          = corev1.SchemeGroupVersion.WithResource("events")
	secrets         = corev1.SchemeGroupVersion.WithResource("secrets")
	configMaps      = corev1.SchemeGroupVersion.WithResource("configmaps")
	serviceAccounts = corev1.SchemeGroupVersion.WithResource("serviceaccounts")
)

// object names one object of a cluster.
type object struct {
	cluster         *cluster
	resource        schema.GroupVersionResource
	namespace, name string
}

func (c *cluster) object(resource schema.GroupVersionResource, namespace, name string) object {
	return object{c, resource, namespace, name}
}

func (o object) api() dynamic.ResourceInterface {
	return o.cluster.client.Resource(o.resource).Namespace(o.namespace)
}

func (o object) read(t testing.TB, into any) {
	t.Helper()
	found, err := o.api().Get(t.Context(), o.name, metav1.GetOptions{})
	must(t, err)
	must(t, runtime.DefaultUnstructuredConverter.FromUnstructured(found.Object, into))
}

// patch takes a merge patch as YAML.
func (o object) patch(t testing.TB, patch string, subresource ...string) {
	t.Helper()
	must(t, o.tryPatch(t.Context(), patch, subresource...))
}

func (o object) tryPatch(ctx context.Context, patch string, subresource ...string) error {
	var fields map[string]any
	if err := yaml.Unmarshal([]byte(patch), &fields); err != nil {
		return err
	}
	body, err := json.Marshal(fields)
	if err == nil {
		_, err = o.api().Patch(ctx, o.name, types.MergePatchType, body, metav1.PatchOptions{}, subresource...)
	}
	return err
}

func (o object) remove(t testing.TB) {
	t.Helper()
	must(t, o.api().Delete(t.Context(), o.name, metav1.DeleteOptions{}))
}

func (o object) resize(t testing.TB, replicas int) {
	t.Helper()
	o.patch(t, fmt.Sprintf("spec: { replicas: %d }", replicas), "scale")
}

func (o object) replicas(t testing.TB) int {
	t.Helper()
	scale, err := o.api().Get(t.Context(), o.name, metav1.GetOptions{}, "scale")
	must(t, err)
	return replicasOf(scale)
}

func replicasOf(workload *unstructured.Unstructured) int {
	replicas, _, _ := unstructured.NestedInt64(workload.Object, "spec", "replicas")
	return int(replicas)
}

// has checks spec.replicas.
func (o object) has(t testing.TB, replicas int) func() error {
	return func() error { return want("spec.replicas of "+o.name, o.replicas(t), replicas) }
}

// pods returns those with the label app=NAME.
func (o object) pods(t testing.TB) []corev1.Pod {
	t.Helper()
	return list[corev1.Pod](t, o.cluster, pods, o.namespace, "app="+o.name)
}

// runs checks that this many pods are ready, and that there is no other.
func (o object) runs(t testing.TB, replicas int) func() error {
	return func() error {
		all, ready := o.pods(t), 0
		for _, pod := range all {
			if pod.Status.Phase == corev1.PodRunning && pod.DeletionTimestamp == nil {
				ready++
			}
		}
		return errors.Join(o.has(t, replicas)(), want("the number of pods", len(all), replicas), want("the number of ready pods", ready, replicas))
	}
}

// ourEvents returns the reason and the message of each Event that the controller wrote about the object.
func (o object) ourEvents(t testing.TB) string {
	var text strings.Builder
	for _, event := range list[corev1.Event](t, o.cluster, events, o.namespace, "") {
		if event.Source.Component == "streamweave-scaler" && event.InvolvedObject.Name == o.name && event.InvolvedObject.UID != "" {
			fmt.Fprintln(&text, event.Reason, event.Message)
		}
	}
	return text.String()
}

func list[T any](t testing.TB, c *cluster, resource schema.GroupVersionResource, namespace, selector string) []T {
	t.Helper()
	found, err := c.client.Resource(resource).Namespace(namespace).List(t.Context(), metav1.ListOptions{LabelSelector: selector})
	must(t, err)
	items := make([]T, len(found.Items))
	for i, item := range found.Items {
		must(t, runtime.DefaultUnstructuredConverter.FromUnstructured(item.Object, &items[i]))
	}
	return items
}

// apply refuses unknown fields, so it also checks the examples against the server's schemas.
func (c *cluster) apply(t testing.TB, manifests string) {
	t.Helper()
	for documents := yaml.NewYAMLToJSONDecoder(strings.NewReader(manifests)); ; {
		var item unstructured.Unstructured
		err := documents.Decode(&item.Object)
		if errors.Is(err, io.EOF) {
			return
		}
		must(t, err)
		if item.Object == nil {
			continue
		}
		body, err := item.MarshalJSON()
		must(t, err)
		resource, _ := meta.UnsafeGuessKindToResource(item.GroupVersionKind())
		_, err = c.object(resource, item.GetNamespace(), "").api().Patch(t.Context(), item.GetName(), types.ApplyPatchType, body,
			metav1.PatchOptions{FieldManager: "test", Force: new(true), FieldValidation: metav1.FieldValidationStrict})
		must(t, err)
	}
}

func (c *cluster) createNamespace(t testing.TB, name string) {
	t.Helper()
	c.apply(t, fmt.Sprintf("{ apiVersion: v1, kind: Namespace, metadata: { name: %s } }", name))
}

func (c *cluster) serviceAccountToken(t testing.TB, namespace, name string) string {
	t.Helper()
	request := &unstructured.Unstructured{Object: map[string]any{
		"apiVersion": "authentication.k8s.io/v1", "kind": "TokenRequest",
		"metadata": map[string]any{"name": name}, "spec": map[string]any{"expirationSeconds": 3 * 3600},
	}}
	answer, err := c.object(serviceAccounts, namespace, name).api().Create(t.Context(), request, metav1.CreateOptions{}, "token")
	must(t, err)
	token, _, err := unstructured.NestedString(answer.Object, "status", "token")
	must(t, err)
	return token
}

func (c *cluster) request(method, path string) (string, error) {
	return call(c.http, method, apiServer+path, "", "")
}

// call returns the body, and an error as well for any status but success.
func call(client *http.Client, method, url, token, body string) (string, error) {
	request, err := http.NewRequest(method, url, strings.NewReader(body))
	if err != nil {
		return "", err
	}
	request.Header.Set("Content-Type", "application/json")
	if token != "" {
		request.Header.Set("Authorization", "Bearer "+token)
	}
	reply, err := client.Do(request)
	if err != nil {
		return "", err
	}
	defer reply.Body.Close()
	answer, err := io.ReadAll(reply.Body)
	if reply.StatusCode >= http.StatusMultipleChoices {
		err = fmt.Errorf("%s %s: %s: %s", method, url, reply.Status, answer)
	}
	return string(answer), err
}

// workloadYAML describes a workload whose pods have the label app=NAME.
func workloadYAML(kind, namespace, name string, replicas int) string {
	return fmt.Sprintf(`---
apiVersion: apps/v1
kind: %[1]s
metadata: { name: %[3]s, namespace: %[2]s }
spec:
  replicas: %[4]d
  selector: { matchLabels: { app: %[3]s } }
  template:
    metadata: { labels: { app: %[3]s } }
    spec: { containers: [{ name: worker, image: worker }] }
`, kind, namespace, name, replicas)
}

// example returns a shipped file. Only the Service's name is replaced, since there is no cluster DNS.
func example(t testing.TB, name string) string {
	return strings.ReplaceAll(readFile(t, examplePath(name)), "streamweave-scaler.streamweave.svc", "127.0.0.1")
}

func examplePath(name string) string { return "../../examples/kubernetes/" + name }
