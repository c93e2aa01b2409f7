package nomad

import (
	"context"
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/hashicorp/nomad/api"
)

// shortfall is the allocations for which Nomad has found no node.
type shortfall struct {
	count  int
	reason string
}

// diagnose finds out why allocations are missing, and what the operator can do.
// It drops the watches that it needs for this once all is well.
func (p *provider) diagnose(ctx context.Context, r roll) (stuck shortfall, trouble string, err error) {
	if r.missing == 0 {
		p.summary.stop()
		if !p.blocked {
			p.deployment.stop()
			return stuck, "", nil
		}
	} else if stuck, err = p.queued(ctx, r.missing); err != nil {
		return stuck, "", err
	}
	deployment, err := p.deployment.get(ctx)
	if err != nil {
		return stuck, "", err
	}
	active := isActive(deployment)
	p.blocked = p.blocked && active
	switch {
	case stuck.count > 0 && active:
		id := short(deployment.ID)
		trouble = fmt.Sprintf("Nomad deployment %s is stuck with %d unplaced (%s) and refuses every scale call until it ends: "+
			"add room or run `nomad deployment fail %s`; max_parallel = 0 in the job's update block turns deployments off",
			id, stuck.count, stuck.reason, id)
	case stuck.count > 0:
		trouble = fmt.Sprintf("Nomad has %d unplaced (%s): add room, or see `nomad job status %s`", stuck.count, stuck.reason, p.client.job)
	case r.missing > 0 && r.failed != nil:
		id := short(r.failed.ID)
		trouble = fmt.Sprintf("Nomad allocation %s has failed and has no replacement yet: "+
			"see `nomad alloc status %s` and the group's reschedule block", id, id)
	}
	return stuck, trouble, nil
}

// queued reads the shortfall from the job's summary: a scale call succeeds even when nothing can be placed.
func (p *provider) queued(ctx context.Context, missing int) (shortfall, error) {
	summary, err := p.summary.get(ctx)
	if err != nil {
		return shortfall{}, err
	}
	count := min(summary.Summary[p.client.group].Queued, missing)
	if count > 0 && p.unplacedAt != summary.ModifyIndex {
		evaluations, _, err := read(ctx, p.client, func(q *api.QueryOptions) ([]*api.Evaluation, *api.QueryMeta, error) {
			return p.client.conn.Jobs().Evaluations(p.client.job, q)
		}, 0)
		if err != nil {
			return shortfall{}, err
		}
		p.unplaced, p.unplacedAt = whyUnplaced(evaluations, p.client.group), summary.ModifyIndex
	}
	return shortfall{count: count, reason: p.unplaced}, nil
}

// whyUnplaced words the latest placement failure. The client gives evaluations newest first.
func whyUnplaced(evaluations []*api.Evaluation, group string) string {
	const plain = "no node has room"
	for _, evaluation := range evaluations {
		failure := evaluation.FailedTGAllocs[group]
		switch {
		case failure == nil:
		case len(failure.DimensionExhausted) > 0:
			return "no node has enough " + keys(failure.DimensionExhausted)
		case len(failure.ConstraintFiltered) > 0:
			return "no node passes the constraint " + keys(failure.ConstraintFiltered)
		default:
			return plain
		}
	}
	return plain
}

func keys(counts map[string]int) string {
	return strings.Join(slices.Sorted(maps.Keys(counts)), ", ")
}

// isActive reports whether a deployment would refuse a scale call. A paused one does too.
func isActive(deployment *api.Deployment) bool {
	if deployment == nil {
		return false
	}
	ended := []string{api.DeploymentStatusSuccessful, api.DeploymentStatusFailed, api.DeploymentStatusCancelled}
	return !slices.Contains(ended, deployment.Status)
}
