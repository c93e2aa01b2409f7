package groups

import (
	"cmp"
	"fmt"
	"slices"
	"time"

	"github.com/streamweave/autoscaler/providers"
)

const (
	firstRetry   = 250 * time.Millisecond
	longestRetry = 15 * time.Second
)

// tend makes the calls that are safe to repeat, until they are answered.
func (l *Ledger) tend() {
	var retry <-chan time.Time
	for wait := firstRetry; ; {
		select {
		case <-l.life.Done():
			return
		case <-l.wake:
		case <-retry:
		}
		err := l.settle()
		l.mu.Lock()
		if l.unsaved {
			err = cmp.Or(l.save(), err)
		}
		changed := (l.stalled == nil) != (err == nil)
		l.stalled = err
		l.mu.Unlock()
		if changed {
			l.env.Changed()
		}
		if err == nil {
			retry, wait = nil, firstRetry
		} else {
			retry, wait = time.After(wait), min(2*wait, longestRetry)
		}
	}
}

// settle tries each group once, so that one that fails holds up no other, and returns the first error.
func (l *Ledger) settle() (failed error) {
	l.mu.Lock()
	all := slices.Clone(l.Groups)
	l.mu.Unlock()
	for _, g := range slices.Backward(all) {
		if call := l.owed(g, failed == nil); call != nil && l.life.Err() == nil {
			if err := call(); err != nil {
				failed = cmp.Or(failed, err)
			} else {
				l.env.Changed()
			}
		}
	}
	return failed
}

// owed returns the call that a group needs, or nil.
func (l *Ledger) owed(g *group, mayProbe bool) func() error {
	l.mu.Lock()
	defer l.mu.Unlock()
	switch {
	case g.inFlight || len(g.ID) == 0:
	case g.Phase == providers.Stopping:
		return func() error { return l.stop(g) }
	case g.Phase == providers.Pending && l.Offer.TakesIDs:
		g.inFlight = true
		return func() error { return l.send(g, true) }
	case g.Instance != l.Offer.Instance && mayProbe:
		// Scaler's adapters forget their groups when they restart, and the only way to ask is to shut one down.
		return func() error { return l.stop(g) }
	}
	return nil
}

func (l *Ledger) stop(g *group) error {
	known, err := l.remote.Stop(l.life, string(g.ID))
	if err != nil {
		return fmt.Errorf("shutting down group %.80q: %w", g.ID, err)
	}
	l.mu.Lock()
	defer l.mu.Unlock()
	for _, other := range l.Groups {
		if known && other.Instance == g.Instance && other != g {
			other.Instance = l.Offer.Instance
		}
	}
	l.forget(g)
	return l.save()
}
