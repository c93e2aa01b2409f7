package ecs

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/aws/aws-sdk-go-v2/aws"
	"github.com/aws/aws-sdk-go-v2/service/ecs"
	"github.com/aws/aws-sdk-go-v2/service/ecs/types"

	"github.com/streamweave/autoscaler/providers"
)

// countLag is how long DescribeServices is forgiven for showing a count that we have replaced.
const countLag = 30 * time.Second

// service sets the desired count of an ECS service.
type service struct {
	*ledger
	name string
	// described is the latest description, and desired the count that is in force.
	described types.Service
	desired   int
	// replaced holds the counts that our writes replaced, until ECS shows the one that was written last.
	replaced []int
	written  time.Time

	rival rival
	busy  map[string]bool
	// protected holds when each busy task's protection was last set, by ARN.
	protected map[string]time.Time

	// foreseen is what stood in the way of a task at foreseenAt. Only a read-only provider looks for it.
	foreseen   string
	foreseenAt time.Time
}

func newService(s *Settings, env providers.Env, c *client) *service {
	name := lastPart(s.Service)
	owns := func(t types.Task) bool { return aws.ToString(t.Group) == "service:"+name }
	return &service{ledger: newLedger(c, env, ecs.ListTasksInput{ServiceName: &name}, owns), name: name, protected: map[string]time.Time{}}
}

func (p *service) Observe(ctx context.Context) (providers.Fleet, error) {
	if err := p.look(ctx); err != nil {
		return providers.Fleet{}, p.explain(err)
	}
	size := p.env.GroupSize
	fleet := providers.Fleet{SelfHealing: true}
	staying, stopping := p.rank()
	ready := 0
	for i, t := range staying {
		worker := t.worker(size)
		switch {
		case i < p.desired && t.ready:
			ready++
		case i < p.desired:
		case t.ready:
			worker.Phase, worker.Since = providers.Stopping, time.Time{}
		default:
			continue // a deployment starts its tasks on top of the count
		}
		fleet.Workers = append(fleet.Workers, worker)
	}
	for n := len(staying); n < p.desired; n++ {
		fleet.Workers = append(fleet.Workers, providers.Worker{
			ID: fmt.Sprintf("%s-unplaced-%d", p.env.ID, n), Index: providers.NoIndex, Phase: providers.Pending, Count: size, Stuck: p.unplaced(),
		})
	}
	for _, t := range stopping {
		fleet.Workers = append(fleet.Workers, t.worker(size))
	}

	if failed := int(p.primary().FailedTasks); failed > 0 && ready < p.desired {
		fleet.FailedStarts = failed
		fleet.Trouble = fmt.Sprintf("tasks of ECS service %q fail as they start: see the reasons of its stopped tasks", p.name)
	}
	if why := p.unplaced(); why != "" && len(staying) < p.desired {
		fleet.Trouble = why
	}
	if p.env.ReadOnly {
		fleet.Trouble = cmp.Or(p.foresee(ctx), fleet.Trouble)
	}
	if err := p.checkRival(ctx, rivalLife); err != nil {
		// Bounds that meet send the rest of the pool's need to its other providers at once.
		fleet.Floor, fleet.Cap = p.desired*size, new(p.desired*size)
		fleet.Locked, fleet.Trouble = true, err.Error()
	}
	p.pollIfMoving(fleet.Workers)
	return fleet, nil
}

func (p *service) look(ctx context.Context) error {
	answer, err := p.ecs.DescribeServices(ctx, &ecs.DescribeServicesInput{Cluster: &p.cluster, Services: []string{p.name}})
	if _, missing := errors.AsType[*types.ClusterNotFoundException](err); missing {
		return fmt.Errorf("ECS has no cluster %q in %s: check the name and the region", p.cluster, p.config.Region)
	}
	if err != nil {
		return err
	}
	if len(answer.Services) == 0 || aws.ToString(answer.Services[0].Status) != "ACTIVE" {
		return fmt.Errorf("ECS has no active service %q in cluster %q in %s: check the names and the region", p.name, p.cluster, p.config.Region)
	}
	p.described = answer.Services[0]
	if p.described.SchedulingStrategy == types.SchedulingStrategyDaemon {
		return fmt.Errorf("ECS service %q is a daemon, which has no count to set", p.name)
	}
	shown := int(p.described.DesiredCount)
	if shown == p.desired || !slices.Contains(p.replaced, shown) || p.now().Sub(p.written) > countLag {
		p.desired, p.replaced = shown, nil
	}
	return p.refresh(ctx)
}

// rank is split, with the tasks that ECS itself would keep first.
func (p *service) rank() (staying, stopping []*task) {
	staying, stopping = p.split()
	deployment := aws.ToString(p.primary().Id)
	// During a deployment the newcomers that serve come before any old task, so that none of them is drained.
	current := func(t *task) bool { return t.ready && aws.ToString(t.described.StartedBy) == deployment }
	slices.SortStableFunc(staying, func(a, b *task) int {
		return cmp.Or(trueFirst(current(a), current(b)), trueFirst(p.busy[a.id()], p.busy[b.id()]))
	})
	return staying, stopping
}

func (p *service) primary() types.Deployment {
	for _, deployment := range p.described.Deployments {
		if aws.ToString(deployment.Status) == "PRIMARY" {
			return deployment
		}
	}
	return types.Deployment{}
}

// unplaced returns the service's latest event, if that is a failure to place a task.
func (p *service) unplaced() string {
	if len(p.described.Events) == 0 {
		return ""
	}
	message := aws.ToString(p.described.Events[0].Message)
	if !strings.Contains(message, "unable to place a task") {
		return ""
	}
	return message
}

func (p *service) ScaleTo(ctx context.Context, target providers.Target) error {
	return p.explain(p.scale(ctx, target))
}

func (p *service) scale(ctx context.Context, target providers.Target) error {
	if err := p.look(ctx); err != nil {
		return err
	}
	count := groupsFor(target.Workers, p.env.GroupSize)
	survivors, victims := p.choose(count, target.Remove)
	if count == p.desired && len(victims) == 0 {
		return nil
	}
	if err := p.checkRival(ctx, 0); err != nil {
		return err
	}
	if len(victims) > 0 {
		if err := p.steer(ctx, survivors, victims, count < p.desired); err != nil {
			return err
		}
	}
	if count != p.desired {
		_, err := p.ecs.UpdateService(ctx, &ecs.UpdateServiceInput{Cluster: &p.cluster, Service: &p.name, DesiredCount: new(int32(count))})
		if err != nil {
			return err
		}
		p.replaced, p.desired, p.written = append(p.replaced, p.desired), count, p.now()
	}
	return p.stop(ctx, victims, target.Reason)
}

// choose picks the tasks to stop: those named, and any more that the lower count needs.
// A busy task that is not named is left to ECS, which stops it once its protection ends.
func (p *service) choose(count int, named []string) (survivors, victims []*task) {
	staying, _ := p.rank()
	for _, t := range staying {
		surplus := count < p.desired && len(survivors) >= count && !p.busy[t.id()]
		if surplus || slices.Contains(named, t.id()) {
			victims = append(victims, t)
		} else {
			survivors = append(survivors, t)
		}
	}
	return survivors, victims
}
