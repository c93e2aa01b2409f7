package ecs

import (
	"context"
	"fmt"
	"strings"
	"time"

	"github.com/aws/aws-sdk-go-v2/aws"
	"github.com/aws/aws-sdk-go-v2/service/ecs"
	"github.com/aws/aws-sdk-go-v2/service/ecs/types"
)

// stockLife is how long an idle provider trusts its stock. Starting tasks always takes it anew.
const stockLife = 5 * time.Minute

// stock is which of the things that a task needs exist.
type stock struct {
	taken time.Time
	// cluster is an ARN. It is empty, and definition nil, when missing.
	cluster    string
	definition *types.TaskDefinition
	// roleMade is when we made the execution role, and roleSeen when it was last known to be whole.
	roleMade, roleSeen time.Time
	// foreseen is what else stands in the way of a task. Only a read-only provider looks for it.
	foreseen string
}

func (p *standalone) takeStock(ctx context.Context) error {
	answer, err := p.ecs.DescribeClusters(ctx, &ecs.DescribeClustersInput{Clusters: []string{p.cluster}})
	if err != nil {
		return err
	}
	definition, err := p.describeDefinition(ctx, p.settings.TaskDefinition)
	if err != nil {
		return err
	}
	previous := p.stock.definition
	p.stock.taken, p.stock.cluster, p.stock.definition = p.now(), "", nil
	var cluster *types.Cluster
	// What was deleted can still be described for a while.
	if len(answer.Clusters) > 0 && aws.ToString(answer.Clusters[0].Status) != "INACTIVE" {
		cluster = &answer.Clusters[0]
		p.stock.cluster = aws.ToString(cluster.ClusterArn)
	}
	if definition != nil && definition.Status == types.TaskDefinitionStatusActive {
		p.stock.definition = definition
		if previous == nil || previous.Revision != definition.Revision {
			p.checkStopTimeout()
		}
	}
	if p.env.ReadOnly {
		p.stock.foreseen = p.foresee(ctx, cluster)
	}
	return nil
}

// missing names all that is missing and will not be made, or returns nil.
func (p *standalone) missing() error {
	var names []string
	if p.stock.cluster == "" {
		names = append(names, fmt.Sprintf("cluster %q", p.cluster))
	}
	if p.stock.definition == nil {
		names = append(names, fmt.Sprintf("task definition %q", p.settings.TaskDefinition))
	}
	if len(names) == 0 || p.settings.Create {
		return nil
	}
	return fmt.Errorf("ECS has no %s in %s: check the names and the region, or set create: true",
		strings.Join(names, " and no "), p.config.Region)
}

// stockTrouble says what stands in the way of new tasks. Those that run can still be seen and stopped.
func (p *standalone) stockTrouble() string {
	if err := p.missing(); err != nil {
		return err.Error()
	}
	if p.stock.definition == nil {
		return ""
	}
	container, err := p.container()
	if err != nil {
		return err.Error()
	}
	if image := aws.ToString(container.Image); p.settings.Create && image != p.settings.Image {
		return fmt.Sprintf("task definition %q runs %s, not %s: create only makes what is missing, so register a revision or name a new family",
			p.settings.TaskDefinition, image, p.settings.Image)
	}
	return ""
}

// container returns the container that is the worker.
func (p *standalone) container() (types.ContainerDefinition, error) {
	var names []string
	for _, c := range p.stock.definition.ContainerDefinitions {
		name := aws.ToString(c.Name)
		if name == p.settings.Container || p.settings.Container == "" && isEssential(c) {
			return c, nil
		}
		names = append(names, name)
	}
	return types.ContainerDefinition{}, fmt.Errorf("task definition %q has no container %q; it has %s",
		p.settings.TaskDefinition, p.settings.Container, strings.Join(names, ", "))
}

// ECS sends SIGKILL this many seconds after SIGTERM, and Fargate allows no more than the longest.
const (
	defaultStopTimeout = 30
	longestStopTimeout = 120
)

func (p *standalone) wantedStopTimeout() int32 {
	return int32(min(max(p.env.DrainTimeout.Seconds(), 2), longestStopTimeout))
}

func (p *standalone) checkStopTimeout() {
	container, err := p.container()
	timeout := int32(defaultStopTimeout)
	if container.StopTimeout != nil {
		timeout = *container.StopTimeout
	}
	if err == nil && timeout < p.wantedStopTimeout() {
		p.env.Log.Warn("ECS kills a worker that drains on SIGTERM before drain_timeout is up: raise the container's stopTimeout",
			"task_definition", p.settings.TaskDefinition, "stop_timeout", time.Duration(timeout)*time.Second)
	}
}
