package ecs

import (
	"context"
	"fmt"
	"maps"
	"slices"
	"time"

	"github.com/aws/aws-sdk-go-v2/aws"
	"github.com/aws/aws-sdk-go-v2/service/ecs"
	"github.com/aws/aws-sdk-go-v2/service/ecs/types"
)

const (
	maxProtect = 10
	// A protection holds up deployments too, so ours ends well before ECS's two hours if the controller goes away.
	protectFor = 30 * time.Minute
	renewAfter = 10 * time.Minute
	// steerFor covers the time that ECS takes to act on a lower count.
	steerFor = 2 * time.Minute
	release  = time.Duration(0)
)

// Protect implements [providers.Protector].
func (p *service) Protect(ctx context.Context, busy []string) error {
	return p.explain(p.protect(ctx, busy))
}

func (p *service) protect(ctx context.Context, busy []string) error {
	p.busy = map[string]bool{}
	for _, id := range busy {
		p.busy[id] = true
	}
	maps.DeleteFunc(p.protected, func(arn string, _ time.Time) bool { return p.tasks[arn] == nil })
	var due, idle []*task
	staying, _ := p.split()
	for _, t := range staying {
		since, protected := p.protected[t.ARN]
		if p.busy[t.id()] && p.now().Sub(since) >= renewAfter {
			due = append(due, t)
		} else if !p.busy[t.id()] && protected {
			idle = append(idle, t)
		}
	}
	if len(due)+len(idle) == 0 {
		return nil
	}
	// Releases go first, as ECS protects no more tasks than the desired count.
	if _, err := p.setProtection(ctx, idle, release); err != nil {
		return err
	}
	failures, err := p.setProtection(ctx, due, protectFor)
	// A task that has just ended needs no protection.
	failures = slices.DeleteFunc(failures, func(f types.Failure) bool { return aws.ToString(f.Reason) == "MISSING" })
	if err == nil && len(failures) > 0 {
		return fmt.Errorf("ECS did not protect %d busy tasks of service %q: %s", len(failures), p.name, reasonsOf(failures))
	}
	return err
}

// steer leaves only the victims unprotected. ECS picks its own when the count
// drops, and would otherwise stop a task that has not been drained.
func (p *service) steer(ctx context.Context, survivors, victims []*task, countDrops bool) error {
	isProtected := func(t *task) bool { return p.now().Sub(p.protected[t.ARN]) < protectFor-steerFor }
	if _, err := p.setProtection(ctx, slices.DeleteFunc(slices.Clone(victims), func(t *task) bool { return !isProtected(t) }), release); err != nil {
		return err
	}
	if !countDrops {
		return nil
	}
	// A survivor that ECS will not protect has ended, or is above the count during a deployment.
	_, err := p.setProtection(ctx, slices.DeleteFunc(slices.Clone(survivors), isProtected), steerFor)
	return err
}

// setProtection protects tasks for a time, or releases them, and returns ECS's refusals of single tasks.
func (p *service) setProtection(ctx context.Context, tasks []*task, period time.Duration) (failures []types.Failure, err error) {
	for batch := range slices.Chunk(tasks, maxProtect) {
		request := &ecs.UpdateTaskProtectionInput{Cluster: &p.cluster}
		if period != release {
			request.ProtectionEnabled, request.ExpiresInMinutes = true, new(int32(period.Minutes()))
		}
		for _, t := range batch {
			request.Tasks = append(request.Tasks, t.ARN)
		}
		answer, err := p.ecs.UpdateTaskProtection(ctx, request)
		if err != nil {
			return nil, err
		}
		for _, done := range answer.ProtectedTasks {
			if arn := aws.ToString(done.TaskArn); period == protectFor {
				p.protected[arn] = p.now()
			} else {
				delete(p.protected, arn)
			}
		}
		failures = append(failures, answer.Failures...)
	}
	return failures, nil
}
