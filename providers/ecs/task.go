package ecs

import (
	"cmp"
	"time"

	"github.com/aws/aws-sdk-go-v2/aws"
	"github.com/aws/aws-sdk-go-v2/service/ecs/types"

	"github.com/streamweave/autoscaler/providers"
)

// capabilitiesVariable tells a worker its capability set, and tells us again after a restart.
const capabilitiesVariable = "STREAMWEAVE_CAPABILITIES"

// task is what is known of one task. The exported fields are those that are saved.
type task struct {
	ARN string `json:"arn"`
	Set string `json:"set,omitempty"`
	// Asked is when we started or stopped it, or zero if we did neither.
	Asked time.Time `json:"asked"`
	// Stopping never turns back, whatever a stale answer says.
	Stopping bool `json:"stopping,omitempty"`

	// described is ECS's latest description, which is empty until there is one, and heard is when it came.
	described types.Task
	heard     time.Time
	ready     bool
	// lived says that it outlasted its start.
	lived bool
}

func (t *task) id() string { return lastPart(t.ARN) }

func (t *task) born() time.Time {
	if t.described.CreatedAt != nil {
		return *t.described.CreatedAt
	}
	return t.Asked
}

func (t *task) worker(size int) providers.Worker {
	worker := providers.Worker{ID: t.id(), Index: providers.NoIndex, Set: t.Set, Count: size, Address: addressOf(t.described)}
	switch {
	case t.Stopping:
		worker.Phase, worker.Since = providers.Stopping, aws.ToTime(t.described.StoppingAt)
	case t.ready:
		worker.Phase, worker.Since = providers.Ready, aws.ToTime(t.described.StartedAt)
	case t.described.HealthStatus == types.HealthStatusUnhealthy:
		worker.Phase = providers.Pending // ECS does not say since when
	default:
		worker.Phase, worker.Since = providers.Pending, t.born()
	}
	return worker
}

// byWorth sorts tasks so that those best kept come first: the ready ones, oldest first.
func byWorth(a, b *task) int {
	return cmp.Or(trueFirst(a.ready, b.ready), a.born().Compare(b.born()), cmp.Compare(a.ARN, b.ARN))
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

func addressOf(described types.Task) string {
	for _, attachment := range described.Attachments {
		if address := valueOf(attachment.Details, "privateIPv4Address"); address != "" {
			return address
		}
	}
	return ""
}

func setOf(described types.Task) string {
	if described.Overrides == nil {
		return ""
	}
	for _, container := range described.Overrides.ContainerOverrides {
		if set := valueOf(container.Environment, capabilitiesVariable); set != "" {
			return set
		}
	}
	return ""
}

func valueOf(pairs []types.KeyValuePair, name string) string {
	for _, pair := range pairs {
		if aws.ToString(pair.Name) == name {
			return aws.ToString(pair.Value)
		}
	}
	return ""
}

// groupsFor returns the number of tasks that hold this many workers.
func groupsFor(workers, size int) int { return (workers + size - 1) / size }
