package workload

import (
	"fmt"
	"reflect"
	"testing"
	"time"

	"k8s.io/apimachinery/pkg/labels"
)

func TestWhatIsKeptOfAPod(t *testing.T) {
	at := func(minute int) time.Time { return time.Date(2026, 1, 1, 0, minute, 0, 0, time.UTC) }
	for name, c := range map[string]struct {
		metadata, status string
		change           func(*Pod)
	}{
		"ready": {
			status: `"podIP": "127.0.0.1", "conditions": [{"type": "Ready", "status": "True", "lastTransitionTime": "2026-01-01T00:01:00Z"}]`,
			change: func(p *Pod) { p.Ready, p.Since, p.IP = true, at(1), "127.0.0.1" },
		},
		"terminating": {
			metadata: `"deletionTimestamp": "2026-01-01T00:05:00Z", "deletionGracePeriodSeconds": 60,`,
			change:   func(p *Pod) { p.Since, p.Deadline = at(4), at(5) },
		},
		"unschedulable": {
			status: `"conditions": [{"type": "PodScheduled", "status": "False", "reason": "Unschedulable", "message": "no GPU", "lastTransitionTime": null}]`,
			change: func(p *Pod) { p.Stuck = "unschedulable: no GPU" },
		},
		"a bad image": {
			status: `"containerStatuses": [{"name": "worker", "state": {"waiting": {"reason": "ImagePullBackOff"}}}]`,
			change: func(p *Pod) { p.Stuck = "container worker is in ImagePullBackOff" },
		},
		"starting": {
			status: `"containerStatuses": [{"name": "worker", "state": {"waiting": {"reason": "ContainerCreating"}}}]`,
			change: func(*Pod) {},
		},
	} {
		r, err := podsByOwner.decode(fmt.Appendf(nil, `{"metadata": {%s "name": "p", "creationTimestamp": "2026-01-01T00:00:00Z"}, "status": {%s}}`, c.metadata, c.status))
		if err != nil {
			t.Fatalf("%s: %v", name, err)
		}
		want := Pod{Name: "p", Created: at(0), Since: at(0)}
		if c.change(&want); !reflect.DeepEqual(r.value, want) {
			t.Errorf("%s: got %+v, want %+v", name, r.value, want)
		}
	}
}

func TestAPodBelongsToItsOwner(t *testing.T) {
	for _, c := range []struct{ kind, owner, phase, want string }{
		{"ReplicaSet", "work-canary-abc", "Running", "[Deployment/work-canary]"},
		{"StatefulSet", "work", "Pending", "[StatefulSet/work]"},
		{"ReplicaSet", "work-abc", "Failed", "[]"},
		{"ReplicaSet", "work", "Running", "[]"},
		{"Job", "work-abc", "Running", "[]"},
	} {
		r, err := podsByOwner.decode(fmt.Appendf(nil, `{"status": {"phase": %q}, "metadata": {"labels": {"pod-template-hash": "abc"},
			"ownerReferences": [{"kind": %q, "name": %q, "controller": true}]}}`, c.phase, c.kind, c.owner))
		if err != nil || fmt.Sprint(r.topics) != c.want {
			t.Errorf("%+v: got %+v, %v", c, r, err)
		}
	}
}

func TestTheNarrowestLabelIsOneThatEveryPodHas(t *testing.T) {
	for text, want := range map[string]string{
		"app=crew,instance=deck,tier=web": "instance=deck",
		"app in (crew)":                   "app=crew",
		"app in (crew,deck),tier!=deck":   anyLabels,
	} {
		selector, err := labels.Parse(text)
		if err != nil || narrowest(selector, "deck") != want {
			t.Errorf("%s: got %s, %v; want %s", text, narrowest(selector, "deck"), err, want)
		}
	}
}
