package metrics

import (
	"context"
	"encoding/pem"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"reflect"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/prometheus/common/config"
)

const patience = 60 * time.Second

var hourly = Pool{Name: "ingest", Interval: time.Hour}

func serve(t testing.TB, handler http.HandlerFunc) string {
	server := httptest.NewServer(handler)
	t.Cleanup(server.Close)
	return server.URL
}

func serveText(t testing.TB, text string) string {
	return serve(t, func(w http.ResponseWriter, _ *http.Request) { _, _ = io.WriteString(w, text) })
}

func openSource(t testing.TB, settings SourceSettings, baseDir string) Source {
	t.Helper()
	source, err := settings.Open(baseDir)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = source.Close() })
	return source
}

func prometheusAt(url string) *Prometheus {
	settings := NewPrometheus()
	settings.URL, settings.Timeout = url, patience
	return settings
}

// vector builds an answer of the HTTP API from pairs of labels and value.
func vector(pairs ...string) string {
	var samples []string
	for i := 0; i < len(pairs); i += 2 {
		samples = append(samples, fmt.Sprintf(`{"metric":{%s},"value":[1700000000.1,%q]}`, pairs[i], pairs[i+1]))
	}
	return `{"status":"success","data":{"resultType":"vector","result":[` + strings.Join(samples, ",") + `]}}`
}

func queues(n int) string {
	var pairs []string
	for i := range n {
		pairs = append(pairs, fmt.Sprintf(`"env":"prod","queue":"q%d"`, i), fmt.Sprint(i))
	}
	return vector(pairs...)
}

func wantReading(t *testing.T, signal Signal, want Reading, wantErr string) {
	t.Helper()
	got, err := signal.Read(t.Context())
	if wantErr != "" {
		wantError(t, err, wantErr)
	} else if err != nil || !reflect.DeepEqual(got, want) {
		t.Fatalf("got %v, %v; want %v", got, err, want)
	}
}

func wantError(t *testing.T, err error, parts ...string) {
	t.Helper()
	for _, part := range parts {
		if err == nil || !strings.Contains(err.Error(), part) || len(err.Error()) > 2000 {
			t.Fatalf("got error %v; want a short one with %q", err, part)
		}
	}
}

func TestPrometheusAnswers(t *testing.T) {
	warned := func(warning string) string {
		return strings.Replace(vector("", "3"), `{`, `{"warnings":["`+warning+`"],`, 1)
	}
	result := func(kind, result string) string {
		return `{"status":"success","data":{"resultType":"` + kind + `","result":` + result + `}}`
	}
	match := func(labels map[string]string) Query { return Query{Match: labels} }
	split := Query{CapabilityLabel: "needs"}
	for name, c := range map[string]struct {
		answer string
		query  Query
		want   Reading
		err    string
	}{
		"one series":     {answer: vector("", "12.5"), want: Reading{Value: 12.5}},
		"zero":           {answer: vector("", "0")},
		"scalar":         {answer: result("scalar", `[1,"4"]`), want: Reading{Value: 4}},
		"empty":          {answer: vector(), err: "no series"},
		"NaN":            {answer: vector("", "NaN"), err: "is NaN"},
		"infinite":       {answer: vector("", "+Inf"), err: "is +Inf"},
		"negative":       {answer: vector("", "-1"), err: "is -1"},
		"histogram":      {answer: result("vector", `[{"metric":{},"histogram":[1,{"count":"1","sum":"2"}]}]`), err: "is NaN"},
		"range":          {answer: result("matrix", `[]`), err: "instant vector"},
		"null sample":    {answer: result("vector", `[null]`), err: "answer"},
		"not JSON":       {answer: "<html>", err: "not that of Prometheus's query API"},
		"several":        {answer: queues(1000), err: `queue="q4"}, and 995 more`},
		"match":          {answer: queues(9), query: match(map[string]string{"queue": "q7"}), want: Reading{Value: 7}},
		"match two":      {answer: queues(9), query: match(map[string]string{"queue": "q7", "env": "prod"}), want: Reading{Value: 7}},
		"match one of 2": {answer: queues(9), query: match(map[string]string{"queue": "q7", "env": "test"}), err: "no series matches"},
		"match none":     {answer: queues(1), query: match(map[string]string{"queue": "x"}), err: `queue="q0"`},
		"other's NaN":    {answer: vector(`"q":"a"`, "NaN", `"q":"b"`, "2"), query: match(map[string]string{"q": "b"}), want: Reading{Value: 2}},
		"warning":        {answer: warned("store 2 is down"), err: "partial: store 2 is down"},
		"note":           {answer: warned("PromQL info: metric might not be a counter"), want: Reading{Value: 3}},
		"set twice":      {answer: vector(`"needs":"gpu","a":"1"`, "1", `"needs":"gpu","a":"2"`, "1"), query: split, err: "2 series"},
		"too many sets":  {answer: queues(300), query: Query{CapabilityLabel: "queue"}, err: "more than 256"},
		"sets": {answer: vector("", "100", `"needs":"mem, gpu"`, "3"), query: split,
			want: Reading{Value: 103, BySet: map[string]float64{"": 100, "gpu,mem": 3}}},
	} {
		t.Run(name, func(t *testing.T) {
			source := openSource(t, prometheusAt(serveText(t, c.answer)), "")
			wantReading(t, source.Signal(c.query, hourly), c.want, c.err)
		})
	}
}

func TestPrometheusSendsCredentialsOverTLS(t *testing.T) {
	server := httptest.NewTLSServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		got := fmt.Sprint(r.URL.Path, " ", r.Header.Get("Authorization"), " ", r.Header.Get("X-Scope-OrgID"), " ", r.FormValue("query"))
		if got != `/prefix/api/v1/query Bearer t0ken team a{b="c&d"} + 1` {
			t.Errorf("the server got %s", got)
		}
		_, _ = io.WriteString(w, vector("", "1"))
	}))
	defer server.Close()
	dir := t.TempDir()
	ca := pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: server.Certificate().Raw})
	for name, content := range map[string][]byte{"ca.pem": ca, "token": []byte("t0ken\n"), "org": []byte("team")} {
		if err := os.WriteFile(filepath.Join(dir, name), content, 0o600); err != nil {
			t.Fatal(err)
		}
	}
	build := func() *Prometheus {
		settings := prometheusAt(server.URL + "/prefix/")
		settings.Client.TLSConfig.CAFile, settings.Client.BearerTokenFile = "ca.pem", "token"
		settings.Client.HTTPHeaders = &config.Headers{Headers: map[string]config.Header{"X-Scope-OrgID": {Files: []string{"org"}}}}
		return settings
	}
	settings := build()
	wantReading(t, openSource(t, settings, dir).Signal(Query{Expression: `a{b="c&d"} + 1`}, hourly), Reading{Value: 1}, "")
	if !reflect.DeepEqual(settings, build()) {
		t.Error("Open changed the settings, so a reload would see a change")
	}
}

func TestErrorsHoldNoSecret(t *testing.T) {
	quoting := serve(t, func(w http.ResponseWriter, r *http.Request) {
		w.WriteHeader(http.StatusBadRequest)
		_, _ = fmt.Fprintf(w, `{"status":"error","errorType":"bad_data","error":"refused %s"}`, r.Header.Get("Authorization"))
	})
	hangingUp := serve(t, func(http.ResponseWriter, *http.Request) { panic(http.ErrAbortHandler) })
	secretURL := strings.Replace(hangingUp, "//", "//hunter2:hunter2@", 1) + "/?key=hunter2"
	withToken := prometheusAt(quoting)
	withToken.Client.BearerToken = "hunter2"
	for _, settings := range []SourceSettings{withToken, prometheusAt(secretURL), scrapeOf(secretURL), prometheusAt("htp://a:hunter2@b")} {
		err := settings.Validate()
		if err == nil {
			_, err = openSource(t, settings, "").Signal(Query{}, hourly).Read(t.Context())
		}
		if err == nil || strings.Contains(err.Error(), "hunter2") {
			t.Errorf("got error %v", err)
		}
	}
}

func TestRepliesAreBounded(t *testing.T) {
	filler := []byte(strings.Repeat("# "+strings.Repeat("x", 1021)+"\n", 1024))
	url := serve(t, func(w http.ResponseWriter, _ *http.Request) {
		for range maxReplyBytes>>20 + 1 {
			_, _ = w.Write(filler)
		}
	})
	for _, settings := range []SourceSettings{prometheusAt(url), scrapeOf(url)} {
		wantReading(t, openSource(t, settings, "").Signal(Query{}, hourly), Reading{}, "limit of 32 MiB")
	}
}

func TestSilentPeerTimesOut(t *testing.T) {
	url := serve(t, func(_ http.ResponseWriter, r *http.Request) {
		_, _ = io.Copy(io.Discard, r.Body)
		<-r.Context().Done()
	})
	prom, scrape := prometheusAt(url), scrapeOf(url)
	prom.Timeout, scrape.Timeout = 20*time.Millisecond, 20*time.Millisecond
	for _, settings := range []SourceSettings{prom, scrape} {
		wantReading(t, openSource(t, settings, "").Signal(Query{}, hourly), Reading{}, "no answer within 20ms")
	}
}

func TestCancelledPoolFailsNoOther(t *testing.T) {
	arrived, release := make(chan struct{}, 2), make(chan struct{})
	source := openSource(t, prometheusAt(serve(t, func(w http.ResponseWriter, _ *http.Request) {
		arrived <- struct{}{}
		<-release
		_, _ = io.WriteString(w, vector("", "5"))
	})), "")
	first, second := source.Signal(Query{}, hourly), source.Signal(Query{}, hourly)
	ctx, cancel := context.WithCancel(t.Context())
	go func() { <-arrived; cancel() }()
	if _, err := first.Read(ctx); !errors.Is(err, context.Canceled) {
		t.Errorf("the cancelled pool got %v", err)
	}
	close(release)
	wantReading(t, second, Reading{Value: 5}, "")
	if len(arrived) > 0 {
		t.Error("the second pool made a request of its own")
	}
}

func TestMaxConcurrentLimitsRequests(t *testing.T) {
	var running atomic.Int32
	full := make(chan struct{})
	fill := sync.OnceFunc(func() { close(full) })
	settings := prometheusAt(serve(t, func(w http.ResponseWriter, _ *http.Request) {
		defer running.Add(-1)
		if n := running.Add(1); n == 3 {
			fill()
		} else if n > 3 {
			t.Errorf("%d requests at once", n)
		}
		<-full
		_, _ = io.WriteString(w, vector("", "1"))
	}))
	settings.MaxConcurrent = 3
	source := openSource(t, settings, "")
	var pools sync.WaitGroup
	for i := range 50 {
		pools.Go(func() {
			if _, err := source.Signal(Query{Expression: fmt.Sprint(i)}, hourly).Read(t.Context()); err != nil {
				t.Error(err)
			}
		})
	}
	pools.Wait()
}

func TestPrometheusValidation(t *testing.T) {
	bad := &Prometheus{URL: "localhost:9090"}
	bad.Client.BearerToken, bad.Client.BearerTokenFile, bad.Client.TLSConfig.CertFile = "a", "b", "c"
	wantError(t, bad.Validate(), "url: must be", "timeout: must", "max_concurrent: must", "bearer_token_file", "tls_config: ")
	wantError(t, bad.ValidateQuery(Query{}), "query: is required")
	wantError(t, bad.ValidateQuery(Query{Metric: "a", Aggregate: "sum"}), "metric: is for", "aggregate: is for")

	good := prometheusAt("https://prometheus.invalid")
	good.Client.TLSConfig.CAFile = "absent.pem"
	if err := errors.Join(good.Validate(), good.ValidateQuery(Query{Expression: "up"})); err != nil {
		t.Error(err)
	}
	_, err := good.Open(t.TempDir())
	wantError(t, err, "absent.pem")
}

// BenchmarkSharedQuery is one interval of 10,000 pools that pick from one answer, with the server in this process.
func BenchmarkSharedQuery(b *testing.B) {
	const pools = 10_000
	answer := queues(pools)
	var requests atomic.Int64
	source := openSource(b, prometheusAt(serve(b, func(w http.ResponseWriter, _ *http.Request) {
		requests.Add(1)
		_, _ = io.WriteString(w, answer)
	})), "")
	signals := make([]Signal, pools)
	for i := range signals {
		signals[i] = source.Signal(Query{Match: map[string]string{"env": "prod", "queue": fmt.Sprint("q", i)}}, hourly)
	}
	b.ReportAllocs()
	for b.Loop() {
		for i, signal := range signals {
			if got, err := signal.Read(b.Context()); err != nil || got.Value != float64(i) {
				b.Fatal(got, err)
			}
		}
	}
	b.ReportMetric(float64(requests.Load())/float64(b.N), "requests/op")
}
