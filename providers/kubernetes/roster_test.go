package kubernetes

import (
	"fmt"
	"maps"
	"math/rand/v2"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/streamweave/autoscaler/internal/workload"
	"github.com/streamweave/autoscaler/providers"
)

var now = time.Date(2026, 1, 1, 0, 0, 0, 0, time.UTC)

// see builds a workload named w from pods written as "NAME TRAIT...", the oldest first.
func see(kind string, replicas int, shardIDs bool, described ...string) sight {
	var pods []workload.Pod
	for i, description := range described {
		words := strings.Fields(description)
		pod := workload.Pod{Name: words[0], Ready: true, OwnerKind: "ReplicaSet", Owner: "old", Created: now.Add(time.Duration(i) * time.Second)}
		for _, trait := range words[1:] {
			switch trait {
			case "pending":
				pod.Ready = false
			case "stuck":
				pod.Ready, pod.Stuck = false, "full"
			case "terminating":
				pod.Deadline = now.Add(time.Minute)
			case "overdue":
				pod.Deadline = now.Add(-time.Minute)
			case "victim":
				pod.DeletionCost = victimCost
			case "protected":
				pod.DeletionCost = busyCost
			case "priced":
				pod.DeletionCost = "7"
			case "new":
				pod.Owner = "new"
			default:
				pod.ShardID = trait
			}
		}
		pods = append(pods, pod)
	}
	s := sight{Workload: workload.Workload{Replicas: replicas}, ref: workload.Ref{Kind: kind, Name: "w"}}
	s.roster = newRoster(s.ref, s.Workload, pods, shardIDs)
	return s
}

func listed[T any](items []T, describe func(T) string) string {
	var all []string
	for _, item := range items {
		all = append(all, describe(item))
	}
	slices.Sort(all)
	return strings.Join(all, ", ")
}

func describeMark(m mark) string { return m.pod.Name + "=" + m.value }

func TestWorkers(t *testing.T) {
	for _, c := range []struct {
		name string
		seen sight
		want string
	}{
		{"not yet created", see("Deployment", 3, false, "a"), "a ready, w+1 pending, w+2 pending"},
		{"a surge", see("Deployment", 2, false, "a", "b", "c new pending", "d new"), "a ready, b ready"},
		{"a replacement", see("Deployment", 1, false, "a terminating", "b pending"), "a stopping, b pending"},
		{"a scale-in under way", see("Deployment", 1, false, "a victim", "b"), "a stopping, b ready"},
		{"a scale-in taken back", see("Deployment", 2, false, "a victim", "b"), "a ready, b ready"},
		{"to zero", see("Deployment", 0, false, "a"), "a stopping"},
		{"no room", see("Deployment", 3, false, "a", "b stuck"), "a ready, b pending full, w+2 pending"},
		{"ordinals", see("StatefulSet", 2, false, "w-0 terminating", "w-1 pending", "w-2"), "w+0 pending, w-0 stopping, w-1 pending, w-2 stopping"},
		{"behind a stuck ordinal", see("StatefulSet", 2, false, "w-0 stuck"), "w+1 pending waits for w-0 (full), w-0 pending full"},
	} {
		got := listed(c.seen.workers(1), func(w providers.Worker) string {
			return strings.TrimSpace(w.ID + " " + string(w.Phase) + " " + w.Stuck)
		})
		if got != c.want {
			t.Errorf("%s: got %q, want %q", c.name, got, c.want)
		}
	}
}

func TestWhoGoes(t *testing.T) {
	for _, c := range []struct {
		name                   string
		seen                   sight
		replicas               int
		named, busy            string
		wantCheap, wantDeleted string
	}{
		{name: "a cost is enough", seen: see("Deployment", 3, false, "a", "b", "c"), replicas: 2, named: "a gone", wantCheap: "a"},
		{name: "Kubernetes picks", seen: see("Deployment", 3, false, "a", "b", "c"), replicas: 1},
		{name: "the highest idle ids", seen: see("Deployment", 4, true, "a 3", "b 2", "c 1", "d 0"), replicas: 2, busy: "a", wantCheap: "b, c"},
		{name: "a pending pod would go instead", seen: see("Deployment", 2, false, "a", "b pending"), replicas: 1, named: "a", wantCheap: "a", wantDeleted: "a"},
		{name: "pending pods need no help", seen: see("Deployment", 2, false, "a pending", "b pending"), replicas: 1, named: "a", wantCheap: "a"},
		{name: "in a rollout", seen: see("Deployment", 2, false, "a", "b new"), replicas: 1, named: "a", wantCheap: "a", wantDeleted: "a"},
		{name: "a replacement", seen: see("Deployment", 2, false, "a", "b"), replicas: 2, named: "b", wantCheap: "b", wantDeleted: "b"},
		{name: "said twice", seen: see("Deployment", 1, false, "a", "b victim"), replicas: 1, named: "b"},
	} {
		cheap, deleted := c.seen.pickVictims(c.replicas, setOf(strings.Fields(c.named)), setOf(strings.Fields(c.busy)))
		gotCheap, gotDeleted := strings.Join(slices.Sorted(maps.Keys(cheap)), ", "), listed(deleted, func(p workload.Pod) string { return p.Name })
		if gotCheap != c.wantCheap || gotDeleted != c.wantDeleted {
			t.Errorf("%s: made %q cheap and deleted %q, want %q and %q", c.name, gotCheap, gotDeleted, c.wantCheap, c.wantDeleted)
		}
	}
}

func TestOnlyChangedCostsAreWritten(t *testing.T) {
	seen := see("Deployment", 5, false, "busy protected", "started", "finished protected", "theirs priced", "named protected", "leaving victim")
	got := listed(seen.costs(setOf([]string{"busy", "started", "named", "leaving"}), setOf([]string{"named"})), describeMark)
	if want := "finished=, named=" + victimCost + ", started=" + busyCost; got != want {
		t.Errorf("got %q, want %q", got, want)
	}
}

func TestShardIDs(t *testing.T) {
	for _, c := range []struct {
		name string
		seen sight
		want string
	}{
		{"holes first", see("Deployment", 4, true, "a 1", "b", "c 3", "d"), "b=0, d=2"},
		{"a copy, and nonsense", see("Deployment", 4, true, "a 0", "b 0", "c x", "d -4"), "b=1, c=2, d=3"},
		{"one waits to inherit", see("Deployment", 3, true, "a 0 terminating", "b 1", "c", "d"), "c=2"},
		{"but not for ever", see("Deployment", 1, true, "a 0 overdue", "b"), "b=1"},
		{"ordinals", see("StatefulSet", 3, true, "w-2", "w-1 1", "w-0 5"), "w-0=0, w-2=2"},
	} {
		if got := listed(c.seen.missingShardIDs(now), describeMark); got != c.want {
			t.Errorf("%s: got %q, want %q", c.name, got, c.want)
		}
	}
}

func TestAnyPodsAddUpToTheReplicas(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	traits := []string{"", "pending", "stuck", "terminating", "overdue", "victim", "protected", "new"}
	for range 2000 {
		var pods []string
		ids := random.Perm(12)
		for _, ordinal := range random.Perm(12)[:random.IntN(12)] {
			id := []string{"", strconv.Itoa(ids[ordinal])}[random.IntN(2)]
			pods = append(pods, fmt.Sprintf("w-%d %s %s", ordinal, traits[random.IntN(len(traits))], id))
		}
		kind, replicas := []string{"Deployment", "StatefulSet"}[random.IntN(2)], random.IntN(12)
		seen := see(kind, replicas, true, pods...)
		fleet, names, taken := providers.Fleet{Workers: seen.workers(3)}, map[string]bool{}, map[string]bool{}
		for _, worker := range fleet.Workers {
			names[worker.ID] = true
		}
		if fleet.Size() != 3*replicas || len(names) != len(fleet.Workers) {
			t.Fatalf("a %s of %d with %q has %+v", kind, replicas, pods, fleet.Workers)
		}
		for _, pod := range slices.Concat(seen.counted, seen.spare, seen.terminating) {
			taken[pod.ShardID] = true
		}
		for _, m := range seen.missingShardIDs(now) {
			if kind == "Deployment" && (taken[m.value] || m.pod.ShardID != "") {
				t.Fatalf("%q: %s takes or changes an id", pods, describeMark(m))
			}
			taken[m.value] = true
		}
	}
}
