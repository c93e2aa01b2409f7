package controller

import (
	"time"

	"github.com/streamweave/autoscaler/internal/status"
	"github.com/streamweave/autoscaler/scaler"
)

// SetOverride pins the pool's size or pauses it, and ticks at once.
func (p *Pool) SetOverride(order status.Override) error {
	override, err := p.checkOverride(order, time.Now())
	if err != nil {
		return err
	}
	return p.replaceOverride(override)
}

// ClearOverride hands the pool back to its policy.
func (p *Pool) ClearOverride() error { return p.replaceOverride(nil) }

func (p *Pool) checkOverride(order status.Override, now time.Time) (*scaler.Override, error) {
	override := &scaler.Override{Paused: order.Paused, Until: order.Until}
	if order.Paused == (order.Workers != nil) {
		return nil, refusef(ErrBadRequest, `give one of "workers": N and "paused": true`)
	}
	if order.For != "" {
		duration, err := time.ParseDuration(order.For)
		if err != nil || duration <= 0 || !order.Until.IsZero() {
			return nil, refusef(ErrBadRequest, `field "for": must be a duration above 0, such as "1h", and come without "until"`)
		}
		override.Until = now.Add(duration).UTC()
	}
	if !override.ActiveAt(now) {
		return nil, refusef(ErrBadRequest, `field "until": %s is in the past`, order.Until.Format(time.RFC3339))
	}
	if order.Paused {
		return override, nil
	}

	s, last := p.setup.Load(), p.latest.Load()
	rules := s.spec.Scaler
	if view := s.decidedOn.Load(); view != nil && !last.at.IsZero() {
		rules.Tiers, rules.Max = view.Tiers, last.max
	}
	if rules.SoftMax {
		rules.Max = max(rules.Max, last.decision.Desired)
	}
	if override.Workers = *order.Workers; rules.ClampShards(override.Workers) != override.Workers {
		return nil, refusef(ErrBadRequest, `field "workers": %d is outside the pool's bounds, %d to %d`,
			override.Workers, rules.ClampShards(0), rules.ClampShards(scaler.MaxWorkers))
	}
	return override, nil
}

func (p *Pool) replaceOverride(override *scaler.Override) error {
	p.mu.Lock()
	defer p.mu.Unlock()
	s := p.setup.Load()
	if s.ctx.Err() != nil {
		return refusef(ErrUnavailable, "the pool has stopped")
	}
	err := p.put(overrideRecord, (*storedOverride)(override))
	if err == nil {
		err = p.flush()
	}
	if err != nil {
		_ = p.put(overrideRecord, (*storedOverride)(p.override))
		return err
	}
	p.override = override
	log := p.log()
	if override != nil && !override.Until.IsZero() {
		log = log.With("until", override.Until)
	}
	switch {
	case override == nil:
		log.Info("override removed")
	case override.Paused:
		log.Info("paused")
	default:
		log.Info("pinned", "workers", override.Workers)
	}
	p.tick()
	return nil
}

// tickAtExpiry ends an override on time, however long the pool's interval is.
func (p *Pool) tickAtExpiry(s *setup, now time.Time) {
	if s.expiry != nil {
		s.expiry.Stop()
	}
	if p.override != nil && !p.override.Until.IsZero() {
		s.expiry = time.AfterFunc(p.override.Until.Sub(now), p.tickSoon)
	}
}

func describeOverride(override *scaler.Override) *status.Override {
	if !override.ActiveAt(time.Now()) {
		return nil
	}
	described := &status.Override{Paused: override.Paused, Until: override.Until}
	if !override.Paused {
		described.Workers = new(override.Workers)
	}
	return described
}
