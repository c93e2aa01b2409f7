package top

import (
	"fmt"
	"strconv"
	"strings"
	"time"

	tea "charm.land/bubbletea/v2"
	"github.com/charmbracelet/x/ansi"

	"github.com/streamweave/autoscaler/internal/overview"
)

// View implements [tea.Model].
func (m *model) View() tea.View {
	lines := []string{m.header()}
	if m.outage != nil {
		lines = append(lines, m.wrap(red, fmt.Sprintf("%v. What you see is from %s. Trying again…", m.outage, m.answeredAt.Format(time.TimeOnly)))...)
	}
	if notice := m.shown.list.Notice; notice != "" {
		lines = append(lines, m.wrap(red, notice)...)
	}
	lines = append(lines, m.table()...)
	room := max(m.height-1, 0)
	if m.shown.pool.Name != "" {
		lines = append(lines, m.paint(faint, strings.Repeat("─", m.width)))
		lines = append(lines, m.pool(room-len(lines))...)
	}
	lines = append(append(lines, make([]string, room)...)[:room], m.footer())
	for i, line := range lines {
		lines[i] = ansi.Truncate(line, m.width, "…")
	}
	view := tea.NewView(strings.Join(lines, "\n"))
	view.AltScreen = true
	return view
}

func (m *model) header() string {
	list := m.shown.list
	pools := count(list.Total, "pool")
	if list.Matching < list.Total {
		pools = fmt.Sprintf("%d of %s match %q", list.Matching, pools, m.Search)
	}
	line := m.paint(bold, "StreamWeave Scaler") + "  " + m.paint(plain, pools)
	if list.Trouble > 0 {
		line += m.paint(red, fmt.Sprintf("  ▲ %d in trouble", list.Trouble))
	}
	if list.Limited > 0 {
		line += m.paint(yellow, fmt.Sprintf("  ■ %d limited", list.Limited))
	}
	return line
}

func (m *model) footer() string {
	if m.searching {
		return m.paint(plain, "/"+m.Search) + m.paint(reverse, " ") + m.paint(faint, "  enter keep · esc clear")
	}
	return m.paint(faint, "↑↓ choose · / search · w window ("+windows[m.window]+") · q quit")
}

func (m *model) listHeight() int { return max(m.height/4-1, 1) }

var signs = map[overview.Health]struct {
	symbol string
	style  style
}{overview.Trouble: {"▲", red}, overview.Limited: {"■", yellow}, overview.Fine: {"●", green}}

func (m *model) table() []string {
	rows := m.shown.list.Pools
	if len(rows) == 0 {
		return []string{"", "No pool to show."}
	}
	nameWidth := len("POOL")
	for _, row := range rows {
		nameWidth = max(nameWidth, min(ansi.StringWidth(row.Name), m.width/4))
	}
	columns := func(name, desired, ready, pending, note string) string {
		return fit(fmt.Sprintf("%s %8s %6s %8s  %s", fit(name, nameWidth), desired, ready, pending, note), max(m.width-2, 0))
	}
	lines := []string{m.paint(faint, "  "+columns("POOL", "DESIRED", "READY", "PENDING", "WHY"))}
	height := min(m.listHeight(), len(rows))
	first := min(max(m.cursor()-height/2, 0), len(rows)-height)
	for _, row := range rows[first : first+height] {
		ready, pending, look := "-", "-", plain
		if row.Observed {
			ready, pending = strconv.Itoa(row.Ready), strconv.Itoa(row.Pending)
		}
		if row.Name == m.chosen && len(rows) > 1 {
			look = reverse
		}
		sign := signs[row.Health]
		lines = append(lines, m.paint(sign.style, sign.symbol)+" "+m.paint(look, columns(row.Name, strconv.Itoa(row.Desired), ready, pending, row.Note)))
	}
	return lines
}
