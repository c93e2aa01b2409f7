package app

import (
	"context"
	"encoding/json"
	"fmt"
	"io"
	"log/slog"
	"net/http"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/streamweave/autoscaler/internal/config"
	"github.com/streamweave/autoscaler/internal/replay"
	"github.com/streamweave/autoscaler/internal/status"
)

const (
	anyPorts = "listen: {http: '127.0.0.1:0', grpc: '127.0.0.1:0'}\n"
	perTen   = "min: 0, max: 50, policy: {type: target, per_worker: {backlog: 10}}"
)

type process struct {
	testing.TB
	Running
	path string
}

func write(t testing.TB, path, text string) {
	t.Helper()
	if err := os.WriteFile(path, []byte(text), 0o600); err != nil {
		t.Fatal(err)
	}
}

func optionsFor(path string) Options {
	return Options{Load: func() (*config.File, error) { return config.Load(path) }, WatchPath: path, Log: slog.New(slog.DiscardHandler)}
}

func startText(t testing.TB, text string) *process {
	path := filepath.Join(t.TempDir(), "scaler.yaml")
	write(t, path, anyPorts+text)
	return start(t, optionsFor(path))
}

func start(t testing.TB, options Options) *process {
	t.Helper()
	ctx, cancel := context.WithCancel(context.Background())
	started, ended := make(chan Running, 1), make(chan error, 1)
	options.Started = func(running Running) { started <- running }
	go func() { ended <- Run(ctx, options) }()
	select {
	case err := <-ended:
		cancel()
		t.Fatal(err)
		return nil
	case running := <-started:
		t.Cleanup(func() {
			cancel()
			if err := <-ended; err != nil {
				t.Error(err)
			}
		})
		return &process{t, running, options.WatchPath}
	}
}

// call takes a route such as "GET /healthz", and headers as names and values.
func (p *process) call(route, body string, headers ...string) (int, string) {
	p.Helper()
	method, path, _ := strings.Cut(route, " ")
	request, err := http.NewRequest(method, p.URL+path, strings.NewReader(body))
	if err != nil {
		p.Fatal(err)
	}
	for pair := range slices.Chunk(headers, 2) {
		request.Header.Set(pair[0], pair[1])
	}
	request.Host = request.Header.Get("Host")
	response, err := http.DefaultClient.Do(request)
	if err != nil {
		p.Fatal(err)
	}
	defer response.Body.Close()
	reply, _ := io.ReadAll(response.Body)
	return response.StatusCode, string(reply)
}

func (p *process) want(code int, text, route, body string, headers ...string) string {
	p.Helper()
	got, reply := p.call(route, body, headers...)
	if got != code || !strings.Contains(reply, text) {
		p.Errorf("%s %.60s: want %d with %q, got %d %.400s", route, body, code, text, got, reply)
	}
	return reply
}

func (p *process) waitFor(route, text string) {
	p.Helper()
	deadline := time.Now().Add(time.Minute)
	for range time.Tick(5 * time.Millisecond) {
		if _, reply := p.call(route, ""); strings.Contains(reply, text) {
			return
		} else if time.Now().After(deadline) {
			p.Fatalf("%s never had %q: %s", route, text, reply)
		}
	}
}

func TestRoutes(t *testing.T) {
	p := startText(t, "pools: [{name: 'a/b <c>', "+perTen+"}]")
	const pool = "/v1/pools/a%2Fb%20%3Cc%3E"
	p.want(200, "ok", "GET /healthz", "")
	p.want(200, "ready", "GET /readyz", "")
	p.want(200, `"unused":["bcklog"]`, "POST "+pool+"/signals", `{"backlog": 25, "bcklog": 1}`)
	p.want(200, `"desired":3`, "GET "+pool, "")
	p.want(200, `[{"name":"a/b \u003cc\u003e"`, "GET /v1/pools", "")
	p.want(200, `"backlog":25`, "GET "+pool+"/decisions", "")
	p.want(200, `streamweave_scaler_scale_total{pool="a/b <c>",reason="scale_up"} 1`, "GET /metrics", "")
	p.want(200, `streamweave_scaler_target_shards{pool="a/b <c>"} 3`, "GET /metrics", "")
	p.want(404, `there is no pool named \"x\"`, "GET /v1/pools/x", "")

	p.want(200, "pinned at 7", "PUT "+pool+"/override", `{"workers": 7, "for": "1h"}`)
	p.want(200, "paused at 7", "PUT "+pool+"/override", `{"paused": true}`)
	for body, text := range map[string]string{
		`{"workers": 51}`:  "outside the pool's bounds",
		`{"workers": "5"}`: `field \"workers\"`,
		`{"wrkers": 5}`:    "wrkers",
		`{}`:               "give one of",
		`{"paused": true, "until": "2001-01-01T00:00:00Z"}`: "in the past",
	} {
		p.want(400, text, "PUT "+pool+"/override", body)
	}
	if reply := p.want(200, `"desired":3`, "DELETE "+pool+"/override", ""); strings.Contains(reply, "override") {
		t.Error(reply)
	}
}

func TestBadPushChangesNothing(t *testing.T) {
	p := startText(t, "pools: [{name: a, "+perTen+"}]")
	p.want(200, "", "POST /v1/pools/a/signals", `{"backlog": 10}`)
	many := `{"backlog": 90`
	for i := range config.MaxSignals {
		many += fmt.Sprintf(`, "s%d": 1`, i)
	}
	for body, text := range map[string]string{
		`{"backlog": 90, "inflight": -1}`:   `field \"inflight\"`,
		`{"backlog": 90, "inflight": "4"}`:  `field \"inflight\"`,
		`{"backlog": 90, "ready": 4}`:       `field \"ready\"`,
		`{"backlog": {"gpu": 90, "": -90}}`: `field \"backlog\"`,
		`{"backlog": 1e999}`:                `field \"backlog\"`,
		`{"backlog": 90} x`:                 "not valid JSON",
		`{}`:                                "names no signal",
		many + "}":                          "limit of 64",
	} {
		p.want(400, text, "POST /v1/pools/a/signals", body)
	}
	p.want(413, "1 MiB", "POST /v1/pools/a/signals", `{"backlog": 90}`+strings.Repeat(" ", 1<<20))
	p.want(200, `"signals":{"backlog":10}`, "GET /v1/pools/a", "")
}

func TestRecordedSamplesReplayToTheSameDecisions(t *testing.T) {
	p := startText(t, "pools: [{name: a, interval: 1h, scale_down: {stabilization: 0s}, "+perTen+"}]")
	p.waitFor("GET /v1/pools/a", "decided_at")
	for _, backlog := range []string{"25", "null", "70", "5"} {
		p.want(200, "", "POST /v1/pools/a/signals", `{"backlog": `+backlog+`}`)
	}
	var decisions []status.Decision
	if err := json.Unmarshal([]byte(p.want(200, "", "GET /v1/pools/a/decisions", "")), &decisions); err != nil {
		t.Fatal(err)
	}
	file, _ := config.Load(p.path)
	var replayed strings.Builder
	if err := replay.Run(file.Pools[0], strings.NewReader(p.want(200, "", "GET /v1/pools/a/samples", "")), &replayed); err != nil {
		t.Fatal(err)
	}
	lines := strings.Split(strings.TrimSpace(replayed.String()), "\n")
	if len(lines) != 5 || !slices.EqualFunc(lines, decisions, func(line string, d status.Decision) bool {
		return strings.Contains(line, fmt.Sprintf(`"desired":%d,"reason":%q`, d.Desired, d.Reason))
	}) {
		t.Fatalf("decided %+v, replayed %s", decisions, lines)
	}
}

func TestSecondControllerIsRefusedAndADryRunIsNot(t *testing.T) {
	p := startText(t, "pools: [{name: a, "+perTen+"}]")
	if err := Run(t.Context(), optionsFor(p.path)); err == nil || !strings.Contains(err.Error(), "another") {
		t.Fatalf("got %v", err)
	}
	options := optionsFor(p.path)
	options.DryRun = true
	dry := start(t, options)
	dry.want(200, `"dry_run":true`, "GET /v1/pools/a", "")
	dry.want(200, "streamweave_scaler_leader 0", "GET /metrics", "")
}

func TestReloadFollowsASwappedSymlinkAndKeepsTheOldOnAMistake(t *testing.T) {
	dir, version := t.TempDir(), 0
	path := filepath.Join(dir, "scaler.yaml")
	swap := func(text string) {
		version++
		target := filepath.Join(dir, fmt.Sprint("v", version))
		write(t, target, text)
		if err := os.Symlink(target, path+".new"); err != nil {
			t.Fatal(err)
		}
		if err := os.Rename(path+".new", path); err != nil {
			t.Fatal(err)
		}
	}
	swap(anyPorts + "pools: [{name: a, min: 2, max: 2}]")
	p := start(t, optionsFor(path))
	swap(anyPorts + "pools: [{name: a, min: 3, mx: 3}]")
	p.waitFor("GET /metrics", "streamweave_scaler_config_last_reload_successful 0")
	p.want(200, `"desired":2`, "GET /v1/pools/a", "")
	p.want(200, "was not reloaded", "GET /v1/overview", "")
	swap(anyPorts + "pools: [{name: a, min: 4, max: 4}]")
	p.waitFor("GET /v1/pools/a", `"desired":4`)
	p.waitFor("GET /metrics", "streamweave_scaler_config_last_reload_successful 1")
	if _, body := p.call("GET /v1/overview", ""); strings.Contains(body, "notice") {
		t.Errorf("the notice outlasts the mistake: %s", body)
	}
}

func TestTokens(t *testing.T) {
	p := startText(t, `
access:
  tokens:
    - { name: sender, token: secret-1, rights: [push, read], pools: [a] }
    - { name: oncall, token: secret-2, rights: [operate] }
pools: [{name: a, `+perTen+`}, {name: b, `+perTen+`}]`)
	sender, oncall := []string{"Authorization", "Bearer secret-1"}, []string{"Authorization", "Bearer secret-2"}
	p.want(200, "", "GET /healthz", "")
	p.want(401, "needs a bearer token", "GET /v1/pools", "")
	p.want(401, "not one of access.tokens", "GET /v1/pools", "", "Authorization", "Bearer secret")
	p.want(200, "", "POST /v1/pools/a/signals", `{"backlog": 1}`, sender...)
	p.want(403, "not for the pool", "POST /v1/pools/b/signals", `{"backlog": 1}`, sender...)
	p.want(403, "right to operate", "PUT /v1/pools/a/override", `{"paused": true}`, sender...)
	p.want(403, "right to work", "POST /v1/pools/a/workers/w", `{"state": "done"}`, oncall...)
	p.want(200, "paused", "PUT /v1/pools/b/override", `{"paused": true}`, oncall...)
	if list := p.want(200, `"name":"a"`, "GET /v1/pools", "", sender...); strings.Contains(list, `"name":"b"`) {
		t.Errorf("a token for one pool lists another: %s", list)
	}
}

func TestWebPageCannotCommandALoopbackController(t *testing.T) {
	p := startText(t, "pools: [{name: a, "+perTen+"}]")
	const route, body = "POST /v1/pools/a/signals", `{"backlog": 90}`
	p.want(403, "another site", route, body, "Origin", "https://example.com")
	p.want(403, "another site", route, body, "Sec-Fetch-Site", "same-site")
	p.want(403, "access.hosts", route, body, "Host", "example.com:9460", "Origin", "http://example.com:9460", "Sec-Fetch-Site", "same-origin")
	p.want(403, "access.hosts", "GET /v1/pools", "", "Host", "example.com:9460")
	p.want(200, `"desired":0`, "GET /v1/pools/a", "", "Host", "localhost:9460")
	p.want(200, `"desired":9`, route, body, "Sec-Fetch-Site", "same-origin")
}

// BenchmarkPushToStart measures from sending a push until the new worker's first write, which it makes to a pipe.
func BenchmarkPushToStart(b *testing.B) {
	pipe := filepath.Join(b.TempDir(), "started")
	started := openPipe(b, pipe)
	p := startText(b, fmt.Sprintf(`pools: [{name: a, %s, scale_down: {stabilization: 0s},
  providers: [{id: p, native: {command: [sh, -c, 'echo > "$0"; exec sleep 30', %q]}}]}]`, perTen, pipe))
	p.waitFor("GET /v1/pools/a", "decided_at")
	var times []time.Duration
	for b.Loop() {
		sent := time.Now()
		p.want(200, "", "POST /v1/pools/a/signals", `{"backlog": 1}`)
		if _, err := started.Read(make([]byte, 1)); err != nil {
			b.Fatal(err)
		}
		times = append(times, time.Since(sent))
		p.want(200, "", "POST /v1/pools/a/signals", `{"backlog": 0}`)
		p.waitFor("GET /v1/pools/a", `"desired":0,"ready":0,"pending":0,"draining":0,"observed"`)
	}
	slices.Sort(times)
	b.ReportMetric(times[len(times)/2].Seconds()*1000, "median-ms")
	b.ReportMetric(times[len(times)-1].Seconds()*1000, "slowest-ms")
}

func openPipe(b *testing.B, path string) *os.File {
	if err := syscall.Mkfifo(path, 0o600); err != nil {
		b.Fatal(err)
	}
	pipe, err := os.OpenFile(path, os.O_RDWR, 0)
	if err != nil {
		b.Fatal(err)
	}
	b.Cleanup(func() { pipe.Close() })
	return pipe
}
