package kubernetes

import (
	"context"
	"slices"
	"strings"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/streamweave/autoscaler/internal/workload"
	"github.com/streamweave/autoscaler/providers"
)

// A ReplicaSet removes its cheapest pods first. The odd values tell our costs from those that others have set.
const (
	busyCost   = "1000009460"
	victimCost = "-1000009460"
)

const (
	// costPause spares the API server a write for every task that starts or ends. A scale-in never waits for it.
	costPause    = 10 * time.Second
	writesAtOnce = 8
)

// mark is an annotation's new value on one pod.
type mark struct {
	pod   workload.Pod
	value string
}

// Protect implements providers.Protector.
func (p *provider) Protect(ctx context.Context, busy []string) error {
	p.busy = setOf(busy)
	if time.Since(p.costsWritten) < costPause {
		return nil
	}
	seen, err := p.look(ctx)
	if err != nil || seen.refusal != nil || seen.ordinals != nil {
		return err
	}
	marks := seen.costs(p.busy, nil)
	if len(marks) > 0 {
		p.costsWritten = time.Now()
	}
	return p.annotate(ctx, workload.DeletionCostAnnotation, marks)
}

// steerRemoval sees to it that the right pods go once the workload has this many replicas.
func (p *provider) steerRemoval(ctx context.Context, seen sight, replicas int, target providers.Target) error {
	victims, unreachable := seen.pickVictims(replicas, setOf(target.Remove), p.busy)
	if err := p.annotate(ctx, workload.DeletionCostAnnotation, seen.costs(p.busy, victims)); err != nil {
		return err
	}
	if len(unreachable) == 0 {
		return nil
	}
	// These go before the resize. Should a replacement slip in between, it is the first that the resize removes.
	if err := eachAtOnce(unreachable, func(pod workload.Pod) error { return p.tracker.Delete(ctx, pod) }); err != nil {
		return err
	}
	names := make([]string, len(unreachable))
	for i, pod := range unreachable {
		names[i] = pod.Name
	}
	p.record(ctx, seen, "DeletedPods", "deleted "+strings.Join(names, ", "), target.Reason)
	return nil
}

// pickVictims returns the pods to make cheapest, and those of them that a low cost would not remove.
func (r roster) pickVictims(replicas int, named, busy map[string]bool) (victims map[string]bool, unreachable []workload.Pod) {
	victims = map[string]bool{}
	var doomed, kept []workload.Pod
	for _, pod := range r.counted {
		if named[pod.Name] {
			doomed, victims[pod.Name] = append(doomed, pod), true
		} else {
			kept = append(kept, pod)
		}
	}
	if len(kept) < replicas {
		return victims, doomed // more are named than the resize removes
	}
	slices.SortStableFunc(kept, func(a, b workload.Pod) int { return trueFirst(a.Ready && busy[a.Name], b.Ready && busy[b.Name]) })
	if r.shardIDs { // otherwise Kubernetes picks as well as we would, at no cost in writes
		for _, pod := range kept[replicas:] {
			victims[pod.Name] = true
		}
	}

	// Cost counts only after readiness, and only within one ReplicaSet.
	outranked := slices.ContainsFunc(kept[:replicas], func(pod workload.Pod) bool { return !pod.Ready })
	rolling := slices.ContainsFunc(slices.Concat(r.counted, r.spare), func(pod workload.Pod) bool {
		return len(doomed) > 0 && pod.Owner != doomed[0].Owner
	})
	for _, pod := range doomed {
		if pod.Ready && (outranked || rolling) {
			unreachable = append(unreachable, pod)
		}
	}
	return victims, unreachable
}

// costs returns the deletion costs that have to change.
func (r roster) costs(busy, victims map[string]bool) []mark {
	var marks []mark
	for i, pod := range slices.Concat(r.counted, r.spare) {
		cost := pod.DeletionCost
		switch leaving := i >= len(r.counted) && cost == victimCost; {
		case victims[pod.Name] || leaving:
			cost = victimCost
		case busy[pod.Name]:
			cost = busyCost
		case cost == busyCost || cost == victimCost:
			cost = ""
		}
		if cost != pod.DeletionCost {
			marks = append(marks, mark{pod, cost})
		}
	}
	return marks
}

func (p *provider) annotate(ctx context.Context, key string, marks []mark) error {
	return eachAtOnce(marks, func(m mark) error { return p.tracker.Annotate(ctx, m.pod, key, m.value) })
}

// eachAtOnce starts no more calls after one has failed, and lets those under way finish.
func eachAtOnce[T any](items []T, call func(T) error) error {
	group, failed := errgroup.WithContext(context.Background())
	group.SetLimit(writesAtOnce)
	for _, item := range items {
		if failed.Err() == nil {
			group.Go(func() error { return call(item) })
		}
	}
	return group.Wait()
}

func setOf(names []string) map[string]bool {
	set := make(map[string]bool, len(names))
	for _, name := range names {
		set[name] = true
	}
	return set
}
