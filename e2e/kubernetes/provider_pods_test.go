package kubernetes_test

import (
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"
	"testing"

	corev1 "k8s.io/api/core/v1"

	"github.com/streamweave/autoscaler/providers"
)

func (o object) podNames(t testing.TB) []string {
	var names []string
	for _, pod := range o.pods(t) {
		names = append(names, pod.Name)
	}
	slices.Sort(names)
	return names
}

// shardIDs maps the annotation to its pod, and fails the test if two pods have one id.
func (o object) shardIDs(t testing.TB) map[string]string {
	t.Helper()
	holders := map[string]string{}
	for _, pod := range o.pods(t) {
		if id, ok := pod.Annotations["streamweave.io/shard-id"]; ok {
			must(t, want("the other holder of shard "+id, holders[id], ""))
			holders[id] = pod.Name
		}
	}
	return holders
}

func (o object) hasShardIDs(t testing.TB, ids string) error {
	return want("the set of shard ids", strings.Join(slices.Sorted(maps.Keys(o.shardIDs(t))), " "), ids)
}

func idlePodsGoFirst(t *testing.T, s *site) {
	// Left to itself, a ReplicaSet removes the newest pods.
	work := s.deploy(t, 6)
	idle := work.podNames(t)
	work.resize(t, 8)
	work.settle(t, 8)
	busy := slices.DeleteFunc(work.podNames(t), func(name string) bool { return slices.Contains(idle, name) })

	p := open(t, s.settings("", "work"))
	p.await(phases(8, 0, 0))
	must(t, p.Provider.(providers.Protector).Protect(t.Context(), busy))
	must(t, p.scale(2))
	work.settle(t, 2)
	must(t, want("what is left", fmt.Sprint(work.podNames(t)), fmt.Sprint(busy)))
	must(t, wantText(work.ourEvents(t), "ScaledDown 8 to 2 replicas for pool pool: the test says so"))
}

func namedPodOutranksPending(t *testing.T, s *site) {
	work := s.deploy(t, 2)
	names := work.podNames(t)
	p := open(t, s.settings("", "work"))
	must(t, p.scale(3))
	eventually(t, func() error { return want("the number of pods", len(work.pods(t)), 3) })
	p.await(phases(2, 1, 0))

	must(t, p.scale(2, names[0]))
	work.settle(t, 2)
	left := work.podNames(t)
	if slices.Contains(left, names[0]) || !slices.Contains(left, names[1]) {
		t.Fatalf("%q are left of %q, and the first was to go", left, names)
	}
}

func rolloutDoesNotInflate(t *testing.T, s *site) {
	work := s.deploy(t, 4)
	// A canary that the workload's own selector matches.
	s.apply(t, strings.ReplaceAll(workloadYAML("Deployment", s.namespace, "canary", 1), "app: canary", "app: work, track: canary"))
	work.patch(t, "spec: { strategy: { rollingUpdate: { maxSurge: 2, maxUnavailable: 0 } }, template: { metadata: { annotations: { release: two } } } }")
	eventually(t, func() error { return want("the number of pods", len(work.pods(t)), 4+2+1) })
	p := open(t, s.settings("", "work"))
	fleet, err := p.Observe(t.Context())
	must(t, errors.Join(err, phases(4, 0, 0)(fleet)))

	work.advance(t)
	p.await(func(fleet providers.Fleet) error {
		must(t, want("the size", fleet.Size(), 4))
		return phases(4, 0, 2)(fleet)
	})
}

func shortfalls(t *testing.T, s *site) {
	stuck := func(parts ...string) func(providers.Fleet) error {
		return func(fleet providers.Fleet) error {
			var reasons []string
			for _, worker := range fleet.Workers {
				reasons = append(reasons, worker.Stuck)
			}
			return errors.Join(phases(0, 2, 0)(fleet), wantText(strings.Join(reasons, "|"), parts...))
		}
	}
	s.apply(t, unschedulable(workloadYAML("StatefulSet", s.namespace, "picky", 2)))
	picky := s.object(statefulSets, s.namespace, "picky")
	eventually(t, func() error { return want("the number of pods", len(picky.pods(t)), 1) })
	picky.advance(t)
	open(t, s.settings("StatefulSet", "picky")).await(stuck("unschedulable: no node fits|waits for picky-0"))

	s.apply(t, fmt.Sprintf("{ apiVersion: v1, kind: ResourceQuota, metadata: { name: full, namespace: %s }, spec: { hard: { pods: 1 } } }", s.namespace))
	s.object(corev1.SchemeGroupVersion.WithResource("resourcequotas"), s.namespace, "full").
		patch(t, "status: { hard: { pods: 1 }, used: { pods: 1 } }", "status")
	s.apply(t, workloadYAML("Deployment", s.namespace, "work", 2))
	open(t, s.settings("", "work")).await(stuck("quota"))
}

func unschedulable(manifest string) string {
	return strings.Replace(manifest, "spec: { containers:", "spec: { nodeSelector: { disk: none }, containers:", 1)
}

func shardIDs(t *testing.T, s *site) {
	work := s.deploy(t, 3)
	settings := s.settings("", "work")
	settings.ShardIDs = true
	open(t, settings, readOnly).await(phases(3, 0, 0))
	must(t, work.hasShardIDs(t, ""))

	p := open(t, settings)
	for _, worker := range p.await(phases(3, 0, 0)).Workers {
		must(t, want("the holder of the worker's index", work.shardIDs(t)[fmt.Sprint(worker.Index)], worker.ID))
	}
	before := work.shardIDs(t)

	// The replacement waits until the id is free, and then inherits it.
	s.object(pods, s.namespace, before["1"]).remove(t)
	p.await(func(fleet providers.Fleet) error {
		return errors.Join(phases(2, 1, 1)(fleet), want("a stand-in is left", strings.Contains(fmt.Sprint(fleet), "work+"), false))
	})
	must(t, want("the holders", fmt.Sprint(work.shardIDs(t)), fmt.Sprint(before)))
	work.settle(t, 3)
	p.await(func(providers.Fleet) error { return work.hasShardIDs(t, "0 1 2") })

	must(t, p.scale(1))
	work.settle(t, 1)
	must(t, want("the holder of shard 0", work.shardIDs(t)["0"], before["0"]))
}

func customResource(t *testing.T, s *site) {
	s.apply(t, `
apiVersion: apiextensions.k8s.io/v1
kind: CustomResourceDefinition
metadata: { name: crews.example.com }
spec:
  group: example.com
  scope: Namespaced
  names: { kind: Crew, plural: crews }
  versions:
    - name: v1
      served: true
      storage: true
      schema: { openAPIV3Schema: { type: object, x-kubernetes-preserve-unknown-fields: true } }
      subresources:
        status: {}
        scale: { specReplicasPath: .spec.hands, statusReplicasPath: .status.aboard, labelSelectorPath: .status.selector }`)
	p := open(t, s.settings("Crew", "deck"))
	p.awaitError("Crew " + s.namespace + "/deck does not exist")
	s.apply(t, fmt.Sprintf("{ apiVersion: example.com/v1, kind: Crew, metadata: { name: deck, namespace: %s }, spec: { hands: 2 } }", s.namespace))
	crews := deployments
	crews.Group, crews.Resource = "example.com", "crews"
	deck := s.object(crews, s.namespace, "deck")

	// Without a selector there are only the counts.
	deck.patch(t, "status: { aboard: 1 }", "status")
	p.await(phases(1, 1, 0))
	must(t, p.scale(5))
	must(t, deck.has(t, 5)())
	p.await(phases(1, 4, 0))

	s.deploy(t, 3)
	deck.patch(t, "status: { selector: app=work }", "status")
	p.await(phases(3, 2, 0))
	must(t, wantText(deck.ourEvents(t), "ScaledUp 2 to 5"))
}
