package ecs

import (
	"cmp"
	"context"
	"errors"
	"strconv"
	"time"

	"github.com/aws/aws-sdk-go-v2/aws"
	"github.com/aws/aws-sdk-go-v2/aws/arn"
	"github.com/aws/aws-sdk-go-v2/service/ecs"
	"github.com/aws/aws-sdk-go-v2/service/ecs/types"
	"github.com/aws/aws-sdk-go-v2/service/iam"
	iamtypes "github.com/aws/aws-sdk-go-v2/service/iam/types"
)

const (
	defaultCPU           = 256
	defaultMemory        = 512
	defaultContainer     = "worker"
	defaultExecutionRole = "streamweave-task-execution"

	// roleDescription marks a role as ours to finish.
	roleDescription = "Made by streamweave-scaler"
	// roleLag is how long ECS may be unable to use a new role.
	roleLag = 2 * time.Minute

	trustPolicy = `{"Version":"2012-10-17","Statement":[{"Effect":"Allow",` +
		`"Principal":{"Service":"ecs-tasks.amazonaws.com"},"Action":"sts:AssumeRole"}]}`
)

// provision makes sure of all that a task needs, and makes what is missing if it may.
func (p *standalone) provision(ctx context.Context) error {
	if err := p.takeStock(ctx); err != nil {
		return err
	}
	if !p.settings.Create {
		return p.missing()
	}
	if p.stock.cluster == "" {
		made, err := p.ecs.CreateCluster(ctx, &ecs.CreateClusterInput{ClusterName: &p.cluster, CapacityProviders: []string{"FARGATE", "FARGATE_SPOT"}})
		if err != nil {
			return err
		}
		p.stock.cluster = aws.ToString(made.Cluster.ClusterArn)
		p.env.Log.Info("made an ECS cluster", "arn", p.stock.cluster)
	}
	roleName := p.executionRole()
	if definition := p.stock.definition; definition != nil {
		if lastPart(aws.ToString(definition.ExecutionRoleArn)) != roleName || p.now().Sub(p.stock.roleSeen) < stockLife {
			return nil
		}
	}
	role, err := p.ensureRole(ctx, roleName)
	if err != nil {
		return err
	}
	p.stock.roleSeen = p.now()
	if p.stock.definition != nil {
		return nil
	}
	made, err := p.ecs.RegisterTaskDefinition(ctx, p.newDefinition(role))
	if err != nil {
		return err
	}
	p.stock.definition = made.TaskDefinition
	p.env.Log.Info("made an ECS task definition", "arn", aws.ToString(made.TaskDefinition.TaskDefinitionArn))
	return nil
}

func (p *standalone) executionRole() string {
	return cmp.Or(p.settings.ExecutionRole, defaultExecutionRole)
}

// ensureRole returns the execution role's ARN. A role that someone else made is left as it is.
func (p *standalone) ensureRole(ctx context.Context, name string) (string, error) {
	roles := iam.NewFromConfig(p.config)
	found, err := roles.GetRole(ctx, &iam.GetRoleInput{RoleName: &name})
	if _, missing := errors.AsType[*iamtypes.NoSuchEntityException](err); missing {
		found, err = p.makeRole(ctx, roles, name)
	}
	if err != nil {
		return "", err
	}
	roleARN := aws.ToString(found.Role.Arn)
	if aws.ToString(found.Role.Description) != roleDescription {
		return roleARN, nil
	}
	// Attaching twice is harmless, and finishes a role whose making was cut short.
	parts, err := arn.Parse(roleARN)
	if err != nil {
		return "", err
	}
	policy := "arn:" + parts.Partition + ":iam::aws:policy/service-role/AmazonECSTaskExecutionRolePolicy"
	_, err = roles.AttachRolePolicy(ctx, &iam.AttachRolePolicyInput{RoleName: &name, PolicyArn: &policy})
	return roleARN, err
}

func (p *standalone) makeRole(ctx context.Context, roles *iam.Client, name string) (*iam.GetRoleOutput, error) {
	p.stock.roleMade = p.now()
	made, err := roles.CreateRole(ctx, &iam.CreateRoleInput{RoleName: &name, AssumeRolePolicyDocument: new(trustPolicy), Description: new(roleDescription)})
	if _, raced := errors.AsType[*iamtypes.EntityAlreadyExistsException](err); raced {
		return roles.GetRole(ctx, &iam.GetRoleInput{RoleName: &name})
	}
	if err != nil {
		return nil, err
	}
	p.env.Log.Info("made an IAM role", "arn", aws.ToString(made.Role.Arn))
	made.Role.Description = new(roleDescription) // CreateRole's answer leaves it out
	return &iam.GetRoleOutput{Role: made.Role}, nil
}

func (p *standalone) newDefinition(executionRole string) *ecs.RegisterTaskDefinitionInput {
	s := p.settings
	container := types.ContainerDefinition{
		Name: new(cmp.Or(s.Container, defaultContainer)), Image: &s.Image, Essential: new(true), StopTimeout: new(p.wantedStopTimeout()),
	}
	if s.LogGroup != "" {
		container.LogConfiguration = &types.LogConfiguration{LogDriver: types.LogDriverAwslogs, Options: map[string]string{
			"awslogs-group": s.LogGroup, "awslogs-region": p.config.Region, "awslogs-stream-prefix": s.TaskDefinition,
		}}
	}
	cpu := cmp.Or(s.CPU, defaultCPU)
	definition := &ecs.RegisterTaskDefinitionInput{
		Family: &s.TaskDefinition, ExecutionRoleArn: &executionRole, ContainerDefinitions: []types.ContainerDefinition{container},
		NetworkMode: types.NetworkModeAwsvpc, RequiresCompatibilities: []types.Compatibility{types.CompatibilityFargate},
		// Twice the CPU units, in MiB, is the least memory that Fargate pairs with them.
		Cpu: new(strconv.Itoa(cpu)), Memory: new(strconv.Itoa(cmp.Or(s.Memory, 2*cpu))),
	}
	if s.TaskRole != "" {
		definition.TaskRoleArn = &s.TaskRole
	}
	return definition
}
