package controller

import (
	"cmp"
	"errors"
	"fmt"
	"math"
	"slices"
	"strings"

	"github.com/streamweave/autoscaler/internal/capset"
	"github.com/streamweave/autoscaler/internal/fleet"
	"github.com/streamweave/autoscaler/internal/status"
)

// Status describes the pool. It never waits for a tick.
func (p *Pool) Status() status.Pool {
	s, last := p.setup.Load(), p.latest.Load()
	decision := last.decision
	described := status.Pool{
		Name: p.name, Mode: status.ModeAdvise, Policy: cmp.Or(s.spec.PolicyType, "fixed"), DryRun: p.host.options.DryRun,
		Min: s.spec.Scaler.Min, Max: cmp.Or(last.max, s.spec.Scaler.Max), Desired: decision.Desired, Ready: decision.Desired,
		DecidedAt: last.at, Reason: decision.Reason, HeldBy: decision.HeldBy, HeldUntil: decision.HeldUntil, Why: decision.Why,
		Override: describeOverride(last.override), ByProvider: decision.ByProvider, ByCapability: decision.ByCapability,
		Learned: decision.Learned, Unservable: decision.Unservable, Providers: []fleet.ProviderStatus{}, Shards: s.shards.status(),
	}
	last.describeSignals(&described)
	for _, set := range decision.Unservable {
		described.Errors = append(described.Errors, "no provider has the capabilities "+capset.Label(set))
	}
	if described.Shards != nil && described.Shards.Trouble != "" {
		described.Errors = append(described.Errors, "shards: "+described.Shards.Trouble)
	}
	for _, err := range []error{s.broken, last.unsaved} {
		if err != nil {
			described.Errors = append(described.Errors, err.Error())
		}
	}
	switch {
	case s.spec.KEDA != nil:
		described.Mode = status.ModeKEDA
		p.describeWorkload(&described)
	case len(s.spec.Providers) > 0:
		described.Mode = status.ModeProviders
		if s.fleet != nil {
			describeFleet(s.fleet.View(), &described)
		}
	}
	return described
}

func (o *outcome) describeSignals(described *status.Pool) {
	described.Signals = make(map[string]*float64, len(o.signals))
	for _, signal := range o.signals {
		if described.Signals[signal.name] = nil; !math.IsNaN(signal.value) {
			described.Signals[signal.name] = new(signal.value)
		}
		if signal.bySet != nil {
			if described.SignalsBySet == nil {
				described.SignalsBySet = map[string]map[string]float64{}
			}
			described.SignalsBySet[signal.name] = signal.bySet
		}
	}
	for _, absent := range o.absent {
		described.Errors = append(described.Errors, fmt.Sprintf("signal %s: %v", absent.name, absent.err))
	}
	slices.Sort(described.Errors)
}

func describeFleet(view fleet.View, described *status.Pool) {
	described.Observed, described.Phase = view.Observed, view.Phase
	described.Ready, described.Pending, described.Draining = view.Workers.Ready, view.Workers.Pending, view.Draining
	described.Providers, described.Workers = append(described.Providers, view.Providers...), view.Members
	for _, provider := range view.Providers {
		said := ""
		for _, problem := range []string{provider.Short, provider.Error, provider.Trouble} {
			// Why a tier is short often quotes its last error.
			if !strings.Contains(said, problem) {
				said += problem + "\n"
				described.Errors = append(described.Errors, fmt.Sprintf("provider %s: %s", provider.ID, problem))
			}
		}
	}
}

func (p *Pool) describeWorkload(described *status.Pool) {
	if refusal := p.refusal.Load(); refusal != nil {
		described.Errors = append(described.Errors, *refusal)
	}
	bound := p.binding.Load()
	if bound == nil {
		return
	}
	ready, pending, err := bound.workload.Size()
	if err == nil {
		described.Observed, described.Ready, described.Pending = true, ready, pending
	} else if !errors.Is(err, ErrNoAccess) {
		described.Errors = append(described.Errors, "workload: "+err.Error())
	}
}
