package reconcile

import (
	"errors"
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/streamweave/autoscaler/scaler"
)

// A script is a table of events. After each, time passes, and the calls and the pool are checked.
type script struct {
	name      string
	max       int
	settings  func(*Settings)
	platforms []*platform
	rows      []row
}

type row struct {
	do   event
	wait time.Duration
	// writes lists every ScaleTo and Protect that must follow, in order.
	writes string
	// pool, if set, is each tier's ready workers, with +pending and -draining, and ! if it is short.
	pool  string
	check func(*world) error
}

type event func(*world)

const (
	second = time.Second
	minute = time.Minute
)

// tierOf returns a platform whose workers take a second to start, and stop at once.
func tierOf(id string, options ...func(*platform)) *platform {
	p := &platform{Tier: scaler.Tier{ID: id, Max: scaler.MaxWorkers}, startIn: second}
	for _, option := range options {
		option(p)
	}
	return p
}

func capped(n int) func(*platform)    { return func(p *platform) { p.Max = n } }
func faulty(f fault) func(*platform)  { return func(p *platform) { p.fault = f } }
func able(set string) func(*platform) { return func(p *platform) { p.Capabilities = set } }
func grouped(n int, whole bool) func(*platform) {
	return func(p *platform) { p.GroupSize, p.whole = n, whole }
}
func selfHealing(p *platform) { p.report.SelfHealing, p.untagged = true, true }
func ordered(p *platform)     { p.report.Ordered = true }
func shared(p *platform)      { p.indexing = sharedIndexes }
func silent(p *platform)      { p.silent = true }
func bySets(s *Settings)      { s.Config.Policy = scaler.NewCapability() }

func want(size int) event           { return wantSets(counts{"": size}) }
func wantSets(bySet counts) event   { return func(w *world) { w.want(bySet) } }
func fail(id string, f fault) event { return func(w *world) { w.platform(id).setFault(f) } }
func hold(id string, on bool) event { return func(w *world) { w.held[id] = on } }
func storeFails(fails bool) event   { return func(w *world) { w.storeFails = fails } }
func restart(w *world)              { w.restart() }

func all(events ...event) event {
	return func(w *world) {
		for _, event := range events {
			event(w)
		}
	}
}

func withUnit(id string, do func(*world, *platform, *unit)) event {
	return func(w *world) {
		for p, u := range w.units {
			if u.ID == id {
				do(w, p, u)
				return
			}
		}
		w.failf("there is no %s", id)
	}
}

func lose(id string) event { return withUnit(id, func(_ *world, p *platform, u *unit) { p.lose(u) }) }

func evict(id string, wantErr error) event {
	return func(w *world) {
		if err := w.machine.Evict(id); !errors.Is(err, wantErr) {
			w.failf("evicting %s: got %v, want %v", id, err, wantErr)
		} else if err == nil {
			w.evicted[id] = true
		}
	}
}

// say has a worker report, and checks whether it is told to drain.
func say(id string, state State, drain bool) event {
	return withUnit(id, func(w *world, _ *platform, u *unit) {
		u.spoke, u.busy, u.draining = true, state == Busy, w.report(id, state).Drain
		if u.draining != drain {
			w.failf("%s said %s, and drain is %v", id, state, u.draining)
		}
	})
}

// shows checks that the view, printed with its field names, holds some text.
func shows(text string) func(*world) error {
	return func(w *world) error {
		if view := fmt.Sprintf("%+v", w.machine.View()); !strings.Contains(view, text) {
			return fmt.Errorf("%q is not in %s", text, view)
		}
		return nil
	}
}

func (w *world) pool() string {
	var tiers []string
	for _, status := range w.machine.View().Providers {
		text := fmt.Sprintf("%s%d", status.ID+":", status.Ready)
		if status.Pending > 0 {
			text += fmt.Sprintf("+%d", status.Pending)
		}
		if status.Draining > 0 {
			text += fmt.Sprintf("-%d", status.Draining)
		}
		if status.Short != "" {
			text += "!"
		}
		tiers = append(tiers, text)
	}
	slices.Sort(tiers)
	return strings.Join(tiers, " ")
}

func runScripts(t *testing.T, scripts []script) {
	for _, s := range scripts {
		t.Run(s.name, func(t *testing.T) {
			settings := Settings{DrainTimeout: minute, StartTimeout: 5 * minute, Interval: 15 * second}
			if settings.Config.Max = s.max; s.max == 0 {
				settings.Config.Max = 10
			}
			if s.settings != nil {
				s.settings(&settings)
			}
			if s.platforms == nil {
				s.platforms = []*platform{tierOf("a")}
			}
			w := newWorld(settings, s.platforms...)
			w.trace = t.Logf
			for i, row := range s.rows {
				if w.writes = nil; row.do != nil {
					row.do(w)
				}
				w.run(row.wait)
				if writes := strings.Join(w.writes, " "); writes != row.writes {
					w.failf("writes are %q, want %q", writes, row.writes)
				}
				if row.pool != "" && w.pool() != row.pool {
					w.failf("the pool is %q, want %q", w.pool(), row.pool)
				}
				if w.broken == nil && row.check != nil {
					w.broken = row.check(w)
				}
				if w.broken != nil {
					t.Fatalf("row %d: %v", i+1, w.broken)
				}
			}
		})
	}
}
