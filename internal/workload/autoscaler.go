package workload

import (
	"cmp"
	"encoding/json"
	"errors"
	"slices"
	"strings"
)

// autoscaler is an HPA or a ScaledObject. Both name their workload in the same field.
type autoscaler struct {
	name   string
	target Ref
}

var (
	hpaShape          = shape[autoscaler]{resource: hpas, decode: decodeAutoscaler}
	scaledObjectShape = shape[autoscaler]{resource: scaledObjects, decode: decodeAutoscaler}
)

func decodeAutoscaler(raw []byte) (*record[autoscaler], error) {
	var object struct {
		Metadata metadata
		Spec     struct{ ScaleTargetRef Ref }
	}
	if err := json.Unmarshal(raw, &object); err != nil {
		return nil, err
	}
	target := object.Spec.ScaleTargetRef
	target.APIVersion, target.Kind = cmp.Or(target.APIVersion, "apps/v1"), cmp.Or(target.Kind, "Deployment") // KEDA's defaults
	name := object.Metadata.Name
	return &record[autoscaler]{name, object.Metadata.ResourceVersion, []string{name, targetTopic(target)}, autoscaler{name, target}}, nil
}

// targetTopic holds slashes, which an object's name cannot.
func targetTopic(ref Ref) string {
	return groupOf(ref.APIVersion) + "/" + strings.ToLower(ref.Kind) + "/" + ref.Name
}

// Rival names a ScaledObject or an HPA that targets the workload, or returns "".
// Call it once Workload has succeeded.
func (t *Tracker) Rival() (string, error) {
	t.mu.Lock()
	defer t.mu.Unlock()
	if t.hpas == nil {
		t.hpas = openView(t.cluster, hpaShape, t.ref.Namespace, targetTopic(t.ref), t.changed)
		t.scaledObjects = openView(t.cluster, scaledObjectShape, t.ref.Namespace, targetTopic(t.ref), t.changed)
	}
	// The ScaledObject comes first: the HPA that KEDA makes for it is not the user's to remove.
	kind := "ScaledObject"
	found, err := t.scaledObjects.values()
	if len(found) == 0 && (err == nil || errors.Is(err, errNotServed)) {
		kind = "HorizontalPodAutoscaler"
		found, err = t.hpas.values()
	}
	if len(found) == 0 {
		return "", err
	}
	first := slices.MinFunc(found, func(a, b autoscaler) int { return cmp.Compare(a.name, b.name) })
	return Ref{Namespace: t.ref.Namespace, Kind: kind, Name: first.name}.String(), nil
}
