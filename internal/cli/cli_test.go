package cli

import (
	"context"
	"log/slog"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"strings"
	"syscall"
	"testing"

	"github.com/streamweave/autoscaler/internal/app"
	"github.com/streamweave/autoscaler/internal/config"
)

func wantCommand(t *testing.T, code int, text string, args ...string) {
	t.Helper()
	var out strings.Builder
	if got := Main(t.Context(), args, strings.NewReader(""), &out, &out); got != code || !strings.Contains(out.String(), text) {
		t.Errorf("%q: want exit %d with %q, got %d:\n%s", args, code, text, got, &out)
	}
}

func writeConfig(t *testing.T, text string) string {
	t.Helper()
	path := filepath.Join(t.TempDir(), "scaler.yaml")
	if err := os.WriteFile(path, []byte(text), 0o600); err != nil {
		t.Fatal(err)
	}
	return path
}

func TestExitCodes(t *testing.T) {
	wantCommand(t, 0, "valid: 1 pool", "check", "--config", writeConfig(t, "pools: [{name: a, min: 1, max: 1}]"))
	wantCommand(t, 1, "scaler.yaml:2: unknown key", "check", "--config", writeConfig(t, "\npols: []"))
	wantCommand(t, 1, "no such file", "run", "--config", filepath.Join(t.TempDir(), "absent.yaml"))
	wantCommand(t, 1, "choose one with --pool: a, b", "replay", "--config", writeConfig(t, "pools: [{name: a, min: 1, max: 1}, {name: b, min: 1, max: 1}]"))
	wantCommand(t, 2, "--config", "check")
	wantCommand(t, 2, `unknown command "bsah"`, "completion", "bsah")
	wantCommand(t, 2, `unknown command "chek"`, "help", "chek")
	wantCommand(t, 0, "--live", "help", "check")
	wantCommand(t, 0, "__start_streamweave-scaler", "completion", "bash")
	wantCommand(t, 2, "unknown flag", "check", "--lve")
	wantCommand(t, 2, "not a number of workers", "scale", "a", "many")
}

func TestEveryCommandHasAnExample(t *testing.T) {
	for _, build := range commands {
		for _, inner := range build().Commands() {
			if inner.Example == "" {
				t.Errorf("%s has no example", inner.CommandPath())
			}
		}
		if cmd := build(); !cmd.Hidden && !strings.Contains(cmd.Example, "streamweave-scaler "+cmd.Name()) {
			t.Errorf("%s has no example", cmd.Name())
		}
	}
}

func TestCheckLiveTriesEverythingAndWritesNothing(t *testing.T) {
	queue := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) {
		_, _ = w.Write([]byte("# TYPE depth gauge\ndepth 12\n"))
	}))
	defer queue.Close()
	path := writeConfig(t, `
sources: { queue: { scrape: { targets: ["`+queue.URL+`"] } } }
pools:
  - name: a
    policy: { type: vanilla }
    signals: { backlog: { source: queue, metric: depth } }
    providers: [{ id: p, native: { command: [./absent] } }]`)
	wantCommand(t, 0, "valid", "check", "--config", path)
	wantCommand(t, 1, "ok   a: signal backlog: 12", "check", "--config", path, "--live")
	wantCommand(t, 1, "FAIL a: provider p", "check", "--config", path, "--live")
	if left, _ := os.ReadDir(filepath.Dir(path)); len(left) != 1 {
		t.Errorf("check left %v", left)
	}
}

func TestOperatingAController(t *testing.T) {
	path := writeConfig(t, "listen: {http: '127.0.0.1:0', grpc: '127.0.0.1:0'}\npools: [{name: a/b, max: 9, policy: {type: vanilla}}]")
	ctx, stop := context.WithCancel(t.Context())
	defer stop()
	started, ended, reload := make(chan app.Running, 1), make(chan error, 1), make(chan os.Signal)
	go func() {
		ended <- app.Run(ctx, app.Options{
			Load: func() (*config.File, error) { return config.Load(path) }, Log: slog.New(slog.DiscardHandler),
			Started: func(running app.Running) { started <- running }, Reload: reload,
		})
	}()
	select {
	case err := <-ended:
		t.Fatal(err)
	case running := <-started:
		t.Setenv(addressVariable, running.URL)
	}
	wantCommand(t, 0, "a/b: 5 desired", "scale", "a/b", "5", "--for", "1h")
	wantCommand(t, 1, "outside the pool's bounds, 1 to 9", "scale", "a/b", "10")
	wantCommand(t, 0, "pinned at 5 until", "status")
	wantCommand(t, 0, "paused at 5 until 2200-01-01T00:00:00Z", "pause", "a/b", "--until", "2200-01-01T00:00:00Z")
	wantCommand(t, 0, `"paused": true`, "status", "a/b", "-o", "json")
	wantCommand(t, 0, "no data for backlog", "resume", "a/b")
	wantCommand(t, 0, "backlog = missing", "status", "a/b")
	wantCommand(t, 1, `no pool named "c"`, "status", "c")
	if err := os.Remove(path); err != nil {
		t.Fatal(err)
	}
	reload <- syscall.SIGHUP
	reload <- syscall.SIGHUP // taken only when the first is over
	wantCommand(t, 0, "was not reloaded", "status")
	stop()
	if err := <-ended; err != nil {
		t.Fatal(err)
	}
	wantCommand(t, 1, "cannot reach a controller", "status")
}
