package reconcile

import (
	"cmp"
	"maps"
	"slices"
	"time"

	"github.com/streamweave/autoscaler/internal/capset"
	"github.com/streamweave/autoscaler/providers"
	"github.com/streamweave/autoscaler/scaler"
)

// The phases of a pool. Draining is also a phase of a [Member].
const (
	Watching  = "watching"
	ScalingUp = "scaling_up"
	Draining  = "draining"
)

// View is a snapshot of a pool's workers. Nothing in it may be changed.
type View struct {
	// Observed says that every tier has answered or failed once, and that at least one has answered.
	Observed bool
	Workers  scaler.Workers
	// Adoptions counts the looks that found workers which the pool had not asked for, and should keep.
	Adoptions int
	// Draining counts the workers on their way out, whether they are finishing or stopping.
	Draining int
	// HeldTimeouts counts the workers that were stopped at drain_timeout while they still owned shards.
	HeldTimeouts int
	Phase        string
	// Tiers are the configured tiers, with what their platforms report applied.
	Tiers []scaler.Tier
	// Providers and Members are in fill order.
	Providers []ProviderStatus
	Members   []Member
}

// ProviderStatus is the state of one tier.
type ProviderStatus struct {
	ID       string `json:"id"`
	Desired  int    `json:"desired"`
	Ready    int    `json:"ready"`
	Pending  int    `json:"pending"`
	Draining int    `json:"draining"`
	// Cap is nil if there is none.
	Cap *int `json:"cap"`
	// Short says why the tier cannot deliver its share, or is empty.
	Short string `json:"short,omitempty"`
	// ShortCause is Short as one of a few fixed words, fit for a metric's label.
	ShortCause string `json:"short_cause,omitempty"`
	// RetryAt is when a tier that is short, failing or postponed is tried next.
	RetryAt time.Time `json:"retry_at,omitzero"`
	Error   string    `json:"error,omitempty"`
	Trouble string    `json:"trouble,omitempty"`
	NotNow  string    `json:"not_now,omitempty"`
}

// Member is one worker, or one group.
type Member struct {
	ID       string `json:"id"`
	Provider string `json:"provider"`
	Index    int    `json:"index"`
	// Phase is pending, ready, draining or stopping.
	Phase   string `json:"phase"`
	Set     string `json:"set,omitempty"`
	Address string `json:"address,omitempty"`
	// Busy is nil unless the worker has said.
	Busy       *bool     `json:"busy"`
	DrainSince time.Time `json:"drain_since,omitzero"`
}

// Members share these, so that they can be compared with ==.
var busyFlags = map[activity]*bool{busy: new(true), idle: new(false)}

// View returns the state as of the last step.
func (m *Machine) View() View {
	view := View{Observed: m.observed(), Adoptions: m.adoptions, HeldTimeouts: m.heldTimeouts, Phase: Watching, Tiers: m.config.Tiers}
	view.Workers.BySet = counts{}
	growing := m.waitsForTier
	for _, t := range m.tiers {
		status, first := m.status(t), len(view.Members)
		for _, w := range t.workers {
			member := Member{ID: w.ID, Provider: t.ID, Index: w.Index, Phase: string(w.Phase), Set: w.Set,
				Address: w.Address, Busy: busyFlags[w.activity], DrainSince: w.drainSince}
			switch {
			case !w.live():
				status.Draining += w.Size()
			case w.draining():
				status.Draining += w.Size()
				member.Phase = Draining
			case w.Phase == providers.Ready:
				status.Ready += w.Size()
				view.Workers.BySet[w.set] += w.Size()
			default:
				status.Pending += w.Size()
				view.Workers.BySet[w.set] += w.Size()
			}
			view.Members = append(view.Members, member)
		}
		slices.SortFunc(view.Members[first:], func(a, b Member) int {
			return cmp.Or(cmp.Compare(a.Index, b.Index), cmp.Compare(a.ID, b.ID))
		})
		if t.short != nil {
			if view.Workers.Short == nil {
				view.Workers.Short = scaler.Placement{}
			}
			view.Workers.Short[t.ID] = maps.Clone(t.short.keeps)
		}
		if !m.acting() {
			status.Desired = status.Ready + status.Pending
		}
		view.Workers.Ready += status.Ready
		view.Workers.Pending += status.Pending
		view.Draining += status.Draining
		growing = growing || status.Pending > 0 || status.Desired > status.Ready
		view.Providers = append(view.Providers, status)
	}
	switch {
	case growing:
		view.Phase = ScalingUp
	case view.Draining > 0:
		view.Phase = Draining
	}
	return view
}

func (m *Machine) status(t *tier) ProviderStatus {
	status := ProviderStatus{
		ID:      t.ID,
		Desired: capset.Total(t.target),
		Error:   cmp.Or(t.lookError, t.writeError, t.protection.err),
		Trouble: t.report.Trouble,
		NotNow:  t.notNow.reason,
	}
	if t.Max < scaler.MaxWorkers {
		status.Cap = new(t.Max)
	}
	waits := []time.Time{t.notNow.until}
	if t.writeError != "" {
		waits = append(waits, t.growAfter, t.removeAfter)
	}
	if t.short != nil {
		status.Short, status.ShortCause, waits = t.short.why.text, t.short.why.cause, append(waits, t.short.probeAt)
	}
	if t.lookError != "" {
		waits = []time.Time{t.lookAt}
	}
	if latest := slices.MaxFunc(waits, time.Time.Compare); latest.After(m.now) {
		status.RetryAt = latest
	}
	return status
}
