package kubernetes

import (
	"cmp"
	"fmt"
	"slices"
	"strconv"
	"strings"

	"github.com/streamweave/autoscaler/internal/workload"
	"github.com/streamweave/autoscaler/providers"
)

// roster sorts a workload's pods by what they mean for its size.
type roster struct {
	// counted are at most spec.replicas pods, the last to go first.
	counted []workload.Pod
	// spare are the live pods beyond those: a rollout's surge, or what a scale-in has yet to remove.
	spare       []workload.Pod
	terminating []workload.Pod
	// ordinals is set where a StatefulSet numbers the pods.
	ordinals *ordinals
	shardIDs bool
}

type ordinals struct {
	prefix string
	first  int
}

func newRoster(ref workload.Ref, found workload.Workload, pods []workload.Pod, shardIDs bool) roster {
	r := roster{ordinals: ordinalsOf(ref, found, pods), shardIDs: shardIDs}
	slices.SortFunc(pods, r.keepOrder)
	for _, pod := range pods {
		index := r.index(pod)
		switch {
		case pod.Terminating():
			r.terminating = append(r.terminating, pod)
		case len(r.counted) >= found.Replicas, r.ordinals != nil && (index < 0 || index >= found.Replicas):
			r.spare = append(r.spare, pod)
		default:
			r.counted = append(r.counted, pod)
		}
	}
	return r
}

// ordinalsOf also recognizes a custom resource that runs its pods through one StatefulSet.
func ordinalsOf(ref workload.Ref, found workload.Workload, pods []workload.Pod) *ordinals {
	if ref.Kind == "StatefulSet" {
		return &ordinals{ref.Name + "-", found.FirstOrdinal}
	}
	other := func(pod workload.Pod) bool { return pod.OwnerKind != "StatefulSet" || pod.Owner != pods[0].Owner }
	if len(pods) == 0 || slices.ContainsFunc(pods, other) {
		return nil
	}
	return &ordinals{prefix: pods[0].Owner + "-"}
}

// keepOrder puts first the pods that should stay. In a rollout, the surge is what is least ready and newest.
func (r roster) keepOrder(a, b workload.Pod) int {
	if order := cmp.Or(
		trueFirst(a.DeletionCost != victimCost, b.DeletionCost != victimCost),
		trueFirst(a.Ready, b.Ready),
		trueFirst(a.Stuck == "", b.Stuck == ""),
		trueFirst(a.DeletionCost == busyCost, b.DeletionCost == busyCost),
	); order != 0 {
		return order
	}
	i, j := r.index(a), r.index(b)
	return cmp.Or(trueFirst(i >= 0, j >= 0), cmp.Compare(i, j), olderFirst(a, b))
}

func olderFirst(a, b workload.Pod) int {
	return cmp.Or(a.Created.Compare(b.Created), cmp.Compare(a.Name, b.Name))
}

func trueFirst(a, b bool) int {
	switch {
	case a == b:
		return 0
	case a:
		return -1
	default:
		return 1
	}
}

func (r roster) index(pod workload.Pod) int {
	switch {
	case r.ordinals != nil:
		return parseIndex(strings.TrimPrefix(pod.Name, r.ordinals.prefix), r.ordinals.first)
	case r.shardIDs:
		return parseIndex(pod.ShardID, 0)
	default:
		return providers.NoIndex
	}
}

func parseIndex(text string, first int) int {
	if text == "" {
		return providers.NoIndex
	}
	if number, err := strconv.Atoi(text); err == nil && number >= first {
		return number - first
	}
	return providers.NoIndex
}

func (s sight) workers(groupSize int) []providers.Worker {
	workers := make([]providers.Worker, 0, s.Replicas+len(s.spare)+len(s.terminating))
	add := func(pod workload.Pod, phase providers.Phase) {
		worker := providers.Worker{ID: pod.Name, Index: s.index(pod), Phase: phase, Since: pod.Since, Address: pod.IP}
		if phase == providers.Pending {
			worker.Stuck = pod.Stuck
		}
		workers = append(workers, worker)
	}
	for _, pod := range s.counted {
		if pod.Ready {
			add(pod, providers.Ready)
		} else {
			add(pod, providers.Pending)
		}
	}
	for _, pod := range s.spare {
		// A surge pod is left out: to call it stopping would have it drained before it ever serves.
		if s.ordinals != nil || s.Replicas == 0 || pod.DeletionCost == victimCost {
			add(pod, providers.Stopping)
		}
	}
	for _, pod := range s.terminating {
		add(pod, providers.Stopping)
	}
	workers = append(workers, s.absent()...)
	for i := range workers {
		workers[i].Count = groupSize
	}
	return workers
}

// absent stands in for the replicas that have no pod to show.
func (s sight) absent() []providers.Worker {
	if len(s.counted) == s.Replicas {
		return nil
	}
	present, stuck := map[int]bool{}, s.Failure
	for slot, pod := range s.counted {
		if s.ordinals != nil {
			slot = s.index(pod)
			if pod.Stuck != "" && !pod.Ready { // by default, a StatefulSet starts no pod past one that is not ready
				stuck = fmt.Sprintf("waits for %s (%s)", pod.Name, pod.Stuck)
			}
		}
		present[slot] = true
	}
	var workers []providers.Worker
	for slot := range s.Replicas {
		if present[slot] {
			continue
		}
		// No pod's name holds a '+'.
		worker := providers.Worker{ID: s.ref.Name + "+" + strconv.Itoa(slot), Index: providers.NoIndex, Phase: providers.Pending, Stuck: stuck}
		if s.ordinals != nil {
			worker.Index = slot
		}
		if s.HidesPods && slot < s.Ready {
			worker.Phase = providers.Ready
		}
		workers = append(workers, worker)
	}
	return workers
}
