package workload

import (
	"encoding/json"
	"fmt"
	"slices"
	"strings"
	"time"

	"k8s.io/apimachinery/pkg/labels"
	"k8s.io/apimachinery/pkg/selection"
)

// The pod annotations that are kept.
const (
	DeletionCostAnnotation = "controller.kubernetes.io/pod-deletion-cost"
	ShardIDAnnotation      = "streamweave.io/shard-id"
)

// Pod is what is kept of a pod that has not finished.
type Pod struct {
	Name, UID, IP string
	// OwnerKind and Owner name the pod's controller.
	OwnerKind, Owner string
	Created          time.Time
	Ready            bool
	// Since is when the pod last became ready or unready, or began to terminate.
	Since time.Time
	// Deadline is when a terminating pod's grace period ends. It is zero for any other.
	Deadline time.Time
	// Stuck says why the pod cannot start, if Kubernetes has said so.
	Stuck string
	// DeletionCost and ShardID are the annotations' text.
	DeletionCost, ShardID string

	labels labels.Set // kept only where pods are found by a selector
}

// Terminating reports whether the pod has been told to stop.
func (p Pod) Terminating() bool { return !p.Deadline.IsZero() }

type podObject struct {
	Metadata struct {
		metadata
		CreationTimestamp, DeletionTimestamp time.Time
		DeletionGracePeriodSeconds           int
		Labels, Annotations                  map[string]string
		OwnerReferences                      []struct {
			Kind, Name string
			Controller bool
		}
	}
	Status struct {
		Phase, PodIP                             string
		Conditions                               []condition
		InitContainerStatuses, ContainerStatuses []struct {
			Name  string
			State struct{ Waiting struct{ Reason string } }
		}
	}
}

// hopeless lists the reasons for a waiting container that do not pass by themselves within seconds.
var hopeless = []string{"ImagePullBackOff", "InvalidImageName", "ErrImageNeverPull", "CreateContainerConfigError", "CrashLoopBackOff"}

func (o *podObject) pod() Pod {
	meta := &o.Metadata
	pod := Pod{
		Name: meta.Name, UID: meta.UID, IP: o.Status.PodIP, Created: meta.CreationTimestamp, Since: meta.CreationTimestamp,
		DeletionCost: meta.Annotations[DeletionCostAnnotation], ShardID: meta.Annotations[ShardIDAnnotation],
	}
	for _, owner := range meta.OwnerReferences {
		if owner.Controller {
			pod.OwnerKind, pod.Owner = owner.Kind, owner.Name
		}
	}
	for _, c := range o.Status.Conditions {
		switch {
		case c.Type == "Ready":
			pod.Ready = c.Status == "True"
			if c.LastTransitionTime.After(pod.Since) {
				pod.Since = c.LastTransitionTime
			}
		case c.Type == "PodScheduled" && c.Status == "False" && c.Reason == "Unschedulable":
			pod.Stuck = strings.TrimSuffix("unschedulable: "+c.Message, ": ")
		}
	}
	for _, container := range slices.Concat(o.Status.InitContainerStatuses, o.Status.ContainerStatuses) {
		if reason := container.State.Waiting.Reason; slices.Contains(hopeless, reason) {
			pod.Stuck = fmt.Sprintf("container %s is in %s", container.Name, reason)
		}
	}
	if pod.Deadline = meta.DeletionTimestamp; pod.Terminating() {
		pod.Since = pod.Deadline.Add(-time.Duration(meta.DeletionGracePeriodSeconds) * time.Second)
	}
	return pod
}

// A Deployment's and a StatefulSet's pods are found by their owner, since their selector
// may also match those of a Job or a canary. A custom resource offers only a selector.
var (
	podsByOwner = podShape("by owner", func(o *podObject, pod *Pod) []string {
		if pod.OwnerKind == "StatefulSet" {
			return []string{"StatefulSet/" + pod.Owner}
		}
		if name, ok := strings.CutSuffix(pod.Owner, "-"+o.Metadata.Labels["pod-template-hash"]); ok && pod.OwnerKind == "ReplicaSet" {
			return []string{"Deployment/" + name}
		}
		return nil
	})
	podsByLabel = podShape("by label", func(o *podObject, pod *Pod) []string {
		pod.labels = o.Metadata.Labels
		topics := []string{anyLabels}
		for key, value := range pod.labels {
			topics = append(topics, key+"="+value)
		}
		slices.Sort(topics)
		return topics
	})
)

const anyLabels = "*"

func podShape(variant string, topicsOf func(*podObject, *Pod) []string) shape[Pod] {
	return shape[Pod]{pods, variant, func(raw []byte) (*record[Pod], error) {
		var object podObject
		if err := json.Unmarshal(raw, &object); err != nil {
			return nil, err
		}
		r := &record[Pod]{name: object.Metadata.Name, version: object.Metadata.ResourceVersion}
		if phase := object.Status.Phase; phase != "Succeeded" && phase != "Failed" {
			r.value = object.pod()
			r.topics = topicsOf(&object, &r.value)
		}
		return r, nil
	}}
}

// Pods returns the pods of a workload that Workload has returned, in no order.
func (t *Tracker) Pods(workload Workload) ([]Pod, error) {
	t.mu.Lock()
	defer t.mu.Unlock()
	if workload.HidesPods {
		return nil, nil
	}
	if !t.custom {
		return t.podsOn(podsByOwner, t.ref.Kind+"/"+t.ref.Name)
	}
	selector, err := labels.Parse(workload.selector)
	if err != nil {
		return nil, fmt.Errorf("the selector of %s: %w", t.ref, err)
	}
	candidates, err := t.podsOn(podsByLabel, narrowest(selector, t.ref.Name))
	return slices.DeleteFunc(candidates, func(pod Pod) bool { return !selector.Matches(pod.labels) }), err
}

func (t *Tracker) podsOn(s shape[Pod], topic string) ([]Pod, error) {
	if previous := t.pods; previous == nil || previous.topic != topic {
		t.pods = openView(t.cluster, s, t.ref.Namespace, topic, t.changed)
		previous.close()
	}
	return t.pods.values()
}

// narrowest picks a label that all the selected pods have. One that holds the workload's name is likely theirs alone.
func narrowest(selector labels.Selector, name string) string {
	topic := anyLabels
	requirements, _ := selector.Requirements()
	for _, r := range requirements {
		values := r.ValuesUnsorted()
		exact := len(values) == 1 && slices.Contains([]selection.Operator{selection.Equals, selection.DoubleEquals, selection.In}, r.Operator())
		if exact && (topic == anyLabels || strings.Contains(values[0], name)) {
			topic = r.Key() + "=" + values[0]
		}
	}
	return topic
}
