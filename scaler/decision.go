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
}
