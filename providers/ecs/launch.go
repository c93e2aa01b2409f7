package ecs

import (
	"cmp"
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/aws/aws-sdk-go-v2/aws"
	"github.com/aws/aws-sdk-go-v2/service/ecs"
	"github.com/aws/aws-sdk-go-v2/service/ecs/types"

	"github.com/streamweave/autoscaler/providers"
)

const maxBatch = 10

// grow starts tasks until a capability set has as many as it wants.
func (p *standalone) grow(ctx context.Context, set string, want int) error {
	short := want
	for _, t := range p.tasks {
		if t.Set == set && !t.Stopping {
			short--
		}
	}
	if short <= 0 {
		return nil
	}
	if err := p.provision(ctx); err != nil {
		return err
	}
	request, err := p.request(set)
	if err != nil {
		return err
	}
	for fruitless := 0; short > 0; {
		started, err := p.launch(ctx, request, set, min(short, maxBatch))
		if err != nil {
			return err
		}
		// One call may only bring back tasks that were known. More than one is a platform that does not move.
		if short -= started; started == 0 {
			if fruitless++; fruitless > 1 {
				return errors.New("ECS started no task, and gave no reason")
			}
		}
	}
	return nil
}

// launch starts one batch, and returns how many tasks are new to us.
//
// A token is saved before it is used, and stays in use until ECS answers with
// tasks or failures. So after a lost reply, or a crash, the next call brings
// back what the last one started: as its answer if it asks for the same, or
// else as the resources of a conflict.
func (p *standalone) launch(ctx context.Context, request ecs.RunTaskInput, set string, count int) (started int, err error) {
	if err := p.limiter.admitLaunch(ctx, count); err != nil {
		return 0, err
	}
	if !p.saved {
		if err := p.save(ctx); err != nil {
			return 0, err
		}
	}
	request.Count, request.ClientToken = new(int32(count)), new(p.token)
	answer, err := p.ecs.RunTask(ctx, &request)
	var arns []string
	var refusal error
	if conflict, ok := errors.AsType[*types.ConflictException](err); ok {
		arns = conflict.ResourceIds
	} else if err != nil {
		return 0, p.launchError(err)
	} else {
		for _, t := range answer.Tasks {
			arns = append(arns, aws.ToString(t.TaskArn))
		}
		refusal = p.refusal(answer.Failures)
	}
	for _, arn := range arns {
		if t := p.add(arn); t != nil {
			t.Set, t.Asked = set, p.now()
			started++
		}
	}
	p.token = rand.Text()
	return started, cmp.Or(p.save(ctx), refusal)
}

func (p *standalone) launchError(err error) error {
	_, message := answerOf(err)
	switch {
	case saysFull(message):
		return fmt.Errorf("ECS is %w: %s", providers.ErrAtCapacity, message)
	case containsAny(message, "unable to assume the role") && p.now().Sub(p.stock.roleMade) < roleLag:
		return &providers.NotNowError{Reason: "IAM is still publishing the new execution role", RetryAfter: pollWhileMoving}
	default:
		return err
	}
}

// refusal turns the failures that come with a 200 into an error.
func (p *standalone) refusal(failures []types.Failure) error {
	if len(failures) == 0 {
		return nil
	}
	switch reasons := reasonsOf(failures); {
	case saysFull(reasons):
		return fmt.Errorf("ECS is %w: %s", providers.ErrAtCapacity, reasons)
	case saysThrottled(reasons):
		p.limiter.backOff()
		return p.limiter.notNow()
	default:
		return fmt.Errorf("ECS could not start a task: %s", reasons)
	}
}

func reasonsOf(failures []types.Failure) string {
	var reasons []string
	for _, failure := range failures {
		reasons = append(reasons, strings.TrimSpace(aws.ToString(failure.Reason)+" "+aws.ToString(failure.Detail)))
	}
	slices.Sort(reasons)
	return strings.Join(slices.Compact(reasons), "; ")
}

// request returns a RunTask call for workers of one capability set, without its count and token.
func (p *standalone) request(set string) (ecs.RunTaskInput, error) {
	s := p.settings
	container, err := p.container()
	if err != nil {
		return ecs.RunTaskInput{}, err
	}
	network := &types.AwsVpcConfiguration{Subnets: s.Subnets, SecurityGroups: s.SecurityGroups, AssignPublicIp: types.AssignPublicIpDisabled}
	if s.PublicIP {
		network.AssignPublicIp = types.AssignPublicIpEnabled
	}
	override := types.ContainerOverride{Name: container.Name}
	if len(s.Command) > 0 {
		override.Command = s.Command
	}
	for _, name := range slices.Sorted(maps.Keys(s.Env)) {
		override.Environment = append(override.Environment, types.KeyValuePair{Name: &name, Value: new(s.Env[name])})
	}
	if set != "" {
		override.Environment = append(override.Environment, types.KeyValuePair{Name: new(capabilitiesVariable), Value: &set})
	}
	request := ecs.RunTaskInput{
		Cluster: &p.cluster, TaskDefinition: p.stock.definition.TaskDefinitionArn, StartedBy: &p.startedBy,
		NetworkConfiguration: &types.NetworkConfiguration{AwsvpcConfiguration: network},
		Overrides:            &types.TaskOverride{ContainerOverrides: []types.ContainerOverride{override}},
	}
	// ECS takes a launch type or a capacity provider, never both.
	if s.CapacityProvider == "" {
		request.LaunchType = types.LaunchTypeFargate
	} else {
		request.CapacityProviderStrategy = []types.CapacityProviderStrategyItem{{CapacityProvider: &s.CapacityProvider, Weight: 1}}
	}
	return request, nil
}
