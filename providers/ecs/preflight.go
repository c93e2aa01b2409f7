package ecs

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/aws/aws-sdk-go-v2/aws"
	"github.com/aws/aws-sdk-go-v2/service/ecs/types"
	"github.com/aws/aws-sdk-go-v2/service/iam"
	iamtypes "github.com/aws/aws-sdk-go-v2/service/iam/types"
)

// foresee names what RunTask would refuse. It is for a provider that only looks, and so never hears that refusal.
// cluster is nil if there is none.
func (p *standalone) foresee(ctx context.Context, cluster *types.Cluster) string {
	var found []string
	if name := p.settings.CapacityProvider; name != "" && cluster != nil && !slices.Contains(cluster.CapacityProviders, name) {
		found = append(found, fmt.Sprintf("ECS cluster %q has no capacity provider %q: add it with `aws ecs put-cluster-capacity-providers`", p.cluster, name))
	}
	definition := p.stock.definition
	if definition == nil && p.settings.Create {
		definition = p.plannedDefinition()
	}
	if definition != nil {
		if definition.NetworkMode != types.NetworkModeAwsvpc {
			found = append(found, fmt.Sprintf("task definition %q needs the network mode awsvpc", p.settings.TaskDefinition))
		}
		willBeMade := ""
		if p.settings.Create {
			willBeMade = p.executionRole()
		}
		found = append(found, p.missingRoles(ctx, p.settings.TaskDefinition, definition, willBeMade)...)
	}
	return strings.Join(found, "; ")
}

// plannedDefinition is what matters here of the definition that create would register.
func (p *standalone) plannedDefinition() *types.TaskDefinition {
	planned := p.newDefinition(p.executionRole())
	return &types.TaskDefinition{NetworkMode: planned.NetworkMode, TaskRoleArn: planned.TaskRoleArn}
}

// foresee names the roles for lack of which the service could not start a task.
func (p *service) foresee(ctx context.Context) string {
	if p.now().Sub(p.foreseenAt) > stockLife {
		name := aws.ToString(p.described.TaskDefinition)
		if definition, err := p.describeDefinition(ctx, name); err == nil && definition != nil {
			p.foreseen, p.foreseenAt = strings.Join(p.missingRoles(ctx, lastPart(name), definition, ""), "; "), p.now()
		}
	}
	return p.foreseen
}

// missingRoles has a sentence for each of a definition's roles that IAM says it does not have.
// The least policy does not allow the question, so any other answer says nothing.
func (l *ledger) missingRoles(ctx context.Context, name string, definition *types.TaskDefinition, willBeMade string) (found []string) {
	roles := iam.NewFromConfig(l.config)
	for _, role := range []struct{ kind, name string }{
		{"execution", lastPart(aws.ToString(definition.ExecutionRoleArn))},
		{"task", lastPart(aws.ToString(definition.TaskRoleArn))},
	} {
		if role.name == "" || role.name == willBeMade {
			continue
		}
		_, err := roles.GetRole(ctx, &iam.GetRoleInput{RoleName: &role.name})
		if _, missing := errors.AsType[*iamtypes.NoSuchEntityException](err); missing {
			found = append(found, fmt.Sprintf("IAM has no role %q, the %s role of task definition %q: make it, or name another", role.name, role.kind, name))
		} else if err != nil {
			l.env.Log.Warn("cannot tell whether an IAM role exists", "role", role.name, "error", l.explain(err))
		}
	}
	return found
}
