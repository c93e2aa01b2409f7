package top

import (
	"context"
	"fmt"
	"io"
	"log/slog"
	"net/http"
	"regexp"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	tea "charm.land/bubbletea/v2"
	"github.com/charmbracelet/x/ansi"

	"github.com/streamweave/autoscaler/internal/app"
	"github.com/streamweave/autoscaler/internal/client"
	"github.com/streamweave/autoscaler/internal/config"
	"github.com/streamweave/autoscaler/internal/overview"
)

func startController(t testing.TB, pools string) (connected *client.Client, stop func()) {
	text, dir := "listen: {http: '127.0.0.1:0', grpc: '127.0.0.1:0'}\npools:\n"+pools, t.TempDir()
	ctx, cancel := context.WithCancel(context.Background())
	started, ended := make(chan string, 1), make(chan error, 1)
	go func() {
		ended <- app.Run(ctx, app.Options{
			Load: func() (*config.File, error) { return config.Parse("test", []byte(text), dir) },
			Log:  slog.New(slog.DiscardHandler), Started: func(running app.Running) { started <- running.URL },
		})
	}()
	stop = sync.OnceFunc(func() {
		cancel()
		if err := <-ended; err != nil {
			t.Error(err)
		}
	})
	var err error
	select {
	case err = <-ended:
	case url := <-started:
		t.Cleanup(stop)
		connected, err = client.New(client.Settings{Address: url})
	}
	if err != nil {
		t.Fatal(err)
	}
	return connected, stop
}

// watching returns a model that shows a pool with no data, then one that is pinned, then one that has grown.
func watching(t *testing.T) (m *model, stop func()) {
	const rules = "policy: {type: target, per_worker: {backlog: 10}}"
	connected, stop := startController(t, fmt.Sprintf("- {name: grown, %s}\n- {name: 固定/pinned, shards: 8, %[1]s}\n- {name: waiting, %[1]s}", rules))
	send := func(method, path string, body map[string]any) {
		if err := connected.Do(t.Context(), method, path, body, new(any)); err != nil {
			t.Fatal(err)
		}
	}
	send(http.MethodPost, client.PoolPath("grown", "signals"), map[string]any{"backlog": 70})
	send(http.MethodPost, client.PoolPath("固定/pinned", "signals"), map[string]any{"backlog": 1})
	send(http.MethodPut, client.PoolPath("固定/pinned", "override"), map[string]any{"workers": 3, "for": "1h"})
	m = newModel(t.Context(), Options{Controller: connected, Color: true})
	m.Update(m.refresh()())
	return m, stop
}

func (m *model) typeKeys(keys string) {
	for _, key := range keys {
		message := tea.KeyPressMsg{Code: key}
		if key >= ' ' {
			message.Text = string(key)
		}
		if _, command := m.Update(message); command != nil {
			m.Update(command())
		}
	}
}

func wantScreen(t *testing.T, m *model, pattern string) {
	t.Helper()
	if screen := ansi.Strip(m.View().Content); !regexp.MustCompile("(?s)" + pattern).MatchString(screen) {
		t.Errorf("want %s in:\n%s", pattern, screen)
	}
}

func TestChoosingSearchingAndAnOutage(t *testing.T) {
	m, stop := watching(t)
	wantScreen(t, m, `3 pools  ▲ 1 in trouble  ■ 1 limited.*▲ waiting.*■ 固定/pinned.*● grown.*Held by no data`)
	m.typeKeys("j")
	wantScreen(t, m, `Pinned until \d.*8 slots on 0 workers`)
	m.typeKeys("/q")
	wantScreen(t, m, `No pool to show.*/q`)
	m.typeKeys("\x1b/GRO\rw")
	wantScreen(t, m, `1 of 3 pools.*desired +7 .*peak 7.*backlog +70 .*window \(1h\)`)
	m.shown.list.Notice = "The configuration was not reloaded."
	wantScreen(t, m, `not reloaded.*POOL`)

	stop()
	m.Update(m.refresh()())
	wantScreen(t, m, `cannot reach a controller.*grown`)
	if err := Run(t.Context(), io.Discard, m.Options); err == nil || !strings.Contains(err.Error(), "cannot reach") {
		t.Errorf("starting with no controller: %v", err)
	}
}

func TestALateAnswerIsDropped(t *testing.T) {
	m, _ := watching(t)
	late := m.refresh()()
	m.typeKeys("jj")
	if m.Update(late); m.chosen != "grown" {
		t.Errorf("the choice went back to %s", m.chosen)
	}
}

func TestTheScreenFitsAndTextStaysText(t *testing.T) {
	m, _ := watching(t)
	m.typeKeys("jj")
	const hostile = "\x1b[2J\x1b]0;title\a\u009b31m\r\n"
	m.shown.pool.Why, m.shown.pool.Errors, m.shown.list.Pools[0].Note = hostile, []string{strings.Repeat(hostile, 40)}, hostile
	colors, decorations := regexp.MustCompile(`\x1b\[\d\dm`), regexp.MustCompile(`\x1b\[[127]?m`)
	if !colors.MatchString(m.View().Content) {
		t.Error("there is no colour")
	}
	m.Color = false
	for _, width := range []int{0, 1, 20, 48, 80, 200} {
		for height := 1; height < 50; height += 3 {
			m.Update(tea.WindowSizeMsg{Width: width, Height: height})
			lines := strings.Split(decorations.ReplaceAllString(m.View().Content, ""), "\n")
			if len(lines) != height || slices.ContainsFunc(lines, func(line string) bool { return ansi.StringWidth(line) > width || line != printable(line) }) {
				t.Fatalf("at %d by %d: %q", width, height, lines)
			}
		}
	}
}

func TestAChartTellsZeroFromNoData(t *testing.T) {
	history := overview.History{From: 0, Now: 6, Points: []overview.Point{
		{At: 0.5, Values: map[string]float64{"x": 0}}, {At: 1.5}, {At: 2.2, Values: map[string]float64{"x": 14}},
		{At: 2.5, Values: map[string]float64{"x": 1}}, {At: 4.5, Values: map[string]float64{"x": 7}},
	}}
	if got := bars(resample(history, 6, valueOf("x")), 14, 2); !slices.Equal(got, []string{"  ▆   ", ". █▁▇▇"}) {
		t.Errorf("%q", got)
	}
}

func TestBadQueriesAreRefused(t *testing.T) {
	connected, _ := startController(t, "- {name: a, min: 1, max: 1}")
	for _, query := range []string{"overview?limit=-1", "overview?search=" + strings.Repeat("x", 513), "pools/a/history?window=0s", "pools/a/history?points=1"} {
		name := query[strings.Index(query, "?")+1 : strings.Index(query, "=")]
		if err := connected.Do(t.Context(), http.MethodGet, "/v1/"+query, nil, new(any)); err == nil || !strings.HasPrefix(err.Error(), name+": ") {
			t.Errorf("%.40s: %v", query, err)
		}
	}
}

// BenchmarkRefresh is what one refresh of the page or of top costs at 10,000 pools, client and server together.
func BenchmarkRefresh(b *testing.B) {
	var pools strings.Builder
	for i := range 10_000 {
		fmt.Fprintf(&pools, "- {name: pool-%d, interval: 10m, min: 1, max: 1}\n", i)
	}
	connected, _ := startController(b, pools.String())
	m := newModel(b.Context(), Options{Controller: connected})
	refresh := func() overview.List {
		a := m.question().ask(b.Context(), connected)
		if a.err != nil || a.list.Total != 10_000 {
			b.Fatal(a.err, a.list.Total)
		}
		return a.list
	}
	for deadline := time.Now().Add(time.Minute); refresh().Trouble > 0; {
		if time.Now().After(deadline) {
			b.Fatal("some pools have made no decision")
		}
	}
	for b.Loop() {
		refresh()
	}
}
