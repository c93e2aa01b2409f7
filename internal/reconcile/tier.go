package reconcile

import (
	"maps"
	"slices"
	"time"

	"github.com/streamweave/autoscaler/internal/capset"
	"github.com/streamweave/autoscaler/providers"
	"github.com/streamweave/autoscaler/scaler"
)

// tier is what the machine knows about one provider.
type tier struct {
	scaler.Tier                 // with the report applied
	report      providers.Fleet // the last answer, without its workers
	workers     []*worker
	byID        map[string]*worker

	// uniform says that the platform's workers are all alike, whatever set is asked for.
	uniform bool

	tried, seen bool // a look has ended; a look has succeeded
	calling     bool
	stale       bool // a look is owed, at lookAfter or later
	fresh       bool // the last look has only just ended, so a write may follow it
	// lookedAt is the time of the last answer, and lookAt that of the next periodic look.
	lookedAt, lookAt, lookAfter time.Time

	// claimed is what the tier may have although no look has shown it: what a
	// write asked for, or before the first look what the record says.
	claimed counts
	write   *write

	lookError, writeError     string
	failedLooks, failedWrites int
	lookFailedAt              time.Time
	growAfter, removeAfter    time.Time
	notNow                    notNow
	lostYoung                 int // looks in a row that missed a worker that had just started
	short                     *shortage
	protection                protection

	target  counts
	victims []*worker // in the order in which they leave
}

// worker is one unit of a tier.
type worker struct {
	providers.Worker
	voice
	set   string    // the set that it counts for
	since time.Time // when its phase began
	young bool      // it started under this machine's eyes, and has not lived yet
	// stuck says why this pending worker is not waited for, or is empty.
	stuck reason
	// crashing marks a pending worker that its platform restarts in vain.
	crashing bool
	// removing says that a call has named it, and that no look has shown the outcome.
	removing  bool
	numbering numbering
}

func (w *worker) live() bool    { return w.Phase != providers.Stopping }
func (w *worker) ready() bool   { return w.Phase == providers.Ready }
func (w *worker) isStuck() bool { return w.stuck.cause != "" }
func (w *worker) healthy() bool { return w.live() && !w.isStuck() }
func (w *worker) starting() bool {
	return w.Phase == providers.Pending && !w.isStuck()
}

// doomed reports whether the worker leaves whatever the goal is.
func (w *worker) doomed() bool { return w.evicted || w.removing }

func (t *tier) group() int      { return max(t.GroupSize, 1) }
func (t *tier) reachable() bool { return t.seen && t.lookError == "" && !t.notNow.ofLook }
func (t *tier) hasStuck() bool  { return slices.ContainsFunc(t.workers, (*worker).isStuck) }

// count adds up the workers that match. A tier that was never seen is taken to have what it had.
func (t *tier) count(match func(*worker) bool) counts {
	found := counts{}
	if !t.seen {
		maps.Copy(found, t.claimed)
	}
	for _, w := range t.workers {
		if match(w) {
			found[w.set] += w.Size()
		}
	}
	return found
}

func (t *tier) size() int {
	if !t.seen {
		return capset.Total(t.claimed)
	}
	return sizeOf(t.workers, (*worker).live)
}

func sizeOf(workers []*worker, match func(*worker) bool) int {
	size := 0
	for _, w := range workers {
		if match == nil || match(w) {
			size += w.Size()
		}
	}
	return size
}

// occupied is the room that a tier takes under the caps. A worker that is
// stopping counts for drain_timeout, so that one that hangs blocks nothing for good.
func (m *Machine) occupied(t *tier) int {
	stopping := sizeOf(t.workers, func(w *worker) bool {
		return !w.live() && !m.reached(w.since.Add(m.settings.DrainTimeout))
	})
	return max(t.size(), capset.Total(t.claimed)) + stopping
}

// stranded counts the workers that the platform has found no place for, and will not take back
// for now. They run nowhere, so they must not keep another tier from making up for them.
func (t *tier) stranded() int {
	if t.notNow.since.IsZero() || t.stale || !t.reachable() {
		return 0
	}
	return sizeOf(t.victims, func(w *worker) bool { return w.stuck.cause == cannotStart })
}

// ordered reports whether the tier's workers leave from the highest index down.
func (m *Machine) ordered(t *tier) bool { return t.report.Ordered || m.settings.HighestFirst }

func narrowed(configured scaler.Tier, report providers.Fleet) scaler.Tier {
	if report.Cap != nil {
		configured.Max = min(configured.Max, max(*report.Cap, 0))
	}
	configured.Min = min(max(configured.Min, report.Floor), configured.Max)
	if report.GroupSize > 0 {
		configured.GroupSize = report.GroupSize
	}
	if report.Capabilities != "" {
		configured.Capabilities = capset.Normalize(report.Capabilities)
	}
	return configured
}

func roundUp(n, group int) int { return (n + group - 1) / group * group }

func sortedSets(c counts) []string { return slices.Sorted(maps.Keys(c)) }
