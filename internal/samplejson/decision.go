package samplejson

import "github.com/streamweave/autoscaler/scaler"

// Decision is one line of replay's output.
type Decision struct {
	At           float64          `json:"at"`
	Desired      int              `json:"desired"`
	Reason       scaler.Reason    `json:"reason"`
	HeldBy       scaler.Restraint `json:"held_by,omitempty"`
	Why          string           `json:"why"`
	ByProvider   map[string]int   `json:"desired_by_provider,omitzero"`
	ByCapability map[string]int   `json:"desired_by_capability,omitzero"`
}

// NewDecision returns the line for a decision that was made at a time in Unix seconds.
func NewDecision(at float64, d scaler.Decision) Decision {
	return Decision{at, d.Desired, d.Reason, d.HeldBy, d.Why, d.ByProvider, d.ByCapability}
}
