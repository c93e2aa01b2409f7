package metrics

import (
	"errors"
	"io"
	"net/http"
	"strconv"
	"strings"
	"sync/atomic"
	"testing"
)

func scrapeOf(targets ...string) *Scrape {
	settings := NewScrape()
	settings.Targets, settings.Timeout = targets, patience
	return settings
}

func scrapeOfWorkers(workers ScrapeWorkers) *Scrape {
	settings := scrapeOf()
	settings.Workers = &workers
	return settings
}

func hostOf(url string) string { return strings.TrimPrefix(url, "http://") }

func TestScrapedGauges(t *testing.T) {
	source := openSource(t, scrapeOf(
		serveText(t, "# TYPE depth gauge\ndepth{q=\"a\"} 1\ndepth{q=\"b\",needs=\"gpu\"} 2\nodd NaN\n# TYPE mixed counter\nmixed 1\n"),
		serveText(t, "depth{q=\"a\"} 9\nodd 1\nmixed 1\nonly_here 4\nseen_total 5\n# TYPE wait summary\nwait_sum 1\nwait_count 2\n"),
	), "")
	for _, c := range []struct {
		query Query
		want  Reading
		err   string
	}{
		{query: Query{Metric: "depth"}, want: Reading{Value: 12}},
		{query: Query{Metric: "depth", Aggregate: "avg"}, want: Reading{Value: 4}},
		{query: Query{Metric: "depth", Aggregate: "max"}, want: Reading{Value: 9}},
		{query: Query{Metric: "depth", Match: map[string]string{"q": "a"}}, want: Reading{Value: 10}},
		{query: Query{Metric: "depth", CapabilityLabel: "needs"}, want: Reading{Value: 12, BySet: map[string]float64{"": 10, "gpu": 2}}},
		{query: Query{Metric: "only_here"}, want: Reading{Value: 4}},
		{query: Query{Metric: "depth", Match: map[string]string{"q": "z"}}, err: "no series matches"},
		{query: Query{Metric: "absent"}, err: "no target exports"},
		{query: Query{Metric: "odd"}, err: "is NaN"},
		{query: Query{Metric: "mixed"}, err: "counter on some"},
		{query: Query{Metric: "seen_total"}, err: ErrNoRateYet.Error()},
		{query: Query{Metric: "wait_count"}, err: ErrNoRateYet.Error()},
	} {
		wantReading(t, source.Signal(c.query, hourly), c.want, c.err)
	}
}

func TestFailedTargetIsMissingData(t *testing.T) {
	healthy := serveText(t, "depth 1\n")
	for want, url := range map[string]string{
		"HTTP 503": serve(t, func(w http.ResponseWriter, _ *http.Request) { w.WriteHeader(http.StatusServiceUnavailable) }),
		"line 2":   serveText(t, "depth 1\n<html>\n"),
		"EOF": serve(t, func(w http.ResponseWriter, _ *http.Request) {
			w.Header().Set("Content-Length", "100")
			_, _ = io.WriteString(w, "depth 1\n")
		}),
	} {
		_, err := openSource(t, scrapeOf(healthy, url), "").Signal(Query{Metric: "depth"}, hourly).Read(t.Context())
		wantError(t, err, url, want)
	}
}

func TestSignalsOfAPoolShareAScrape(t *testing.T) {
	var scrapes atomic.Int32
	address := hostOf(serve(t, func(w http.ResponseWriter, r *http.Request) {
		if r.URL.Path == "/stats" {
			_, _ = io.WriteString(w, "a 1\nb "+strconv.Itoa(int(scrapes.Add(1)))+"\n")
		}
	}))
	source := openSource(t, scrapeOfWorkers(ScrapeWorkers{Path: "/stats"}), "")
	pool := hourly
	pool.Workers = func() map[string]string { return map[string]string{"w0": address} }
	a, b := source.Signal(Query{Metric: "a"}, pool), source.Signal(Query{Metric: "b"}, pool)
	for tick := range 3 {
		wantReading(t, a, Reading{Value: 1}, "")
		wantReading(t, b, Reading{Value: float64(tick + 1)}, "")
	}
	wantReading(t, source.Signal(Query{Metric: "a"}, Pool{Name: "other", Interval: pool.Interval}), Reading{}, "no ready worker")
}

func TestWorkerThatLeftDuringAScrapeIsNoFailure(t *testing.T) {
	var left atomic.Bool
	staying := hostOf(serveText(t, "depth 3\n"))
	leaving := hostOf(serve(t, func(http.ResponseWriter, *http.Request) {
		left.Store(true)
		panic(http.ErrAbortHandler)
	}))
	pool := Pool{Workers: func() map[string]string {
		if left.Load() {
			return map[string]string{"w0": staying}
		}
		return map[string]string{"w0": staying, "w1": leaving}
	}}
	wantReading(t, openSource(t, scrapeOfWorkers(ScrapeWorkers{}), "").Signal(Query{Metric: "depth"}, pool), Reading{Value: 3}, "")
}

func TestWorkerPages(t *testing.T) {
	for _, c := range []struct {
		workers       ScrapeWorkers
		address, want string
	}{
		{ScrapeWorkers{}, "10.0.0.1:80", "http://10.0.0.1:80/metrics"},
		{ScrapeWorkers{Port: 9, Scheme: "https", Path: "/m"}, "10.0.0.1:80", "https://10.0.0.1:9/m"},
		{ScrapeWorkers{Port: 9}, "fd00::1", "http://[fd00::1]:9/metrics"},
		{ScrapeWorkers{}, "10.0.0.1", "workers.port"},
		{ScrapeWorkers{Port: 9}, "", "no address"},
	} {
		target, err := c.workers.target("w", c.address)
		if err != nil {
			wantError(t, err, c.want)
		} else if target.url != c.want {
			t.Errorf("%q gave %s, want %s", c.address, target.url, c.want)
		}
	}
}

func TestScrapeValidation(t *testing.T) {
	wantError(t, NewScrape().Validate(), "needs targets")
	bad := scrapeOfWorkers(ScrapeWorkers{Path: "metrics", Port: 70000, Scheme: "ftp"})
	bad.Targets = []string{"a:1", "http://a", "http://a"}
	wantError(t, bad.Validate(), "workers: cannot", "targets.0: must", "targets.2: is listed twice", "workers.path", "workers.port", "workers.scheme")
	wantError(t, bad.ValidateQuery(Query{Aggregate: "mean"}), "metric: is required", "aggregate: must be sum, avg")
	wantError(t, bad.ValidateQuery(Query{Expression: "up"}), "query: is for")
	wantError(t, bad.ValidateQuery(Query{Metric: "sum(a)", Aggregate: "max", CapabilityLabel: "c"}), "plain name", "must be sum when")

	good := scrapeOfWorkers(ScrapeWorkers{})
	if err := errors.Join(good.Validate(), good.ValidateQuery(Query{Metric: "a:b_total"})); err != nil {
		t.Error(err)
	}
	if !good.ReadsOwnWorkers() || scrapeOf("http://a").ReadsOwnWorkers() {
		t.Error("only a scrape of workers reads the pool's own workers")
	}
}
