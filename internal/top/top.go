// Package top is the live view of a controller's pools in a terminal.
package top

import (
	"context"
	"io"
	"net/http"
	"net/url"
	"slices"
	"strconv"
	"time"

	tea "charm.land/bubbletea/v2"

	"github.com/streamweave/autoscaler/internal/client"
	"github.com/streamweave/autoscaler/internal/overview"
	"github.com/streamweave/autoscaler/internal/status"
)

// Options say what to show, and how.
type Options struct {
	Controller *client.Client
	Search     string
	Color      bool
}

// Run shows the pools until the user quits or ctx ends. It fails if the
// controller does not answer at first; later it says so and keeps trying.
func Run(ctx context.Context, screen io.Writer, options Options) error {
	m := newModel(ctx, options)
	first := m.question().ask(ctx, options.Controller)
	if first.err != nil {
		return first.err
	}
	m.take(first)
	_, err := tea.NewProgram(m, tea.WithOutput(screen), tea.WithContext(ctx), tea.WithoutSignalHandler()).Run()
	if ctx.Err() != nil {
		return nil
	}
	return err
}

const (
	refreshEvery = time.Second
	patience     = 10 * time.Second
	// rowsAhead is how many pools are fetched beyond the chosen one.
	rowsAhead = 100
)

var windows = []string{"15m", "1h", "6h", "24h", "2m"}

type model struct {
	Options
	ctx           context.Context
	width, height int
	searching     bool
	window        int
	// chosen is a name, so that the choice follows a pool that moves in the list.
	chosen string
	// round counts the questions. Only the last one's answer is taken.
	round int

	shown      answer
	answeredAt time.Time
	outage     error
}

func newModel(ctx context.Context, options Options) *model {
	return &model{Options: options, ctx: ctx, width: 80, height: 24}
}

type question struct {
	round, limit           int
	search, chosen, window string
}

type answer struct {
	round   int
	list    overview.List
	pool    status.Pool
	history overview.History
	err     error
}

// due says that it is time to follow a round with the next.
type due int

func (m *model) question() question {
	return question{m.round, max(m.cursor(), 0) + rowsAhead, m.Search, m.chosen, windows[m.window]}
}

func (q question) ask(ctx context.Context, controller *client.Client) answer {
	ctx, cancel := context.WithTimeout(ctx, patience)
	defer cancel()
	a := answer{round: q.round}
	get := func(path string, reply any) {
		if a.err == nil {
			a.err = controller.Do(ctx, http.MethodGet, path, nil, reply)
		}
	}
	get("/v1/overview?"+url.Values{"search": {q.search}, "limit": {strconv.Itoa(q.limit)}}.Encode(), &a.list)
	if len(a.list.Pools) > 0 {
		name := a.list.Pools[max(indexOf(a.list, q.chosen), 0)].Name
		get(client.PoolPath(name), &a.pool)
		get(client.PoolPath(name, "history")+"?window="+q.window, &a.history)
	}
	return a
}

func indexOf(list overview.List, name string) int {
	return slices.IndexFunc(list.Pools, func(row overview.Row) bool { return row.Name == name })
}

func (m *model) cursor() int { return indexOf(m.shown.list, m.chosen) }

func (m *model) refresh() tea.Cmd {
	m.round++
	q := m.question()
	return func() tea.Msg { return q.ask(m.ctx, m.Controller) }
}

func (m *model) take(a answer) {
	if m.outage = a.err; a.err == nil {
		m.shown, m.chosen, m.answeredAt = a, a.pool.Name, time.Now()
	}
}

// Init implements [tea.Model]. It also arranges each later refresh.
func (m *model) Init() tea.Cmd {
	round := m.round
	return tea.Tick(refreshEvery, func(time.Time) tea.Msg { return due(round) })
}

// Update implements [tea.Model].
func (m *model) Update(message tea.Msg) (tea.Model, tea.Cmd) {
	switch message := message.(type) {
	case tea.WindowSizeMsg:
		m.width, m.height = message.Width, message.Height
	case tea.KeyPressMsg:
		return m, m.press(message)
	case tea.PasteMsg:
		if m.searching {
			return m, m.searchFor(m.Search + message.Content)
		}
	case due:
		if int(message) == m.round {
			return m, m.refresh()
		}
	case answer:
		if message.round == m.round {
			m.take(message)
			return m, m.Init()
		}
	}
	return m, nil
}

func (m *model) press(key tea.KeyPressMsg) tea.Cmd {
	if m.searching && key.Text != "" {
		return m.searchFor(m.Search + key.Text)
	}
	switch key.String() {
	case "q", "ctrl+c":
		return tea.Quit
	case "ctrl+z":
		return tea.Suspend
	case "up", "k":
		return m.move(-1)
	case "down", "j":
		return m.move(1)
	case "pgup":
		return m.move(-m.listHeight())
	case "pgdown":
		return m.move(m.listHeight())
	case "home":
		return m.move(-m.cursor())
	case "w":
		m.window = (m.window + 1) % len(windows)
		return m.refresh()
	case "/":
		m.searching = true
	case "enter":
		m.searching = false
	case "esc":
		m.searching = false
		return m.searchFor("")
	case "backspace":
		if typed := []rune(m.Search); m.searching && len(typed) > 0 {
			return m.searchFor(string(typed[:len(typed)-1]))
		}
	}
	return nil
}

func (m *model) searchFor(text string) tea.Cmd {
	m.Search = text
	return m.refresh()
}

func (m *model) move(rows int) tea.Cmd {
	pools := m.shown.list.Pools
	if len(pools) == 0 {
		return nil
	}
	m.chosen = pools[min(max(m.cursor()+rows, 0), len(pools)-1)].Name
	return m.refresh()
}
