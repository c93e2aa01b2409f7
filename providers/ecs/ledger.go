package ecs

import (
	"context"
	"errors"
	"maps"
	"slices"
	"time"

	"github.com/aws/aws-sdk-go-v2/aws"
	"github.com/aws/aws-sdk-go-v2/service/ecs"
	"github.com/aws/aws-sdk-go-v2/service/ecs/types"

	"github.com/streamweave/autoscaler/providers"
)

const (
	// lag is how long ECS may deny that a task exists. AWS advises waiting five minutes; this is twice that.
	lag = 10 * time.Minute
	// pollWhileMoving is how soon to look again at tasks that are starting or stopping: ECS has no watch.
	pollWhileMoving = 3 * time.Second

	maxDescribe   = 100
	maxStopReason = 255
)

// ledger is a steady view of a provider's tasks, over an API that may leave some out or answer from the past.
type ledger struct {
	*client
	env providers.Env
	now func() time.Time
	// filter lists the tasks, and owns checks each again before it can be counted or stopped.
	filter ecs.ListTasksInput
	owns   func(types.Task) bool
	// died hears of each task that stops without being asked to.
	died func(*task)

	tasks map[string]*task
	// ended keeps stopped tasks from coming back through a stale answer.
	ended map[string]time.Time
	// healthChecked says of each task definition whether running is not enough to be ready.
	healthChecked map[string]bool
	poll          *time.Timer
}

func newLedger(c *client, env providers.Env, filter ecs.ListTasksInput, owns func(types.Task) bool) *ledger {
	filter.Cluster = &c.cluster
	return &ledger{
		client: c, env: env, now: time.Now, filter: filter, owns: owns, died: func(*task) {},
		tasks: map[string]*task{}, ended: map[string]time.Time{}, healthChecked: map[string]bool{},
	}
}

// add notes a task that exists, and returns it. It returns nil for one that is known or has ended.
func (l *ledger) add(arn string) *task {
	if _, ended := l.ended[arn]; ended {
		l.ended[arn] = l.now()
		return nil
	}
	if l.tasks[arn] != nil {
		return nil
	}
	l.tasks[arn] = &task{ARN: arn, heard: l.now()}
	return l.tasks[arn]
}

// refresh describes the tasks that are listed or known.
func (l *ledger) refresh(ctx context.Context) error {
	for pages := ecs.NewListTasksPaginator(l.ecs, &l.filter); pages.HasMorePages(); {
		page, err := pages.NextPage(ctx)
		if err != nil {
			return err
		}
		for _, arn := range page.TaskArns {
			l.add(arn)
		}
	}
	for batch := range slices.Chunk(slices.Sorted(maps.Keys(l.tasks)), maxDescribe) {
		answer, err := l.ecs.DescribeTasks(ctx, &ecs.DescribeTasksInput{Cluster: &l.cluster, Tasks: batch})
		if err != nil {
			return err
		}
		for _, described := range answer.Tasks {
			if err := l.update(ctx, described); err != nil {
				return err
			}
		}
	}
	l.expire()
	return nil
}

// expire forgets what ECS has not spoken of for longer than it can lag.
func (l *ledger) expire() {
	horizon := l.now().Add(-lag)
	maps.DeleteFunc(l.tasks, func(_ string, t *task) bool { return t.heard.Before(horizon) })
	maps.DeleteFunc(l.ended, func(_ string, at time.Time) bool { return at.Before(horizon) })
}

func (l *ledger) update(ctx context.Context, described types.Task) (err error) {
	t := l.tasks[aws.ToString(described.TaskArn)]
	if t == nil {
		return nil
	}
	known := t.described.TaskArn != nil || !t.Asked.IsZero()
	t.described, t.heard, t.Set = described, l.now(), setOf(described)
	status := aws.ToString(described.LastStatus)
	over := status == "STOPPED" || status == "DELETED"
	if !t.Stopping && (over || aws.ToString(described.DesiredStatus) == "STOPPED") {
		t.Stopping = true
		if known {
			l.died(t)
		}
	}
	if over || !l.owns(described) {
		delete(l.tasks, t.ARN)
		l.ended[t.ARN] = l.now()
		return nil
	}
	t.ready, err = l.isReady(ctx, described)
	return err
}

func (l *ledger) isReady(ctx context.Context, described types.Task) (bool, error) {
	if aws.ToString(described.LastStatus) != "RUNNING" || described.HealthStatus == types.HealthStatusUnhealthy {
		return false, nil
	}
	if described.HealthStatus == types.HealthStatusHealthy {
		return true, nil
	}
	// UNKNOWN means that a health check has yet to pass, or that there is none.
	arn := aws.ToString(described.TaskDefinitionArn)
	if _, known := l.healthChecked[arn]; !known {
		definition, err := l.describeDefinition(ctx, arn)
		if err != nil {
			return false, err
		}
		l.healthChecked[arn] = definition != nil && slices.ContainsFunc(definition.ContainerDefinitions, func(c types.ContainerDefinition) bool {
			return isEssential(c) && c.HealthCheck != nil
		})
	}
	return !l.healthChecked[arn], nil
}

// describeDefinition returns a task definition, or nil if there is none.
func (c *client) describeDefinition(ctx context.Context, name string) (*types.TaskDefinition, error) {
	answer, err := c.ecs.DescribeTaskDefinition(ctx, &ecs.DescribeTaskDefinitionInput{TaskDefinition: &name})
	if _, missing := errors.AsType[*types.ClientException](err); missing {
		return nil, nil
	}
	if err != nil {
		return nil, err
	}
	return answer.TaskDefinition, nil
}

func isEssential(c types.ContainerDefinition) bool { return c.Essential == nil || *c.Essential }

// split returns the tasks that stay, those best kept first, and the tasks that are stopping.
func (l *ledger) split() (staying, stopping []*task) {
	for _, t := range slices.SortedFunc(maps.Values(l.tasks), byWorth) {
		if t.Stopping {
			stopping = append(stopping, t)
		} else {
			staying = append(staying, t)
		}
	}
	return staying, stopping
}

// stop stops tasks. One that ECS does not admit to yet stays as it is, and makes the answer "not now".
func (l *ledger) stop(ctx context.Context, victims []*task, why string) (later error) {
	reason := []rune("streamweave-scaler: " + why)
	reason = reason[:min(len(reason), maxStopReason)]
	for _, t := range victims {
		_, err := l.ecs.StopTask(ctx, &ecs.StopTaskInput{Cluster: &l.cluster, Task: &t.ARN, Reason: new(string(reason))})
		code, message := answerOf(err)
		switch {
		case err == nil:
			t.Stopping, t.Asked, t.heard = true, l.now(), l.now()
		case code == "InvalidParameterException" && containsAny(message, "not found"):
			later = &providers.NotNowError{Reason: "ECS does not show task " + t.id() + " yet", RetryAfter: pollWhileMoving}
		default:
			return err
		}
	}
	return later
}

// pollIfMoving asks for another look soon if some worker is on its way in or out.
func (l *ledger) pollIfMoving(workers []providers.Worker) {
	l.stopPolling()
	if slices.ContainsFunc(workers, func(w providers.Worker) bool { return w.Phase != providers.Ready && w.Stuck == "" }) {
		l.poll = time.AfterFunc(pollWhileMoving, l.env.Changed)
	}
}

func (l *ledger) stopPolling() {
	if l.poll != nil {
		l.poll.Stop()
	}
}

func (l *ledger) Close() error {
	l.stopPolling()
	l.transport.CloseIdleConnections()
	return nil
}
