package ecs

import (
	"context"
	"fmt"
	"time"

	"github.com/aws/aws-sdk-go-v2/aws"
	autoscaling "github.com/aws/aws-sdk-go-v2/service/applicationautoscaling"
	"github.com/aws/aws-sdk-go-v2/service/applicationautoscaling/types"
)

// rivalLife is how long an idle provider trusts its last check. Each write checks anew.
const rivalLife = time.Minute

// rival is the latest finding on whether Application Auto Scaling sets the service's count too.
type rival struct {
	checked time.Time
	found   error
}

// checkRival returns why the count must be left alone, going by a finding of at most maxAge.
func (p *service) checkRival(ctx context.Context, maxAge time.Duration) error {
	if p.now().Sub(p.rival.checked) < maxAge {
		return p.rival.found
	}
	resource := "service/" + lastPart(p.cluster) + "/" + p.name
	answer, err := autoscaling.NewFromConfig(p.config).DescribeScalableTargets(ctx, &autoscaling.DescribeScalableTargetsInput{
		ServiceNamespace: types.ServiceNamespaceEcs, ScalableDimension: types.ScalableDimensionECSServiceDesiredCount, ResourceIds: []string{resource},
	})
	switch {
	case err != nil && p.rival.checked.IsZero():
		return fmt.Errorf("cannot tell whether Application Auto Scaling manages %s: %w", resource, p.explain(err))
	case err != nil:
		// Another service's outage must not stop this one from scaling.
		p.env.Log.Warn("going by the last check for Application Auto Scaling", "error", p.explain(err))
	case len(answer.ScalableTargets) > 0 && !isSuspended(answer.ScalableTargets[0].SuspendedState):
		p.rival.found = fmt.Errorf("%s is registered with Application Auto Scaling, and two autoscalers would fight: "+
			"deregister that scalable target, or suspend all three of its activities", resource)
	default:
		p.rival.found = nil
	}
	p.rival.checked = p.now()
	return p.rival.found
}

func isSuspended(s *types.SuspendedState) bool {
	return s != nil && aws.ToBool(s.DynamicScalingInSuspended) && aws.ToBool(s.DynamicScalingOutSuspended) && aws.ToBool(s.ScheduledScalingSuspended)
}
