package reconcile

import (
	"fmt"
	"log/slog"
	"slices"
	"time"

	"github.com/streamweave/autoscaler/internal/capset"
	"github.com/streamweave/autoscaler/providers"
)

// looked takes in a tier's answer.
func (m *Machine) looked(t *tier, result Result) {
	expected, adopts := m.expectation(t, result.Fleet)
	if t.lookError != "" {
		m.note(Note{Message: "provider answers again", Tier: t.ID})
	}
	if t.notNow.ofLook {
		t.notNow = notNow{}
	}
	recorded, failedBefore := t.footprint(), t.report.FailedStarts
	t.lookError, t.failedLooks, t.fresh = "", 0, true
	t.protection.offered, t.protection.sinceLook = result.Protects, false
	t.report = result.Fleet
	t.report.Workers = nil
	m.applyReports()

	lostYoung := m.merge(t, result.Fleet.Workers)
	t.tried, t.seen = true, true
	if !t.uniform && m.splits && (t.report.SelfHealing || t.ignoresSets()) {
		t.uniform = true
		m.revision++
	}
	m.assignSets(t, t.target)
	if found := t.size(); adopts && found > expected {
		m.adoptions++
		m.note(Note{Message: "adopting workers", Tier: t.ID, Detail: fmt.Sprintf("found %d", found)})
	}
	t.claimed = nil
	m.noteFootprint(t, recorded)

	crashed := lostYoung || t.report.FailedStarts > failedBefore
	t.lookedAt, t.lookAt = m.now, m.now.Add(m.settings.Interval)
	m.examine(t, crashed)
	m.confirmWrite(t, crashed)
	m.judge(t, crashed)
}

// expectation returns the most workers that the pool has asked a tier for, and whether
// more are to be adopted. They are if the tier is first seen late, or if it has a count
// that somebody may have raised by hand, perhaps because the pool has no data.
func (m *Machine) expectation(t *tier, report providers.Fleet) (expected int, adopts bool) {
	switch {
	case report.Locked:
		return 0, false
	case t.report.Locked:
		return 0, true
	}
	return max(t.size(), capset.Total(t.claimed)), report.SelfHealing || !t.seen && m.observed()
}

// merge replaces the tier's workers with those found, keeping what is known
// about each. It reports whether a worker that had just started was lost.
func (m *Machine) merge(t *tier, found []providers.Worker) (lostYoung bool) {
	sizeBefore, gone := t.size(), t.byID
	t.workers, t.byID = make([]*worker, len(found)), make(map[string]*worker, len(found))
	for i, seen := range found {
		w := gone[seen.ID]
		// A worker does not come back from stopping: this is a new one with the old name.
		if w == nil || !w.live() && seen.Phase != providers.Stopping {
			w = &worker{young: t.seen, voice: m.introduce(seen.ID)}
		} else {
			delete(gone, seen.ID)
		}
		if w.Phase != seen.Phase || w.since.IsZero() {
			w.since = m.now
			// A stopping worker's time counts from now, since to err there would break a cap.
			if seen.Phase != providers.Stopping && !seen.Since.IsZero() && seen.Since.Before(m.now) {
				w.since = seen.Since
			}
		}
		w.Worker, w.removing = seen, false
		t.workers[i], t.byID[seen.ID] = w, w
	}
	for _, w := range gone {
		if w.recorded() {
			m.revision++
		}
		if !w.live() || w.draining() {
			continue
		}
		lostYoung = lostYoung || w.young
		// A worker that had lived leaves a place that is known to work, so it is worth a probe at once.
		if t.short != nil && w.ready() && !w.young {
			t.short.probeAt = m.now
		}
	}
	// A made-up id that gave way to a real one is no loss, and leaves the size as it was.
	lostYoung = lostYoung && !t.report.SelfHealing && t.size() < sizeBefore && (t.write == nil || t.write.grows())
	if lostYoung {
		t.lostYoung++
	}
	return lostYoung
}

// examine finds the workers that are stuck and those that have lived. Only a
// look can tell either, so it also sets the next look for when that will change.
func (m *Machine) examine(t *tier, crashed bool) {
	lookBy := func(moment time.Time) bool {
		if moment.After(m.now) && moment.Before(t.lookAt) {
			t.lookAt = moment
		}
		return !moment.After(m.now)
	}
	for _, w := range t.workers {
		w.stuck = reason{}
		w.crashing = w.Phase == providers.Pending && t.report.SelfHealing && t.crashes() && (w.crashing || crashed)
		switch {
		case w.ready():
			if (w.young || t.short != nil) && lookBy(w.since.Add(m.trialPeriod())) && w.young {
				w.young, t.lostYoung = false, 0
			}
		case !w.live():
		case w.Stuck != "":
			w.stuck = reason{cannotStart, "a worker cannot start: " + w.Stuck}
		case w.crashing:
			w.stuck = t.crashReason()
		case lookBy(w.since.Add(m.settings.StartTimeout)):
			w.stuck = reason{startTimeout, fmt.Sprintf("a worker has been pending for more than start_timeout (%v)", m.settings.StartTimeout)}
		}
	}
}

// confirmWrite counts a write that was accepted and changed nothing as failed.
func (m *Machine) confirmWrite(t *tier, crashed bool) {
	write := t.write
	if t.write = nil; write == nil || !write.accepted {
		return
	}
	has := t.count((*worker).live)
	var progress bool
	if write.grows() {
		// A worker that died before it was seen was delivered all the same.
		progress = crashed
		for set, n := range write.asked {
			progress = progress || n > write.before[set] && has[set] > write.before[set]
		}
	} else {
		progress = t.size() < capset.Total(write.before) || slices.ContainsFunc(write.removed, func(id string) bool {
			return t.byID[id] == nil || !t.byID[id].live()
		})
	}
	if progress {
		t.writeError, t.failedWrites = "", 0
		return
	}
	m.writeFailed(t, write, fmt.Errorf("asked for %d workers, and it still has %d", capset.Total(write.asked), t.size()))
}

// lookFailed takes in a look that gave no answer. What was last seen stands.
func (m *Machine) lookFailed(t *tier, err error) {
	t.tried, t.lookAt, t.lookAfter = true, m.now.Add(m.settings.Interval), m.now.Add(retryGap)
	if m.postponed(t, err, true) {
		t.lookError, t.lookAt = "", t.notNow.until
		return
	}
	t.lookError = err.Error()
	// A provider that announces many changes must not use up its three calls in a moment.
	if t.failedLooks > 0 && m.now.Sub(t.lookFailedAt) < m.settings.Interval {
		return
	}
	t.failedLooks, t.lookFailedAt = t.failedLooks+1, m.now
	m.note(Note{Level: slog.LevelWarn, Message: "cannot observe provider", Tier: t.ID, Detail: t.lookError, Failure: true})
	m.judgeCalls(t, t.lookError)
}
