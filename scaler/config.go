package scaler

import (
	"strconv"
	"time"

	"github.com/streamweave/autoscaler/internal/problem"
)

// MaxWorkers is the largest size that a pool can have.
const MaxWorkers = 1_000_000

const defaultMax = 10

// Config describes one pool. Start from [NewConfig], which fills in the defaults.
type Config struct {
	// Min and Max bound the pool's size. When they are equal the pool is fixed, and needs no Policy.
	Min, Max int
	// SoftMax makes Max stop growth only: a pool that is found larger is not cut by it.
	SoftMax bool

	Policy             Policy
	ScaleUp, ScaleDown Pace
	Fallback           Fallback
	Schedules          []Schedule
	// Tiers are the places where workers run. Without any, decisions carry no placement.
	Tiers []Tier
	// Override is an operator's order, or nil.
	Override *Override
}

// Pace limits how quickly a pool moves in one direction.
type Pace struct {
	// Stabilization is how long a proposal must have stood before it is followed.
	Stabilization time.Duration `yaml:"stabilization"`
	// Cooldown is the time that must have passed since the last change in either direction.
	Cooldown time.Duration `yaml:"cooldown"`
	// MaxStep is the most workers that one change adds or removes. Zero means no limit.
	MaxStep int `yaml:"max_step"`
}

// Fallback raises a pool to at least Workers once a signal has been missing for After.
// The zero value does nothing.
type Fallback struct {
	After   time.Duration `yaml:"after"`
	Workers int           `yaml:"workers"`
}

// Override takes a pool's size out of the hands of its policy, fallback and schedules.
type Override struct {
	// Paused keeps the size as it is. Otherwise the pool is pinned at Workers.
	Paused  bool
	Workers int
	// Until is when the override ends. The zero time means never.
	Until time.Time
}

// ActiveAt reports whether the override is in force. A nil override never is.
func (o *Override) ActiveAt(now time.Time) bool {
	return o != nil && (o.Until.IsZero() || now.Before(o.Until))
}

// NewConfig returns a pool of 1 to 10 workers with the policy's usual windows and cooldowns.
func NewConfig(policy Policy) Config {
	config := Config{Min: 1, Max: defaultMax, Policy: policy}
	if policy != nil {
		traits := policy.traits()
		config.ScaleUp, config.ScaleDown = traits.up, traits.down
	}
	return config
}

// ClampShards returns the size nearest to n that Min, Max and the tiers' limits allow.
func (c Config) ClampShards(n int) int {
	floor, ceiling := c.standingBounds()
	return min(max(n, floor.size), ceiling.size)
}

// Signals lists the signals that the pool cannot decide without.
func (c Config) Signals() []string {
	if c.Policy == nil || c.fixed() {
		return nil
	}
	return c.Policy.signals()
}

// WakingSignals lists the signals that can grow the pool from zero workers.
func (c Config) WakingSignals() []string {
	if waker, ok := c.Policy.(selectiveWaker); ok {
		return waker.wakingSignals()
	}
	return c.Signals()
}

// Passive reports whether the pool only watches: its size is somebody else's to set.
func (c Config) Passive() bool { return c.Policy != nil && c.Policy.traits().passive }

// SplitsBySet reports whether the pool sizes each capability set by itself.
func (c Config) SplitsBySet() bool {
	_, splits := c.Policy.(setPolicy)
	return splits
}

// MovesBySteps reports whether the policy adds and removes one step at a time,
// so that its decisions depend on the size that the pool starts from.
func (c Config) MovesBySteps() bool { return c.Policy != nil && c.Policy.traits().stepwise }

func (c Config) fixed() bool { return c.Min == c.Max && !c.SoftMax && !c.SplitsBySet() }

// Validate returns everything that is wrong with the configuration, or nil.
func (c Config) Validate() error {
	var problems problem.List
	c.validateBounds(&problems)
	problems.Nest("scale_up", c.ScaleUp.validate())
	problems.Nest("scale_down", c.ScaleDown.validate())
	if c.Fallback.After < 0 {
		problems.Addf("fallback.after", "must not be negative")
	}
	if c.Fallback.Workers < 0 || c.Fallback.Workers > max(c.Max, 0) {
		problems.Addf("fallback.workers", "%d is not between 0 and max %d", c.Fallback.Workers, c.Max)
	}
	for i, schedule := range c.Schedules {
		problems.Nest("schedules."+strconv.Itoa(i), schedule.validate(c))
	}
	c.validateTiers(&problems)

	switch {
	case c.Policy != nil:
		problems.Nest("policy", c.Policy.validate(c))
		if c.Min == 0 && len(c.Signals()) > 0 && len(c.WakingSignals()) == 0 {
			problems.Addf("min", "0 would leave the pool asleep for good, since none of its signals can grow it "+
				"from no workers; set min to 1, or add a total such as backlog")
		}
	case c.Min != c.Max || c.SoftMax: // a default max fixes no size
		problems.Addf("policy", "is required unless min equals max")
	}
	return problems.Err()
}

func (c Config) validateBounds(problems *problem.List) {
	switch {
	case c.Min < 0:
		problems.Addf("min", "must not be negative")
	case c.Max < 0 || c.Max > MaxWorkers:
		problems.Addf("max", "%d is not between 0 and %d", c.Max, MaxWorkers)
	case c.Min > c.Max && c.SoftMax:
		problems.Addf("min", "%d is above the default max of %d; write a max", c.Min, c.Max)
	case c.Min > c.Max:
		problems.Addf("min", "%d is above max %d", c.Min, c.Max)
	case c.Min > c.capacity():
		problems.Addf("min", "%d is more than the providers can run (%d)", c.Min, c.capacity())
	}
}

func (p Pace) validate() error {
	var problems problem.List
	if p.Stabilization < 0 {
		problems.Addf("stabilization", "must not be negative")
	}
	if p.Cooldown < 0 {
		problems.Addf("cooldown", "must not be negative")
	}
	if p.MaxStep < 0 {
		problems.Addf("max_step", "must not be negative")
	}
	return problems.Err()
}
