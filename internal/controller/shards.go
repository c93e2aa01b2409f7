package controller

import (
	"context"
	"fmt"

	"github.com/streamweave/autoscaler/internal/fleet"
	"github.com/streamweave/autoscaler/internal/shards"
	"github.com/streamweave/autoscaler/rebalance"
)

// poolShards is a pool's shard coordinator. Its methods do nothing on nil.
type poolShards struct {
	pool   *shards.Pool
	scheme rebalance.Scheme
	setup  *setup
}

// openShards returns nil for a pool with no shards. The setup's fleet is not there yet.
func (p *Pool) openShards(s *setup) (*poolShards, error) {
	if s.spec.Shards == nil {
		return nil, nil
	}
	host, options := p.host.options, s.spec.Shards.Options
	options.Log = p.log()
	// In a container the state folder may be the only one that can be written.
	if state := p.host.loaded.Load().file.State; state.Etcd == nil && !host.DryRun {
		options.SpoolDir = state.Path
	}
	pool, err := shards.Open(host.Store, p.name, host.Guard, options)
	if err != nil {
		return nil, fmt.Errorf("shards: %w", err)
	}
	// A setup that turns out broken is never started.
	context.AfterFunc(s.ctx, func() { _ = pool.Close() })
	return &poolShards{pool, options.Scheme, s}, nil
}

// shapeFleet adds to the options of the pool's fleet.
func (ps *poolShards) shapeFleet(options *fleet.Options) {
	if ps != nil {
		options.Holds, options.HighestFirst = ps.pool.Holds, ps.scheme == rebalance.Modulo
		ps.pool.Attach(setupFleet{ps.setup})
	}
}

// setupFleet reaches a fleet that is made after the coordinator.
type setupFleet struct{ *setup }

func (f setupFleet) View() fleet.View      { return f.fleet.View() }
func (f setupFleet) Wake()                 { f.fleet.Wake() }
func (f setupFleet) Evict(id string) error { return f.fleet.Evict(id) }

// start runs the coordinator under s.running until s.ctx ends.
func (ps *poolShards) start(s *setup) {
	if ps != nil {
		s.running.Go(func() { ps.pool.Run(s.ctx) })
	}
}

// fleetChanged must not block.
func (ps *poolShards) fleetChanged() {
	if ps != nil {
		ps.pool.FleetChanged()
	}
}

// status returns the shards field of the pool's status.
func (ps *poolShards) status() *shards.Summary {
	if ps == nil {
		return nil
	}
	return new(ps.pool.Summary())
}

// Shards returns the pool's coordinator. The error wraps [ErrBadRequest] if it has none.
func (p *Pool) Shards() (*shards.Pool, error) {
	switch s := p.setup.Load(); {
	case s.spec.Shards == nil:
		return nil, refusef(ErrBadRequest, "the pool %q has no shards: key in the configuration", p.name)
	case s.broken != nil:
		return nil, refusef(ErrUnavailable, "%v", s.broken)
	default:
		return s.shards.pool, nil
	}
}
