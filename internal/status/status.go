// Package status holds what the API says about pools, for the server and its clients.
package status

import (
	"time"

	"github.com/streamweave/autoscaler/internal/fleet"
	"github.com/streamweave/autoscaler/internal/samplejson"
	"github.com/streamweave/autoscaler/internal/shards"
	"github.com/streamweave/autoscaler/scaler"
)

// The modes, which say who acts on a pool's decisions.
const (
	ModeProviders = "providers"
	ModeKEDA      = "keda"
	ModeAdvise    = "advise"
)

// Pool is a pool at this moment.
type Pool struct {
	Name   string `json:"name"`
	Mode   string `json:"mode"`
	Policy string `json:"policy"`
	DryRun bool   `json:"dry_run,omitempty"`
	Min    int    `json:"min"`
	Max    int    `json:"max"`

	Desired  int `json:"desired"`
	Ready    int `json:"ready"`
	Pending  int `json:"pending"`
	Draining int `json:"draining"`
	// Observed is false when the workers cannot be seen, and are taken to have followed.
	Observed bool `json:"observed"`
	// Phase is the reconciler's: watching, scaling_up or draining.
	Phase string `json:"phase,omitempty"`

	// DecidedAt is zero while the pool waits to make its first decision. Why then says for what.
	DecidedAt time.Time        `json:"decided_at,omitzero"`
	Reason    scaler.Reason    `json:"reason"`
	HeldBy    scaler.Restraint `json:"held_by,omitempty"`
	HeldUntil time.Time        `json:"held_until,omitzero"`
	Why       string           `json:"why"`
	Override  *Override        `json:"override,omitempty"`
	Learned   *scaler.Learned  `json:"learned,omitempty"`

	// Signals holds nil for a signal that is missing.
	Signals      map[string]*float64           `json:"signals"`
	SignalsBySet map[string]map[string]float64 `json:"signals_by_capability,omitempty"`
	ByProvider   map[string]int                `json:"desired_by_provider,omitempty"`
	ByCapability map[string]int                `json:"desired_by_capability,omitempty"`
	Unservable   []string                      `json:"unservable,omitempty"`
	Providers    []fleet.ProviderStatus        `json:"providers"`
	Shards       *shards.Summary               `json:"shards,omitempty"`
	// Workers is left out of the list of all pools.
	Workers []fleet.Member `json:"workers,omitempty"`
	// Errors has a sentence for each thing that needs attention.
	Errors []string `json:"errors,omitempty"`
}

// Override is an operator's order: a pinned size, or a pause.
type Override struct {
	Paused  bool      `json:"paused,omitempty"`
	Workers *int      `json:"workers,omitempty"`
	Until   time.Time `json:"until,omitzero"`
	// For is a duration such as "1h". A request may give it in place of Until.
	For string `json:"for,omitempty"`
}

// Decision is a past decision with the sample that it came from.
type Decision struct {
	samplejson.Decision
	// Sample is a line of replay's input.
	Sample map[string]any `json:"sample"`
}

// PushReply answers a push.
type PushReply struct {
	samplejson.Decision
	// Unused lists pushed signals that the policy does not read, which may be misspelled.
	Unused []string `json:"unused,omitempty"`
}

// Error is the body of every reply that is not a success.
type Error struct {
	Error string `json:"error"`
}
