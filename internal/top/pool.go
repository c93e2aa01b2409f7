package top

import (
	"fmt"
	"slices"
	"strings"

	"github.com/streamweave/autoscaler/internal/status"
	"github.com/streamweave/autoscaler/scaler"
)

// pool describes the chosen pool in about as many lines as there is room for.
// The words come first, and the charts share the rest with the decisions.
func (m *model) pool(room int) []string {
	words := slices.Concat(m.verdict(), m.providers(), m.learned(), m.shards())
	const leastEvents = 4
	return slices.Concat(words, m.charts(room-len(words)-max(leastEvents, room/4)), m.events())
}

var modes = map[string]string{
	status.ModeProviders: "scaled by its providers", status.ModeKEDA: "scaled by KEDA", status.ModeAdvise: "advice only",
}

func (m *model) verdict() []string {
	pool, now := m.shown.pool, fromUnix(m.shown.history.Now)
	least := fmt.Sprintf("%d to", pool.Min)
	if pool.Min == pool.Max {
		least = "always"
	}
	facts := fmt.Sprintf("  %s policy · %s %s · %s", pool.Policy, least, count(pool.Max, "worker"), modes[pool.Mode])
	if pool.DryRun {
		facts += " · dry run"
	}
	lines := append([]string{m.paint(bold, pool.Name) + m.paint(faint, facts)}, m.wrap(plain, pool.Why)...)
	held, until := "", pool.HeldUntil
	switch {
	case pool.Override != nil && pool.Override.Paused:
		held, until = "Paused", pool.Override.Until
	case pool.Override != nil:
		held, until = "Pinned", pool.Override.Until
	case pool.HeldBy != "":
		held = "Held by " + strings.ReplaceAll(string(pool.HeldBy), "_", " ")
	}
	if !until.IsZero() {
		held += " until " + upcoming(until, now)
	}
	// The line is there even when empty, so that the charts below do not jump.
	lines = append(lines, m.paint(yellow, held))
	for _, problem := range pool.Errors {
		lines = append(lines, m.wrap(red, "▲ "+problem)...)
	}
	return lines
}

const labelWidth = 10

func (m *model) labelled(label, text string) string {
	return m.paint(faint, fit(label, labelWidth)) + " " + m.paint(plain, text)
}

func (m *model) providers() (lines []string) {
	for _, p := range m.shown.pool.Providers {
		text := fmt.Sprintf("%s: %d desired, %d ready, %d pending, %d draining", p.ID, p.Desired, p.Ready, p.Pending, p.Draining)
		if p.Cap != nil {
			text += fmt.Sprintf(", cap %d", *p.Cap)
		}
		if p.NotNow != "" {
			text += "; not now: " + p.NotNow
		}
		if !p.RetryAt.IsZero() {
			text += "; next try at " + upcoming(p.RetryAt, fromUnix(m.shown.history.Now))
		}
		lines = append(lines, m.labelled("provider", text))
	}
	return lines
}

func (m *model) learned() []string {
	learned := m.shown.pool.Learned
	if learned == nil {
		return nil
	}
	var known []string
	if learned.Obstacle != "" {
		known = append(known, "goal blocked by "+string(learned.Obstacle))
	}
	if learned.WorkerSpeed > 0 {
		known = append(known, number(learned.WorkerSpeed)+"/s a worker")
	}
	if learned.StartupSeconds > 0 {
		known = append(known, fmt.Sprintf("starts in %.1fs", learned.StartupSeconds))
	}
	known = append(known, fmt.Sprintf("forecast %s/s, headroom %.0f%%", number(learned.Forecast), 100*learned.Headroom))
	return []string{m.labelled("learned", strings.Join(known, ", "))}
}

func (m *model) shards() []string {
	s := m.shown.pool.Shards
	if s == nil {
		return nil
	}
	return []string{m.labelled("shards", fmt.Sprintf("%s on %s, %d moving, %d unowned", count(s.Slots, "slot"), count(len(s.Workers), "worker"), len(s.Moves), s.Unowned))}
}

func (m *model) events() []string {
	lines := []string{""}
	for _, event := range m.shown.history.Events {
		what, look := "held: "+strings.ReplaceAll(string(event.HeldBy), "_", " "), faint
		switch event.Reason {
		case scaler.ScaleUp:
			what, look = fmt.Sprintf("▲ grew to %d", event.Desired), blue
		case scaler.ScaleDown:
			what, look = fmt.Sprintf("▼ shrank to %d", event.Desired), magenta
		}
		at := moment(fromUnix(event.At), fromUnix(m.shown.history.Now))
		lines = append(lines, fmt.Sprintf("%s %s %s", m.paint(faint, fmt.Sprintf("%-*s", labelWidth, at)), m.paint(look, fit(what, 19)), m.paint(plain, event.Why)))
	}
	return lines
}
