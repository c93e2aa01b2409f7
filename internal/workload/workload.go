package workload

import (
	"encoding/json"
	"regexp"
	"time"
)

// Ref names a workload. APIVersion may be empty.
type Ref struct {
	Namespace, APIVersion, Kind, Name string
}

func (r Ref) String() string { return r.Kind + " " + r.Namespace + "/" + r.Name }

var apiVersionPattern = regexp.MustCompile(`^([a-z0-9][a-z0-9.-]*/)?[a-z][a-z0-9-]*$`)

// ValidAPIVersion reports whether text has the form of "v1" or "apps/v1".
func ValidAPIVersion(text string) bool { return apiVersionPattern.MatchString(text) }

// Workload is what is known of an object that has a scale subresource.
type Workload struct {
	UID string
	// Replicas is the size that was asked for, and Ready how many of those the object's status says are ready.
	Replicas, Ready int
	// FirstOrdinal is the number of a StatefulSet's first pod.
	FirstOrdinal int
	// Failure says why pods cannot be created, such as a quota.
	Failure string
	// HidesPods marks a custom resource whose scale has no selector.
	HidesPods bool

	// These are set for a custom resource only.
	version, selector string
	countsReady       bool
}

type metadata struct {
	Name, UID, ResourceVersion string
}

type condition struct {
	Type, Status, Reason, Message string
	LastTransitionTime            time.Time
}

func decodeBuiltIn(raw []byte) (*record[Workload], error) {
	var object struct {
		Metadata metadata
		Spec     struct {
			Replicas int
			Ordinals struct{ Start int }
		}
		Status struct {
			ReadyReplicas int
			Conditions    []condition
		}
	}
	if err := json.Unmarshal(raw, &object); err != nil {
		return nil, err
	}
	workload := Workload{Replicas: object.Spec.Replicas, Ready: object.Status.ReadyReplicas, FirstOrdinal: object.Spec.Ordinals.Start}
	for _, c := range object.Status.Conditions {
		if c.Type == "ReplicaFailure" && c.Status == "True" {
			workload.Failure = c.Message
		}
	}
	return workloadRecord(object.Metadata, workload), nil
}

// decodeCustom relies on nothing but the metadata. The version is part of the
// value, since any change of the object may be one of its scale.
func decodeCustom(raw []byte) (*record[Workload], error) {
	var object struct{ Metadata metadata }
	if err := json.Unmarshal(raw, &object); err != nil {
		return nil, err
	}
	workload := Workload{version: object.Metadata.ResourceVersion}
	var usual struct{ Status struct{ ReadyReplicas *int } }
	if json.Unmarshal(raw, &usual) == nil && usual.Status.ReadyReplicas != nil {
		workload.Ready, workload.countsReady = *usual.Status.ReadyReplicas, true
	}
	return workloadRecord(object.Metadata, workload), nil
}

func workloadRecord(meta metadata, workload Workload) *record[Workload] {
	workload.UID = meta.UID
	return &record[Workload]{meta.Name, meta.ResourceVersion, []string{meta.Name}, workload}
}

// scale is the scale subresource.
type scale struct {
	Metadata metadata
	Spec     struct{ Replicas int }
	Status   struct {
		Replicas int
		Selector string
	}
}
