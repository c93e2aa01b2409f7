package nomad

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/hashicorp/nomad/api"

	"github.com/streamweave/autoscaler/providers"
)

type provider struct {
	env    providers.Env
	client *client

	// An agent allows a client 100 connections and each watch holds one,
	// so only the job and its allocations are watched all the time.
	job         *feed[*api.Job]
	allocations *feed[[]*api.AllocationListStub]
	deployment  *feed[*api.Deployment]
	summary     *feed[*api.JobSummary]

	// blocked says that a deployment turned a call away, and has not been seen to end.
	blocked bool
	// unplaced says why allocations are queued, as of the summary's index unplacedAt.
	unplaced   string
	unplacedAt uint64

	port      string
	addresses map[string]string
}

func newProvider(env providers.Env, port string, c *client) *provider {
	jobs := c.conn.Jobs()
	allocations := func(job string, q *api.QueryOptions) ([]*api.AllocationListStub, *api.QueryMeta, error) {
		return jobs.Allocations(job, false, q)
	}
	return &provider{
		env: env, client: c, port: port, addresses: map[string]string{},
		job:         jobFeed(c, env, jobs.Info),
		allocations: jobFeed(c, env, allocations),
		deployment:  jobFeed(c, env, jobs.LatestDeployment),
		summary:     jobFeed(c, env, jobs.Summary),
	}
}

func jobFeed[T any](c *client, env providers.Env, run func(string, *api.QueryOptions) (T, *api.QueryMeta, error)) *feed[T] {
	return &feed[T]{client: c, changed: env.Changed, query: func(q *api.QueryOptions) (T, *api.QueryMeta, error) {
		return run(c.job, q)
	}}
}

func (p *provider) Observe(ctx context.Context) (providers.Fleet, error) {
	group, all, err := p.look(ctx)
	if err != nil {
		return providers.Fleet{}, err
	}
	roll := newRoll(all, p.client.group, group.count)
	stuck, trouble, err := p.diagnose(ctx, roll)
	if err != nil {
		return providers.Fleet{}, err
	}
	size := p.env.GroupSize
	fleet := providers.Fleet{
		Workers: roll.workers(p.env, stuck), Floor: group.floor * size,
		Ordered: true, SelfHealing: true, Trouble: trouble,
	}
	if group.limit != nil {
		fleet.Cap = new(*group.limit * size)
	}
	if group.refusal != nil {
		fleet.Locked, fleet.Trouble = true, group.refusal.Error()
	}
	return fleet, p.addAddresses(ctx, fleet.Workers)
}

// look returns the group and the job's allocations. One watch may be ahead of the other,
// and an old count would make the allocations of a newer one look like surplus.
func (p *provider) look(ctx context.Context) (group, []*api.AllocationListStub, error) {
	g, err := p.group(ctx)
	if err != nil {
		return g, nil, err
	}
	all, err := p.allocations.get(ctx)
	if slices.ContainsFunc(all, func(alloc *api.AllocationListStub) bool { return alloc.JobVersion > g.version }) {
		p.job.stop()
		g, err = p.group(ctx)
	}
	return g, all, err
}

func (p *provider) ScaleTo(ctx context.Context, target providers.Target) error {
	if err := ctx.Err(); err != nil {
		return err
	}
	group, err := p.group(ctx)
	if err != nil {
		return err
	}
	count := (target.Workers + p.env.GroupSize - 1) / p.env.GroupSize
	// Even a call that changes nothing would start a deployment.
	if count == group.count {
		return nil
	}
	if group.refusal != nil {
		return group.refusal
	}
	if p.blocked {
		if err := p.awaitDeployment(ctx); err != nil {
			return err
		}
	}
	err = p.client.scale(ctx, count, target.Reason, p.env.Pool)
	// Whatever the answer, Nomad may have acted, and the watches may not have heard yet.
	p.job.stop()
	p.allocations.stop()
	p.deployment.stop()
	p.summary.stop()
	if !errors.Is(err, errDeploying) {
		return err
	}
	if err := p.awaitDeployment(ctx); err != nil {
		return err
	}
	return &providers.NotNowError{Reason: "a Nomad deployment has just ended", RetryAfter: time.Second}
}

// awaitDeployment answers "not now" while a deployment is active. Its watch then reports the end.
func (p *provider) awaitDeployment(ctx context.Context) error {
	deployment, err := p.deployment.get(ctx)
	if err != nil {
		return err
	}
	if p.blocked = isActive(deployment); !p.blocked {
		return nil
	}
	return &providers.NotNowError{Reason: fmt.Sprintf("Nomad deployment %s is %s", short(deployment.ID), deployment.Status)}
}

func (p *provider) Close() error {
	p.job.stop()
	p.allocations.stop()
	p.deployment.stop()
	p.summary.stop()
	p.client.conn.Close()
	return nil
}

// group is what the job says about the task group. Its sizes count allocations.
type group struct {
	count, floor int
	limit        *int
	version      uint64
	// refusal says why the count must be left alone, if it must.
	refusal error
}

func (p *provider) group(ctx context.Context) (group, error) {
	job, err := p.job.get(ctx)
	if err != nil {
		return group{}, err
	}
	c := p.client
	if kind := valueOf(job.Type); kind != api.JobTypeService {
		return group{}, fmt.Errorf("the Nomad job %q has type %q: only a service job keeps a count of workers running", c.job, kind)
	}
	var names []string
	for _, spec := range job.TaskGroups {
		if valueOf(spec.Name) == c.group {
			g := c.readGroup(spec, valueOf(job.Stop))
			g.version = valueOf(job.Version)
			return g, nil
		}
		names = append(names, valueOf(spec.Name))
	}
	return group{}, fmt.Errorf("the Nomad job %q has no group %q; it has %s", c.job, c.group, strings.Join(names, ", "))
}

func (c *client) readGroup(spec *api.TaskGroup, stopped bool) group {
	if stopped {
		return group{refusal: fmt.Errorf("the Nomad job %q is stopped and runs nothing: start it again with `nomad job run`", c.job)}
	}
	g := group{count: valueOf(spec.Count)}
	switch scaling := spec.Scaling; {
	case scaling == nil:
	// A block is enabled by default, but without a policy it only sets bounds.
	case valueOf(scaling.Enabled) && len(scaling.Policy) > 0:
		// Bounds that meet send the rest of the pool's need to its other providers at once.
		g.floor, g.limit = g.count, new(g.count)
		g.refusal = fmt.Errorf("group %q of Nomad job %q has an enabled Nomad Autoscaler policy, and two autoscalers would fight: "+
			"set enabled = false in its scaling block", c.group, c.job)
	default:
		g.floor = int(valueOf(scaling.Min))
		if scaling.Max != nil {
			g.limit = new(int(*scaling.Max))
		}
	}
	return g
}

func valueOf[T any](pointer *T) (value T) {
	if pointer != nil {
		value = *pointer
	}
	return value
}

// short cuts an id to the length that Nomad's command line shows and accepts.
func short(id string) string { return id[:min(len(id), 8)] }
