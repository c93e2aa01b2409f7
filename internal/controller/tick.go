package controller

import (
	"maps"
	"time"

	"github.com/streamweave/autoscaler/internal/fleet"
	"github.com/streamweave/autoscaler/scaler"
)

// outcome is the result of a pool's last tick. It is never changed once published.
type outcome struct {
	// at is zero when there is no decision; the decision's Why then says what the pool waits for.
	at         time.Time
	freshUntil time.Time
	decision   scaler.Decision
	signals    []signal
	absent     []missing
	max        int
	override   *scaler.Override
	unsaved    error
}

func waiting(desired int, why string) scaler.Decision {
	return scaler.Decision{Desired: desired, Reason: scaler.Hold, HeldBy: scaler.HeldByNoData, Why: why, Blind: true}
}

// tick decides once, and acts. The caller holds the pool's mutex.
func (p *Pool) tick() {
	s := p.setup.Load()
	if s.ctx.Err() != nil {
		return
	}
	// The wall clock alone, since a suspended machine's monotonic clock stands still.
	now := time.Now().Round(0)
	if p.override != nil && !p.override.ActiveAt(now) {
		p.log().Info("override expired")
		p.override = nil
	}
	p.tickAtExpiry(s, now)
	result := &outcome{override: p.override}
	giveUp := func(err error) {
		desired, _ := p.state.Desired()
		result.at, result.decision = time.Time{}, waiting(desired, err.Error())
		p.publish(result)
	}
	defer p.contain(giveUp)

	rules := s.spec.Scaler
	rules.Override = p.override
	result.signals, result.absent = p.gatherSignals(s, now)
	workers, err := p.gatherWorkers(s, &rules, now)
	if err != nil {
		giveUp(err)
		return
	}
	if now.Sub(p.tickedAt) > s.longestGap() {
		p.state = p.state.Interrupted()
	}
	p.tickedAt = now

	decision := p.decide(rules, newSample(result.signals, workers), now)
	result.at, result.freshUntil = now, now.Add(s.longestGap()+time.Minute)
	result.decision, result.max, result.unsaved = decision, rules.Max, p.unsaved
	if decision.Reason != scaler.Hold {
		p.log().Info("decided", "reason", decision.Reason, "from", decision.Previous, "to", decision.Desired, "why", decision.Why)
	}
	p.act(s, decision)
	p.host.options.Recorder.RecordScaleDecision(p.name, decision)
	p.history.add(newEntry(now, decision, result.signals, workers), p.host.historyLength())
	p.publish(result)
}

// decide runs the core, and stores a change before anything follows it. A
// decision to shrink that cannot be stored is taken back: after a restart, or
// under another leader, nothing would be known of it or of its cooldown.
func (p *Pool) decide(rules scaler.Config, sample scaler.Sample, now time.Time) scaler.Decision {
	decision, next := scaler.RunOneTick(rules, p.state, sample, now)
	last := p.latest.Load().decision
	before, started := p.state.Desired()
	changed := !started || decision.Desired != before || decision.Reason != scaler.Hold ||
		!maps.Equal(decision.ByCapability, last.ByCapability)

	// The windows restart after any gap, so a tick that changes nothing else is not written.
	wentMissingOrBack := (len(decision.Missing) == 0) != (len(last.Missing) == 0)
	if changed || wentMissingOrBack || p.unsaved != nil || (decision.Learned != nil && now.Sub(p.savedAt).Abs() > saveLearnedEvery) {
		p.savedAt = now
		if p.unsaved = p.put(stateRecord, next); p.unsaved == nil && (started && changed || p.latest.Load().unsaved != nil) {
			p.unsaved = p.flush()
		}
	}
	if p.unsaved == nil || !shrinks(decision, last) {
		p.state = next
		return decision
	}
	p.state = p.state.Interrupted()
	_ = p.put(stateRecord, p.state)
	held := waiting(decision.Previous, decision.Why+"; not scaling in, since "+p.unsaved.Error())
	held.Blind, held.Previous, held.ByProvider, held.ByCapability = false, decision.Previous, last.ByProvider, last.ByCapability
	return held
}

const saveLearnedEvery = time.Minute

func shrinks(decision, last scaler.Decision) bool {
	for set, size := range last.ByCapability {
		if decision.ByCapability != nil && decision.ByCapability[set] < size {
			return true
		}
	}
	return decision.Reason == scaler.ScaleDown
}

func (p *Pool) act(s *setup, decision scaler.Decision) {
	if s.fleet == nil {
		return
	}
	// A platform's event should give the reason for the size, not for the holds since.
	if decision.Reason != scaler.Hold || p.reason == "" {
		p.reason = decision.Why
	}
	pinned := p.override != nil && !p.override.Paused
	goal := fleet.Goal{BySet: decision.ByCapability, Reason: p.reason, Passive: s.spec.Scaler.Passive() && !pinned}
	if goal.BySet == nil {
		goal.BySet = map[string]int{"": decision.Desired}
	}
	s.fleet.Want(goal)
}

func (p *Pool) publish(result *outcome) {
	last := p.latest.Swap(result)
	if last.decision.Desired != result.decision.Desired || last.decision.Blind != result.decision.Blind {
		p.changed.notify()
	}
}
