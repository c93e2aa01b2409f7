package workload

import (
	"context"
	"encoding/json"
	"fmt"
	"net/http"
	"strings"
	"time"

	apierrors "k8s.io/apimachinery/pkg/api/errors"
	"k8s.io/client-go/util/retry"
)

// maxEventMessage is the longest note that the events API takes, in bytes.
const maxEventMessage = 1024

type fields = map[string]any

var methods = map[string]string{"create": http.MethodPost, "patch": http.MethodPatch, "delete": http.MethodDelete}

func (c *Cluster) write(ctx context.Context, a action, body fields, reply any) error {
	encoded, err := json.Marshal(body)
	if err != nil {
		return err
	}
	select {
	case c.writes <- struct{}{}:
		defer func() { <-c.writes }()
	case <-ctx.Done():
		return ctx.Err()
	}
	contentType := "application/json"
	if a.verb == "patch" {
		contentType = "application/merge-patch+json"
	}
	return send(ctx, c.client.Verb(methods[a.verb]).AbsPath(a.path()).SetHeader("Content-Type", contentType).Body(encoded), reply)
}

// Resize sets spec.replicas through the scale subresource.
func (t *Tracker) Resize(ctx context.Context, replicas int) error {
	patch := t.onScale("patch")
	var answer scale
	err := retry.RetryOnConflict(retry.DefaultBackoff, func() error {
		return t.cluster.write(ctx, patch, fields{"spec": fields{"replicas": replicas}}, &answer)
	})
	if err == nil {
		t.noteScale(answer)
	}
	return t.cluster.explain(patch, err)
}

func (t *Tracker) onPod(verb, name string) action {
	return action{verb: verb, resource: pods, namespace: t.Ref().Namespace, name: name}
}

// Annotate sets one of the two annotations on a pod that Pods has returned.
// An empty value removes it. A pod that is gone is no error.
func (t *Tracker) Annotate(ctx context.Context, pod Pod, key, value string) error {
	var wanted any
	if value != "" {
		wanted = value
	}
	patch := t.onPod("patch", pod.Name)
	var answer podObject
	err := retry.RetryOnConflict(retry.DefaultBackoff, func() error {
		return t.cluster.write(ctx, patch, fields{"metadata": fields{"annotations": fields{key: wanted}}}, &answer)
	})
	if apierrors.IsNotFound(err) {
		return nil
	}
	if err == nil {
		written := answer.pod()
		t.amendPod(pod.Name, answer.Metadata.ResourceVersion, func(p *Pod) { p.DeletionCost, p.ShardID = written.DeletionCost, written.ShardID })
	}
	return t.cluster.explain(patch, err)
}

// Delete ends a pod that Pods has returned, with its own grace period. A pod that is gone is no error.
func (t *Tracker) Delete(ctx context.Context, pod Pod) error {
	remove := t.onPod("delete", pod.Name)
	var answer struct{ Metadata metadata }
	options := fields{"apiVersion": "v1", "kind": "DeleteOptions", "preconditions": fields{"uid": pod.UID}}
	err := t.cluster.write(ctx, remove, options, &answer)
	if apierrors.IsNotFound(err) || apierrors.IsConflict(err) { // a conflict: another pod has its name by now
		return nil
	}
	if err == nil {
		t.amendPod(pod.Name, answer.Metadata.ResourceVersion, func(p *Pod) {
			if !p.Terminating() {
				p.Since = time.Now()
				p.Deadline = p.Since.Add(requestTimeout) // until the watch brings the real one
			}
		})
	}
	return t.cluster.explain(remove, err)
}

func (t *Tracker) amendPod(name, version string, change func(*Pod)) {
	t.mu.Lock()
	defer t.mu.Unlock()
	t.pods.amend(name, version, change)
}

// Record writes an Event about the workload. The reason is one word in upper camel case.
func (t *Tracker) Record(ctx context.Context, workload Workload, reason, message string) error {
	ref, now := t.Ref(), time.Now().UTC().Format(time.RFC3339)
	if len(message) > maxEventMessage {
		message = strings.ToValidUTF8(message[:maxEventMessage], "")
	}
	create := action{verb: "create", resource: events, namespace: ref.Namespace}
	return t.cluster.explain(create, t.cluster.write(ctx, create, fields{
		"apiVersion": "v1", "kind": "Event",
		"metadata":       fields{"generateName": ref.Name + "-"},
		"involvedObject": fields{"apiVersion": ref.APIVersion, "kind": ref.Kind, "namespace": ref.Namespace, "name": ref.Name, "uid": workload.UID},
		"type":           "Normal", "reason": reason, "message": message,
		"source": fields{"component": agent}, "firstTimestamp": now, "lastTimestamp": now, "count": 1,
	}, nil))
}

// CheckWriteAccess asks the API server whether our writes would be allowed, which stores nothing there.
func (t *Tracker) CheckWriteAccess(ctx context.Context, patchPods, deletePods bool) error {
	needed := []action{t.onScale("patch"), {verb: "create", resource: events, namespace: t.Ref().Namespace}}
	if patchPods {
		needed = append(needed, t.onPod("patch", ""))
	}
	if deletePods {
		needed = append(needed, t.onPod("delete", ""))
	}
	var missing []string
	for _, a := range needed {
		allowed, err := t.cluster.allows(ctx, a)
		if err != nil {
			return fmt.Errorf("cannot ask whether the controller may %s: %w", a, err)
		}
		if !allowed {
			missing = append(missing, a.String())
		}
	}
	if len(missing) > 0 {
		return denied(strings.Join(missing, ", and to "))
	}
	return nil
}

func (c *Cluster) allows(ctx context.Context, a action) (bool, error) {
	review, err := json.Marshal(fields{
		"apiVersion": "authorization.k8s.io/v1", "kind": "SelfSubjectAccessReview",
		"spec": fields{"resourceAttributes": fields{
			"verb": a.verb, "group": groupOf(a.apiVersion), "resource": a.plural,
			"subresource": a.subresource, "namespace": a.namespace, "name": a.name,
		}},
	})
	if err != nil {
		return false, err
	}
	var answer struct{ Status struct{ Allowed bool } }
	request := c.client.Post().AbsPath("/apis/authorization.k8s.io/v1/selfsubjectaccessreviews").SetHeader("Content-Type", "application/json")
	err = send(ctx, request.Body(review), &answer)
	return answer.Status.Allowed, err
}
