package controller

import "github.com/streamweave/autoscaler/internal/fleet"

// poolShards is a pool's shard coordinator. Its methods do nothing on nil.
type poolShards struct{}

// openShards returns nil for a pool with no shards. The setup's fleet is not there yet.
func (p *Pool) openShards(*setup) (*poolShards, error) { return nil, nil }

// shapeFleet adds to the options of the pool's fleet.
func (*poolShards) shapeFleet(*fleet.Options) {}

// start runs the coordinator under s.running until s.ctx ends.
func (*poolShards) start(*setup) {}

// fleetChanged must not block.
func (*poolShards) fleetChanged() {}

// status returns the shards field of the pool's status.
func (*poolShards) status() any { return nil }
