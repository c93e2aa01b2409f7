package scaler

import "time"

// Reason is the direction of a decision.
type Reason string

// The reasons.
const (
	ScaleUp   Reason = "scale_up"
	ScaleDown Reason = "scale_down"
	Hold      Reason = "hold"
)

// Restraint is what keeps a pool from the size that its policy wants.
type Restraint string

// The restraints. HeldByPause covers a pinned size too.
const (
	HeldByNoData        Restraint = "no_data"
	HeldByStabilization Restraint = "stabilization"
	HeldByCooldown      Restraint = "cooldown"
	HeldByMin           Restraint = "min"
	HeldByMax           Restraint = "max"
	HeldByPause         Restraint = "paused"
)

// Decision is the size that a pool should have, and why.
type Decision struct {
	Desired int
	// Previous is the size before this decision.
	Previous int
	Reason   Reason
	// HeldBy is set on a hold that is not what the policy wants.
	HeldBy Restraint
	// HeldUntil is the earliest time at which that hold ends, where that is known.
	HeldUntil time.Time
	// Why is one line for people, with the numbers. Its wording may change.
	Why string

	// Missing lists the signals that the policy needed and did not get.
	Missing []string
	// Blind says that nothing speaks for Desired but that it was the size when the data went missing.
	Blind bool

	// ByProvider is the size of each tier, in whole groups. It is nil without tiers.
	ByProvider map[string]int
	// ByCapability is the size of each capability set. It is nil unless the policy splits by set.
	ByCapability map[string]int
	// Unservable lists capability sets that have tasks and that no tier can run.
	Unservable []string

	// Learned is what [MaxWait] knows about the pool. It is nil under any other policy.
	Learned *Learned
}

// Learned is what [MaxWait] has found out about a pool's workers and load.
type Learned struct {
	// WorkerSpeed is the items a second that one busy worker finishes. It is 0 until one has finished any.
	WorkerSpeed float64 `json:"worker_speed"`
	// StartupSeconds is the time from asking for a worker until it is ready. It is 0 until that has been seen.
	StartupSeconds float64 `json:"startup_seconds"`
	// Forecast is the items a second that are expected to arrive while a new worker starts and catches up.
	Forecast float64 `json:"forecast"`
	// Headroom is the share by which the proposed workers can do more than the forecast, or than one worker's speed.
	Headroom float64 `json:"headroom"`
	// Obstacle is why the goal cannot be met at present, or empty.
	Obstacle Obstacle `json:"obstacle,omitempty"`
	// ThroughputLimit is the items a second that more workers did not raise, with [ObstacleDownstream].
	ThroughputLimit float64 `json:"throughput_limit,omitempty"`
}

// Obstacle is what keeps [MaxWait] from its goal.
type Obstacle string

// The obstacles.
const (
	// ObstacleMax is a pool that may not grow as large as the load needs.
	ObstacleMax Obstacle = "max"
	// ObstacleStartup is a backlog that is due before new workers can start.
	ObstacleStartup Obstacle = "startup"
	// ObstacleDownstream is a throughput that more workers do not raise.
	ObstacleDownstream Obstacle = "downstream"
)
