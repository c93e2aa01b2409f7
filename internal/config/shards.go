package config

import (
	"strconv"
	"time"

	"go.yaml.in/yaml/v3"

	"github.com/streamweave/autoscaler/internal/problem"
	"github.com/streamweave/autoscaler/rebalance"
)

// Shards is a pool's shards block. It may also be written as a scheme or a number of slots alone.
type Shards struct {
	Scheme      rebalance.Scheme `yaml:"scheme"`
	Slots       *int             `yaml:"slots"`
	Lease       *time.Duration   `yaml:"lease"`
	MoveTimeout *time.Duration   `yaml:"move_timeout"`
	MaxMoves    *int             `yaml:"max_moves"`
	MaxStateMB  *int64           `yaml:"max_state_mb"`

	// Options holds those keys with their defaults.
	Options rebalance.Options `yaml:"-"`
}

const largestStateMB = 1 << 20

func (s *Shards) decodeNode(d *decoder, node *yaml.Node) {
	type keys Shards
	if node.Kind != yaml.ScalarNode {
		d.decodeInto(node, (*keys)(s))
	} else if slots, err := strconv.Atoi(node.Value); err == nil {
		s.Slots = &slots
	} else {
		s.Scheme = rebalance.Scheme(node.Value)
	}
}

// positive returns a key's value, or zero for the default. A zero that was written is a mistake.
func positive[T int | int64 | time.Duration](problems *problem.List, key string, written *T) T {
	if written == nil {
		return 0
	}
	if *written <= 0 {
		problems.Addf("shards."+key, "must be above 0")
	}
	return max(*written, 0)
}

// finishShards checks the block, and applies it to the pool's bounds.
func (p *Pool) finishShards() error {
	s := p.Shards
	if s == nil {
		return nil
	}
	var problems problem.List
	stateMB := positive(&problems, "max_state_mb", s.MaxStateMB)
	if stateMB > largestStateMB {
		problems.Addf("shards.max_state_mb", "must be at most %d", largestStateMB)
	}
	options, err := rebalance.Options{
		Scheme:        s.Scheme,
		Slots:         positive(&problems, "slots", s.Slots),
		Lease:         positive(&problems, "lease", s.Lease),
		MoveTimeout:   positive(&problems, "move_timeout", s.MoveTimeout),
		MaxMoves:      positive(&problems, "max_moves", s.MaxMoves),
		MaxStateBytes: min(stateMB, largestStateMB) << 20,
		DrainTimeout:  max(p.DrainTimeout, 0),
		Managed:       len(p.Providers) > 0,
	}.WithDefaults()
	if problems.Nest("shards", err); problems.Err() != nil {
		return problems.Err()
	}
	s.Options = options

	most := s.MostWorkers()
	if p.Scaler.Min > most {
		problems.Addf("min", "%d is more workers than the pool's shards can occupy (%d)", p.Scaler.Min, most)
	}
	if p.Scaler.Max > most {
		p.Scaler.Max, p.Scaler.Fallback.Workers = most, min(p.Scaler.Fallback.Workers, most)
	}
	return problems.Err()
}

// MostWorkers is how many workers can each have a slot.
func (s *Shards) MostWorkers() int {
	if s.Options.Scheme == rebalance.Modulo {
		return rebalance.MaxModuloShards
	}
	return s.Options.Slots
}
