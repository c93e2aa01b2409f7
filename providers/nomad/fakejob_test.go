package nomad

import (
	"fmt"
	"slices"
	"time"

	"github.com/hashicorp/nomad/api"
)

// fakeJob is a job and its scheduler. Allocations are placed at once, and start and end when the test says so.
type fakeJob struct {
	name, kind string
	count      int
	// room is how many allocations the cluster can hold.
	room    int
	version uint64
	stopped bool
	// noDeployments is max_parallel = 0.
	noDeployments bool
	scaling       *api.ScalingPolicy
	allocs        []*api.AllocationListStub
	deployment    *api.Deployment
	events        []api.ScalingEvent
}

func newFakeJob(name string) *fakeJob { return &fakeJob{name: name, kind: "service", room: 1000} }

func bounds(least, most int64) *api.ScalingPolicy {
	return &api.ScalingPolicy{Min: &least, Max: &most, Enabled: new(true)}
}

func (j *fakeJob) scale(request api.ScalingRequest) (refusal string) {
	count := *request.Count
	switch group := request.Target["Group"]; {
	case group != "worker":
		return fmt.Sprintf("task group %q specified for scaling does not exist in job", group)
	case j.scaling != nil && count < *j.scaling.Min:
		return fmt.Sprintf("group count was less than scaling policy minimum: %d < %d", count, *j.scaling.Min)
	case j.scaling != nil && count > *j.scaling.Max:
		return fmt.Sprintf("group count was greater than scaling policy maximum: %d > %d", count, *j.scaling.Max)
	case j.deployment != nil && (j.deployment.Status == "running" || j.deployment.Status == "paused"):
		return "job scaling blocked due to active deployment"
	}
	event := api.ScalingEvent{Count: &count, PreviousCount: int64(j.count), Message: request.Message, Meta: request.Meta}
	j.events = slices.Insert(j.events, 0, event)
	j.count = int(count)
	j.version++
	j.schedule()
	if count > 0 && !j.stopped && !j.noDeployments {
		j.deploy()
	}
	return ""
}

func (j *fakeJob) deploy() {
	j.deployment = &api.Deployment{
		ID: fmt.Sprintf("dep%05d-0000", j.version), JobID: j.name, JobVersion: j.version, Namespace: "default",
		Status: "running", StatusDescription: "Deployment is running",
		TaskGroups: map[string]*api.DeploymentState{"worker": {
			DesiredTotal: j.count, PlacedAllocs: len(j.live()), ProgressDeadline: 10 * time.Minute,
		}},
	}
	for _, alloc := range j.live() {
		alloc.DeploymentStatus = nil
	}
}

func (j *fakeJob) live() []*api.AllocationListStub {
	live := slices.DeleteFunc(slices.Clone(j.allocs), func(a *api.AllocationListStub) bool {
		return a.DesiredStatus != "run" || a.ClientStatus != "running" && a.ClientStatus != "pending"
	})
	slices.SortFunc(live, func(a, b *api.AllocationListStub) int { return indexOf(a) - indexOf(b) })
	return live
}

// schedule stops the highest indexes, or places the lowest free ones.
func (j *fakeJob) schedule() {
	want := min(j.count, j.room)
	if j.stopped {
		want = 0
	}
	live := j.live()
	for _, alloc := range live[min(want, len(live)):] {
		alloc.DesiredStatus = "stop"
	}
	for index, placed := 0, len(live); placed < want; index++ {
		if slices.ContainsFunc(live, func(a *api.AllocationListStub) bool { return indexOf(a) == index }) {
			continue
		}
		placed++
		j.allocs = append(j.allocs, &api.AllocationListStub{
			ID: fmt.Sprintf("alloc%03d", len(j.allocs)), Name: fmt.Sprintf("%s.worker[%d]", j.name, index),
			JobID: j.name, JobVersion: j.version, TaskGroup: "worker", DesiredStatus: "run", ClientStatus: "pending", CreateTime: time.Now().UnixNano(),
		})
	}
}

// start runs what is pending and ends what was told to stop.
func (j *fakeJob) start() {
	j.schedule()
	for _, alloc := range j.allocs {
		if alloc.DesiredStatus == "stop" {
			alloc.ClientStatus = "complete"
		} else if alloc.ClientStatus == "pending" {
			alloc.ClientStatus = "running"
			alloc.TaskStates = map[string]*api.TaskState{"work": {StartedAt: time.Now()}}
		}
	}
}

// settle also lets the allocations become healthy, which ends the deployment if all were placed.
func (j *fakeJob) settle() {
	j.start()
	for _, alloc := range j.live() {
		alloc.DeploymentStatus = &api.AllocDeploymentStatus{Healthy: new(true)}
	}
	if j.deployment != nil && len(j.live()) == j.count {
		j.deployment.Status = "successful"
	}
}

func (j *fakeJob) runs(count int) {
	j.count = count
	j.settle()
}

func (j *fakeJob) view(route string, index uint64) any {
	status := api.TaskGroupScaleStatus{Desired: j.count, Placed: len(j.live()), Events: j.events}
	for _, alloc := range j.live() {
		if alloc.ClientStatus == "running" {
			status.Running++
		}
		if alloc.DeploymentStatus != nil {
			status.Healthy++
		}
	}
	switch route {
	case "scale":
		return api.JobScaleStatusResponse{
			JobID: j.name, Namespace: "default", JobStopped: j.stopped, TaskGroups: map[string]api.TaskGroupScaleStatus{"worker": status},
		}
	case "allocations":
		return j.allocs
	case "deployment":
		return j.deployment
	case "summary":
		summary := api.TaskGroupSummary{Queued: max(j.count-j.room, 0), Running: status.Running, Starting: status.Placed - status.Running}
		return api.JobSummary{
			JobID: j.name, Namespace: "default", ModifyIndex: index,
			Children: &api.JobChildrenSummary{}, Summary: map[string]api.TaskGroupSummary{"worker": summary},
		}
	case "evaluations":
		return []api.Evaluation{{FailedTGAllocs: map[string]*api.AllocationMetric{"worker": {DimensionExhausted: map[string]int{"memory": 1}}}}}
	default:
		group := &api.TaskGroup{Name: new("worker"), Count: &j.count, Scaling: j.scaling}
		return api.Job{ID: &j.name, Type: &j.kind, Stop: &j.stopped, Version: &j.version, TaskGroups: []*api.TaskGroup{group}}
	}
}
