package replay

import (
	"bufio"
	"bytes"
	"fmt"
	"io"
	"runtime"
	"strings"
	"testing"

	"github.com/streamweave/autoscaler/internal/config"
)

func poolOf(t testing.TB, keys string) *config.Pool {
	t.Helper()
	file, err := config.Parse("f.yaml", []byte("sources: {p: {prometheus: {url: 'http://localhost:1'}}}\npools: [{name: a, "+keys+"}]"), "/")
	if err != nil {
		t.Fatal(err)
	}
	return file.Pools[0]
}

const target = "max: 50, policy: {type: target, per_worker: {backlog: 10}}"

func TestAnswers(t *testing.T) {
	for _, c := range []struct{ name, pool, in, want string }{
		{"a mark, CRLF and blank lines", target, "\uFEFF{\"at\": 1.5, \"backlog\": 25}\r\n\r\n", `{"at":1.5,"desired":3,"reason":"scale_up","why":"backlog 25 at 10 per worker needs 3 workers"}`},
		{"null is missing", target, `{"at": 0, "ready": 4, "backlog": null}`, `"desired":4,"reason":"hold","held_by":"no_data"`},
		{"a number too large is missing", target, `{"at": 0, "ready": 4, "backlog": 1e999}`, `"held_by":"no_data"`},
		{"initial stands for ready", target + ", initial: 7", `{"at": 0}`, `"desired":7`},
		{"sets are sorted", "policy_content: scaling=capability", `{"at": 0, "backlog": {"ram, gpu": 3}}`, `"desired_by_capability":{"gpu,ram":1}`},
		{
			"a configured inflight that is absent is missing",
			"policy: {type: vanilla}, scale_down: {stabilization: 0s}, signals: {inflight: {source: p, query: q}}",
			`{"at": 0, "ready": 4, "backlog": 0}`, `"desired":4,"reason":"hold","held_by":"no_data"`,
		},
	} {
		var out bytes.Buffer
		err := Run(poolOf(t, c.pool), strings.NewReader(c.in), &out)
		if err != nil || !strings.Contains(out.String(), c.want) || strings.Count(out.String(), "\n") != 1 {
			t.Errorf("%s: got %s, %v", c.name, &out, err)
		}
	}
}

func TestBadLineIsNamedAfterTheGoodOnesAreAnswered(t *testing.T) {
	for line, want := range map[string]string{
		`{"at": 5, "backlog": }`:         "not valid JSON",
		`[1]`:                            "expected a JSON object",
		`[`:                              "no list around",
		`{"at": "10:30"}`:                `field "at": must be a number of Unix seconds`,
		`{"at": 5, "backlog": NaN}`:      `field "backlog": NaN is not valid JSON; write null`,
		`{"backlog": 1}`:                 `field "at": is required`,
		`{"at": 1700000000000}`:          "Unix seconds",
		`{"at": 5, "backlog": "12"}`:     `field "backlog": "12" is not a number`,
		`{"at": 5, "ready": -1}`:         `field "ready"`,
		`{"at": 5, "ready": {"a": 0.5}}`: `field "ready"`,
		strings.Repeat("[", 500_000):     "not valid JSON",
		strings.Repeat(" ", 2<<20):       "longer than the limit",
	} {
		var out bytes.Buffer
		err := Run(poolOf(t, target), strings.NewReader("{\"at\": 0}\n\n"+line+"\n"), &out)
		if err == nil || !strings.HasPrefix(err.Error(), "line 3: ") || !strings.Contains(err.Error(), want) || strings.Count(out.String(), "\n") != 1 {
			t.Errorf("%.40s: got %v after %q", line, err, &out)
		}
	}
}

func TestEachLineIsAnsweredBeforeTheNextIsSent(t *testing.T) {
	in, send := io.Pipe()
	receive, out := io.Pipe()
	pool, done := poolOf(t, target), make(chan error, 1)
	go func() { done <- Run(pool, in, out) }()
	answers := bufio.NewReader(receive)
	for i := 2; i < 5; i++ {
		fmt.Fprintf(send, "{\"at\": %d, \"backlog\": %d}\n", i, 10*i)
		if answer, _ := answers.ReadString('\n'); !strings.Contains(answer, fmt.Sprintf(`"desired":%d`, i)) {
			t.Fatalf("got %s", answer)
		}
	}
	send.Close()
	if err := <-done; err != nil {
		t.Fatal(err)
	}
}

func FuzzLine(f *testing.F) {
	f.Add(`{"at": 1, "ready": {"gpu": 2}, "pending": 1, "backlog": {"": 1, "gpu": null}, "inflight": 2e3}`)
	pool := poolOf(f, "max: 9, policy_content: scaling=capability")
	f.Fuzz(func(t *testing.T, text string) {
		if err := Run(pool, strings.NewReader(text), io.Discard); err != nil && !strings.HasPrefix(err.Error(), "line ") {
			t.Fatalf("an error with no line: %v", err)
		}
	})
}

// samples is a load that is made as it is read, so that the benchmark's memory is replay's own.
type samples struct {
	next, count int
	pending     []byte
}

func (s *samples) Read(buffer []byte) (int, error) {
	for ; len(s.pending) < len(buffer) && s.next < s.count; s.next++ {
		s.pending = fmt.Appendf(s.pending, "{\"at\": %d, \"ready\": 4, \"backlog\": %d, \"items_in\": 120}\n", s.next, s.next*37%90_000)
	}
	if len(s.pending) == 0 {
		return 0, io.EOF
	}
	n := copy(buffer, s.pending)
	s.pending = s.pending[:copy(s.pending, s.pending[n:])]
	return n, nil
}

func BenchmarkReplay(b *testing.B) {
	if err := Run(poolOf(b, "max: 50, policy: {type: threshold}"), &samples{count: b.N}, io.Discard); err != nil {
		b.Fatal(err)
	}
	var memory runtime.MemStats
	runtime.ReadMemStats(&memory)
	b.ReportMetric(float64(b.N)/b.Elapsed().Seconds(), "samples/s")
	b.ReportMetric(float64(memory.HeapSys)/(1<<20), "peak-heap-MiB")
}
