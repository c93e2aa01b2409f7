package kubernetes

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/streamweave/autoscaler/internal/workload"
	"github.com/streamweave/autoscaler/providers"
)

// firstSight is the longest wait for the watches to deliver. It outlasts one request, so that the cause is known by then.
const firstSight = 40 * time.Second

type provider struct {
	settings Settings
	env      providers.Env
	news     chan struct{}

	cluster *workload.Cluster
	tracker *workload.Tracker

	busy          map[string]bool
	costsWritten  time.Time
	accessChecked bool
	// trouble is a problem that does not keep the workload from being seen.
	trouble error
}

// sight is the workload at one moment.
type sight struct {
	workload.Workload
	roster
	ref workload.Ref
	// refusal is set while another autoscaler targets the workload. Nothing is written then.
	refusal error
}

func (p *provider) Observe(ctx context.Context) (providers.Fleet, error) {
	seen, err := p.look(ctx)
	if err != nil {
		return providers.Fleet{}, err
	}
	switch {
	case p.env.ReadOnly && !p.accessChecked:
		// Nothing will be written, so a missing permission would never show by itself.
		movable := seen.ordinals == nil && !seen.HidesPods
		p.trouble = p.tracker.CheckWriteAccess(ctx, movable || p.settings.ShardIDs, movable)
		p.accessChecked = p.trouble == nil || errors.Is(p.trouble, workload.ErrNoAccess)
	case !p.env.ReadOnly && p.settings.ShardIDs && seen.refusal == nil:
		if marks := seen.missingShardIDs(time.Now()); len(marks) > 0 {
			if err := p.annotate(ctx, workload.ShardIDAnnotation, marks); err != nil {
				return providers.Fleet{}, err
			}
			if seen, err = p.look(ctx); err != nil {
				return providers.Fleet{}, err
			}
		}
	}

	fleet := providers.Fleet{
		Workers: seen.workers(p.env.GroupSize), Ordered: seen.ordinals != nil, SelfHealing: true, Locked: seen.refusal != nil,
	}
	if trouble := cmp.Or(seen.refusal, p.trouble); trouble != nil {
		fleet.Trouble = trouble.Error()
	}
	return fleet, nil
}

func (p *provider) ScaleTo(ctx context.Context, target providers.Target) error {
	if err := ctx.Err(); err != nil {
		return err
	}
	seen, err := p.look(ctx)
	if err = cmp.Or(err, seen.refusal); err != nil {
		return err
	}
	replicas := (target.Workers + p.env.GroupSize - 1) / p.env.GroupSize
	// A StatefulSet picks for itself, and at zero there is nothing to pick.
	if seen.ordinals == nil && replicas > 0 && (replicas < seen.Replicas || len(target.Remove) > 0) {
		if err := p.steerRemoval(ctx, seen, replicas, target); err != nil {
			return err
		}
	}
	if replicas == seen.Replicas {
		return nil
	}
	if err := p.tracker.Resize(ctx, replicas); err != nil {
		return err
	}
	reason := "ScaledUp"
	if replicas < seen.Replicas {
		reason = "ScaledDown"
	}
	p.record(ctx, seen, reason, fmt.Sprintf("%d to %d replicas", seen.Replicas, replicas), target.Reason)
	return nil
}

// record writes an Event. The change is made by now, so a failure is only reported.
func (p *provider) record(ctx context.Context, seen sight, reason, what, why string) {
	message := fmt.Sprintf("%s for pool %s", what, p.env.Pool)
	if why != "" {
		message += ": " + why
	}
	p.trouble = nil
	if err := p.tracker.Record(ctx, seen.Workload, reason, message); err != nil {
		p.trouble = fmt.Errorf("the last change of %s has no Event: %w", seen.ref, err)
	}
}

func (p *provider) Close() error {
	if p.tracker != nil {
		p.tracker.Close()
		p.cluster.Close()
		p.tracker = nil
	}
	return nil
}

func (p *provider) connect() error {
	if p.tracker != nil {
		return nil
	}
	s := p.settings
	cluster, err := workload.Connect(s.Kubeconfig, s.Context, p.env.Log)
	if err != nil {
		return err
	}
	ref := workload.Ref{Namespace: cmp.Or(s.Namespace, cluster.Namespace), APIVersion: s.APIVersion, Kind: s.Kind, Name: s.Name}
	p.cluster, p.tracker = cluster, cluster.Track(ref, p.changed)
	return nil
}

func (p *provider) changed() {
	select {
	case p.news <- struct{}{}:
	default:
	}
	if p.env.Changed != nil {
		p.env.Changed()
	}
}

// look reads the caches, and waits only for those that have not been filled yet.
func (p *provider) look(ctx context.Context) (sight, error) {
	if err := p.connect(); err != nil {
		return sight{}, err
	}
	for deadline := time.Now().Add(firstSight); ; {
		seen, err := p.read()
		if !errors.Is(err, workload.ErrNotSeen) {
			return seen, err
		}
		select {
		case <-p.news:
			continue
		case <-ctx.Done():
			err = ctx.Err()
		case <-time.After(time.Until(deadline)):
			err = context.DeadlineExceeded
		}
		return sight{}, fmt.Errorf("the Kubernetes API server has not answered about %s: %w", p.tracker.Ref(), err)
	}
}

func (p *provider) read() (sight, error) {
	found, err := p.tracker.Workload()
	if err != nil {
		return sight{}, err
	}
	pods, podsErr := p.tracker.Pods(found)
	rival, rivalErr := p.tracker.Rival()
	if err := cmp.Or(podsErr, rivalErr); err != nil {
		return sight{}, err
	}
	seen := sight{Workload: found, ref: p.tracker.Ref()}
	seen.roster = newRoster(seen.ref, found, pods, p.settings.ShardIDs)
	if rival != "" {
		seen.refusal = fmt.Errorf("%s already scales %s, so this pool leaves it alone; delete that object, "+
			"or replace the pool's providers with keda", rival, seen.ref)
	}
	return seen, nil
}
