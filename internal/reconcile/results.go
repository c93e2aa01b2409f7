package reconcile

import (
	"errors"
	"fmt"
	"log/slog"
	"time"

	"github.com/streamweave/autoscaler/internal/capset"
	"github.com/streamweave/autoscaler/providers"
)

// Result is how a call ended.
type Result struct {
	Err error
	// Fleet is the answer of Observe, and Protects says whether the provider takes Protect.
	Fleet    providers.Fleet
	Protects bool
}

// ErrWithheld marks a removal that was not sent because the record could not be stored.
var ErrWithheld = errors.New("no worker is stopped until the state can be stored")

// notNow is a provider's request to be called later.
type notNow struct {
	reason      string
	ofLook      bool
	since, last time.Time
	until       time.Time
}

// retryGap keeps a provider that announces a change with every refusal from being called in a loop.
const retryGap = 100 * time.Millisecond

func (n *notNow) hasten() {
	if soon := n.last.Add(retryGap); soon.Before(n.until) {
		n.until = soon
	}
}

// Finish takes in the result of a call.
func (m *Machine) Finish(now time.Time, call Call, result Result) {
	m.now = now
	t := m.byID[call.Tier]
	t.calling = false
	switch {
	case call.Kind == ScaleTo:
		m.wrote(t, result.Err)
	case call.Kind == Protect:
		m.protected(t, result.Err)
	case result.Err != nil:
		m.lookFailed(t, result.Err)
	default:
		m.looked(t, result)
	}
}

func (m *Machine) wrote(t *tier, err error) {
	switch {
	case err == nil:
		t.write.accepted, t.notNow = true, notNow{}
		detail := fmt.Sprintf("from %d to %d workers", capset.Total(t.write.before), capset.Total(t.write.asked))
		m.note(Note{Message: "scaled provider", Tier: t.ID, Detail: detail})
		for _, id := range t.write.removed {
			m.noteTimeout(t, t.byID[id])
		}
	case errors.Is(err, ErrWithheld):
		t.writeError, t.removeAfter = err.Error(), m.now.Add(m.settings.Interval)
		m.note(Note{Level: slog.LevelError, Message: "removal withheld", Tier: t.ID, Detail: t.writeError})
	case !m.postponed(t, err, false):
		m.writeFailed(t, t.write, err)
	}
	t.stale = true
}

func (m *Machine) writeFailed(t *tier, write *write, err error) {
	t.writeError, t.notNow = err.Error(), notNow{}
	t.failedWrites++
	m.note(Note{Level: slog.LevelWarn, Message: "cannot scale provider", Tier: t.ID, Detail: t.writeError, Failure: true})
	if !write.grows() {
		t.removeAfter = m.now.Add(m.settings.Interval)
		m.judgeCalls(t, t.writeError)
		return
	}
	t.growAfter = m.now.Add(m.settings.Interval)
	wasShort := t.short != nil
	if errors.Is(err, providers.ErrAtCapacity) {
		m.markShort(t, reason{atCapacity, t.writeError}, m.settings.Interval)
	} else {
		m.judgeCalls(t, t.writeError)
	}
	if !wasShort && t.short != nil {
		t.short.unsettled = true
	}
}

// postponed reports whether an error says "not now", and if so arranges the next try.
func (m *Machine) postponed(t *tier, err error, ofLook bool) bool {
	var refusal *providers.NotNowError
	if !errors.As(err, &refusal) {
		return false
	}
	n := &t.notNow
	if n.since.IsZero() {
		n.since = m.now
		m.note(Note{Message: "provider says not now", Tier: t.ID, Detail: refusal.Reason})
	}
	wait := m.settings.Interval
	if refusal.RetryAfter > 0 {
		wait = max(refusal.RetryAfter, retryGap)
	}
	n.reason, n.ofLook, n.last = refusal.Error(), ofLook, m.now
	if refusal.Reason != "" {
		n.reason = refusal.Reason
	}
	if t.short != nil {
		t.short.probing = false
	}
	if patience := n.since.Add(m.settings.StartTimeout).Sub(m.now); patience > 0 {
		wait = min(wait, patience)
	} else {
		if t.short != nil && !ofLook {
			m.backOff(t)
		}
		text := fmt.Sprintf("not now for more than start_timeout (%v): %s", m.settings.StartTimeout, n.reason)
		m.markShort(t, reason{notNowLasts, text}, m.settings.Interval)
	}
	if n.until = m.now.Add(wait); t.stale {
		n.hasten()
	}
	return true
}

// protected takes in the result of Protect. A failure does not make the tier short: it can still deliver.
func (m *Machine) protected(t *tier, err error) {
	p := &t.protection
	p.sent, p.err = err == nil, ""
	p.after, p.renewAt = m.now.Add(min(protectGap, m.settings.Interval)), m.now.Add(m.settings.Interval)
	if err == nil {
		return
	}
	p.after = p.renewAt
	if refusal := (*providers.NotNowError)(nil); !errors.As(err, &refusal) {
		p.err = "protecting busy workers: " + err.Error()
		m.note(Note{Level: slog.LevelWarn, Message: "cannot protect busy workers", Tier: t.ID, Detail: err.Error(), Failure: true})
	}
}
