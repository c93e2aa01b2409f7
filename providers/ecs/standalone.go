package ecs

import (
	"cmp"
	"context"
	"crypto/sha256"
	"errors"
	"fmt"
	"maps"
	"regexp"
	"slices"
	"time"

	"github.com/aws/aws-sdk-go-v2/aws"
	"github.com/aws/aws-sdk-go-v2/service/ecs"
	"github.com/aws/aws-sdk-go-v2/service/ecs/types"

	"github.com/streamweave/autoscaler/providers"
)

// infancy is how long a task must run before its end is not a failed start.
const infancy = 30 * time.Second

// standalone runs a task definition, one task to a group of workers.
type standalone struct {
	*ledger
	settings  *Settings
	startedBy string
	stock     stock

	// token is the idempotency token of the next RunTask call. loaded and saved say whether it matches the Memory.
	token         string
	loaded, saved bool

	failedStarts int
	lastFailure  string
}

func newStandalone(s *Settings, env providers.Env, c *client) *standalone {
	p := &standalone{settings: s, startedBy: cmp.Or(s.StartedBy, defaultStartedBy(env.Pool, env.ID))}
	// ListTasks takes no other filter beside startedBy.
	p.ledger = newLedger(c, env, ecs.ListTasksInput{StartedBy: &p.startedBy}, func(t types.Task) bool {
		return aws.ToString(t.StartedBy) == p.startedBy
	})
	p.died = p.noteDeath
	return p
}

var notInStartedBy = regexp.MustCompile(`[^A-Za-z0-9_-]+`)

// defaultStartedBy ends in a hash, so that names which differ only in what ECS forbids stay apart.
// Changing it would orphan every running task.
func defaultStartedBy(pool, id string) string {
	sum := sha256.Sum256(fmt.Appendf(nil, "%d/%s/%s", len(pool), pool, id))
	return fmt.Sprintf("streamweave/%.40s/%.40s/%x",
		notInStartedBy.ReplaceAllString(pool, "_"), notInStartedBy.ReplaceAllString(id, "_"), sum[:6])
}

func (p *standalone) Observe(ctx context.Context) (providers.Fleet, error) {
	if err := p.look(ctx); err != nil {
		return providers.Fleet{}, p.explain(err)
	}
	var fleet providers.Fleet
	staying, stopping := p.split()
	for _, t := range append(staying, stopping...) {
		if !t.lived && !t.Stopping && t.ready && p.now().Sub(aws.ToTime(t.described.StartedAt)) >= infancy {
			t.lived, p.failedStarts, p.lastFailure = true, 0, ""
		}
		fleet.Workers = append(fleet.Workers, t.worker(p.env.GroupSize))
	}
	fleet.FailedStarts, fleet.Trouble = p.failedStarts, cmp.Or(p.stockTrouble(), p.stock.foreseen, p.lastFailure)
	p.pollIfMoving(fleet.Workers)
	return fleet, nil
}

func (p *standalone) look(ctx context.Context) error {
	if err := p.load(); err != nil {
		return err
	}
	if p.stock.cluster == "" || p.stockTrouble() != "" || p.now().Sub(p.stock.taken) > stockLife {
		if err := p.takeStock(ctx); err != nil {
			return err
		}
	}
	if p.stock.cluster != "" {
		err := p.refresh(ctx)
		if _, gone := errors.AsType[*types.ClusterNotFoundException](err); !gone {
			return err
		}
	}
	// A cluster that was just made may not show yet, so its tasks are not dropped at once.
	p.stock.cluster = ""
	p.expire()
	return p.missing()
}

func (p *standalone) noteDeath(t *task) {
	described := t.described
	early := aws.ToTime(cmp.Or(described.StoppingAt, new(p.now()))).Sub(aws.ToTime(described.StartedAt)) < infancy
	if described.StopCode != types.TaskStopCodeTaskFailedToStart && (described.StopCode != types.TaskStopCodeEssentialContainerExited || !early) {
		p.env.Log.Info("an ECS task has stopped", "task", t.id(), "reason", aws.ToString(described.StoppedReason))
		return
	}
	p.failedStarts++
	p.lastFailure = fmt.Sprintf("ECS task %s died as it started (%s): check its image, command, roles and network",
		t.id(), aws.ToString(described.StoppedReason))
}

func (p *standalone) ScaleTo(ctx context.Context, target providers.Target) error {
	return p.explain(p.scale(ctx, target))
}

func (p *standalone) scale(ctx context.Context, target providers.Target) error {
	if err := p.look(ctx); err != nil {
		return err
	}
	want := map[string]int{}
	for set, workers := range target.BySet {
		want[set] = groupsFor(workers, p.env.GroupSize)
	}
	if target.BySet == nil {
		want[""] = groupsFor(target.Workers, p.env.GroupSize)
	}

	var later error
	if victims := p.victims(want, target.Remove); len(victims) > 0 {
		later = p.stop(ctx, victims, target.Reason)
		if err := p.save(ctx); err != nil {
			p.env.Log.Warn("stopped ECS tasks may count as running for a moment after a restart", "error", err)
		}
		if _, notNow := errors.AsType[*providers.NotNowError](later); later != nil && !notNow {
			return later
		}
	}
	for _, set := range slices.Sorted(maps.Keys(want)) {
		if err := p.grow(ctx, set, want[set]); err != nil {
			return err
		}
	}
	// A batch that was recovered by its token may be larger than what is wanted now.
	if later == nil {
		return p.stop(ctx, p.victims(want, nil), target.Reason)
	}
	return later
}

// victims returns the named tasks, and each set's surplus beyond them.
func (p *standalone) victims(want map[string]int, named []string) []*task {
	var victims []*task
	kept := map[string]int{}
	staying, _ := p.split()
	for _, t := range staying {
		if kept[t.Set] >= want[t.Set] || slices.Contains(named, t.id()) {
			victims = append(victims, t)
		} else {
			kept[t.Set]++
		}
	}
	return victims
}
