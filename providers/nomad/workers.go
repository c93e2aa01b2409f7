package nomad

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"net"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/hashicorp/nomad/api"

	"github.com/streamweave/autoscaler/providers"
)

// roll sorts a group's allocations by what is to become of them.
type roll struct {
	// staying is in order of index.
	staying, leaving []*api.AllocationListStub
	// missing is how many were asked for and do not exist.
	missing int
	// failed is an allocation that has failed and has no replacement yet, or nil.
	failed *api.AllocationListStub
}

func newRoll(all []*api.AllocationListStub, group string, count int) roll {
	var r roll
	for _, alloc := range all {
		alive := alloc.ClientStatus == api.AllocClientStatusPending || alloc.ClientStatus == api.AllocClientStatusRunning
		wanted := alloc.DesiredStatus == api.AllocDesiredStatusRun
		switch {
		case alloc.TaskGroup != group:
		case alloc.DeploymentStatus != nil && alloc.DeploymentStatus.Canary:
			// A canary runs on top of the count until it is promoted.
		case alive && wanted:
			r.staying = append(r.staying, alloc)
		case alive:
			r.leaving = append(r.leaving, alloc)
		case wanted && alloc.ClientStatus == api.AllocClientStatusFailed && r.failed == nil:
			r.failed = alloc
		}
	}
	slices.SortFunc(r.staying, func(a, b *api.AllocationListStub) int {
		return cmp.Or(cmp.Compare(indexOf(a), indexOf(b)), cmp.Compare(b.CreateIndex, a.CreateIndex))
	})
	// The count drops before the scheduler marks the highest indexes to stop.
	if len(r.staying) > count {
		r.leaving = append(r.leaving, r.staying[count:]...)
		r.staying = r.staying[:count]
	}
	r.missing = count - len(r.staying)
	return r
}

// workers lists the allocations, and a stand-in for each missing one. The last of those are stuck.
func (r roll) workers(env providers.Env, stuck shortfall) []providers.Worker {
	workers := make([]providers.Worker, 0, len(r.staying)+r.missing+len(r.leaving))
	// Nomad gives up what it has not placed before it stops anything, so stand-ins rank above every allocation.
	next := 0
	for _, alloc := range r.staying {
		worker := providers.Worker{
			ID: alloc.ID, Index: indexOf(alloc), Count: env.GroupSize,
			Phase: providers.Pending, Since: time.Unix(0, alloc.CreateTime),
		}
		// Deployment health is no guide: every deployment resets it, for old allocations too.
		if alloc.ClientStatus == api.AllocClientStatusRunning {
			worker.Phase, worker.Since = providers.Ready, startedAt(alloc)
		}
		workers, next = append(workers, worker), worker.Index+1
	}
	for n := range r.missing {
		worker := providers.Worker{
			ID:    fmt.Sprintf("%s-unplaced-%d", env.ID, len(r.staying)+n),
			Index: next + n, Count: env.GroupSize, Phase: providers.Pending,
		}
		if n >= r.missing-stuck.count {
			worker.Stuck = stuck.reason
		}
		workers = append(workers, worker)
	}
	for _, alloc := range r.leaving {
		workers = append(workers, providers.Worker{ID: alloc.ID, Index: indexOf(alloc), Count: env.GroupSize, Phase: providers.Stopping})
	}
	return workers
}

// indexOf reads the index from a name such as "ingest.worker[3]".
func indexOf(alloc *api.AllocationListStub) int {
	digits := strings.TrimSuffix(alloc.Name[strings.LastIndex(alloc.Name, "[")+1:], "]")
	index, err := strconv.Atoi(digits)
	if err != nil {
		return providers.NoIndex
	}
	return index
}

func startedAt(alloc *api.AllocationListStub) time.Time {
	var last time.Time
	for _, task := range alloc.TaskStates {
		if task != nil && task.StartedAt.After(last) {
			last = task.StartedAt
		}
	}
	return last
}

// addAddresses fills in where ready workers listen. The list of allocations
// leaves ports out, so each is read once: they last as long as the allocation.
func (p *provider) addAddresses(ctx context.Context, workers []providers.Worker) error {
	if p.port == "" {
		return nil
	}
	present := map[string]string{}
	for i, worker := range workers {
		address, known := p.addresses[worker.ID]
		if !known && worker.Phase != providers.Ready {
			continue
		}
		if !known {
			var err error
			if address, err = p.address(ctx, worker.ID); err != nil {
				return err
			}
			p.addresses[worker.ID] = address
		}
		workers[i].Address, present[worker.ID] = address, address
	}
	p.addresses = present
	return nil
}

func (p *provider) address(ctx context.Context, id string) (string, error) {
	alloc, _, err := read(ctx, p.client, func(q *api.QueryOptions) (*api.Allocation, *api.QueryMeta, error) {
		return p.client.conn.Allocations().Info(id, q)
	}, 0)
	// A 404 here is an allocation that has gone since it was listed.
	if errors.Is(err, errNoJob) {
		return "", nil
	}
	if err != nil {
		return "", err
	}
	for _, port := range valueOf(alloc.AllocatedResources).Shared.Ports {
		if port.Label == p.port {
			return net.JoinHostPort(port.HostIP, strconv.Itoa(port.Value)), nil
		}
	}
	p.env.Log.Warn("the allocation cannot be scraped: it has no port with this label", "allocation", short(id), "port", p.port)
	return "", nil
}
