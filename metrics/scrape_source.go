package metrics

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"maps"
	"net"
	"net/http"
	"slices"
	"strconv"
	"strings"
	"sync"
	"time"

	dto "github.com/prometheus/client_model/go"
	"github.com/prometheus/common/expfmt"
	"github.com/prometheus/common/model"
)

// pagesAtOnce limits one scrape. It is not per source, so that one pool's hung workers delay no other pool.
const pagesAtOnce = 32

type scrapeSource struct {
	*sourceClient
	targets []scrapeTarget
	workers *ScrapeWorkers
	scrapes feeds[scraped]
}

type scrapeTarget struct {
	name, url string
	// worker is the id of the worker that serves the page, if one does.
	worker string
}

func (s *scrapeSource) Signal(query Query, pool Pool) Signal {
	key, scrape := "", func() (scraped, error) { return s.scrape(s.targets, func(scrapeTarget) bool { return false }) }
	if s.workers != nil {
		key, scrape = pool.Name, func() (scraped, error) { return s.scrapeWorkers(pool) }
	}
	return &scrapeSignal{
		query:   query,
		scrapes: s.scrapes.subscribe(key, pool.Interval, scrape),
		rate:    counterRate{minSpan: min(pool.Interval/2, time.Second)},
	}
}

func (s *scrapeSource) scrapeWorkers(pool Pool) (scraped, error) {
	var addresses map[string]string
	if pool.Workers != nil {
		addresses = pool.Workers()
	}
	if len(addresses) == 0 {
		return nil, errNoWorkers
	}
	var targets []scrapeTarget
	for _, id := range slices.Sorted(maps.Keys(addresses)) {
		target, err := s.workers.target(id, addresses[id])
		if err != nil {
			return nil, err
		}
		targets = append(targets, target)
	}
	return s.scrape(targets, func(target scrapeTarget) bool {
		_, present := pool.Workers()[target.worker]
		return !present
	})
}

var errNoWorkers = errors.New("the pool has no ready worker to scrape")

func (w *ScrapeWorkers) target(id, address string) (scrapeTarget, error) {
	host, port, err := net.SplitHostPort(address)
	if err != nil {
		host = strings.Trim(address, "[]")
	}
	if w.Port != 0 {
		port = strconv.Itoa(w.Port)
	}
	switch {
	case host == "":
		return scrapeTarget{}, fmt.Errorf("worker %s has no address to scrape; a native provider needs port: auto", id)
	case port == "":
		return scrapeTarget{}, fmt.Errorf("the provider reports no port for worker %s; set the source's workers.port", id)
	}
	page := cmp.Or(w.Scheme, "http") + "://" + net.JoinHostPort(host, port) + cmp.Or(w.Path, "/metrics")
	return scrapeTarget{name: "worker " + id + " at " + publicURL(page), url: page, worker: id}, nil
}

// scrape reads every target. It fails if one does, unless that one has left the pool meanwhile.
func (s *scrapeSource) scrape(targets []scrapeTarget, hasLeft func(scrapeTarget) bool) (scraped, error) {
	ctx, cancel := context.WithTimeout(s.open, s.timeout)
	defer cancel()
	pages := make([]scrapedPage, len(targets))
	failures := make([]error, len(targets))
	turns := make(chan struct{}, pagesAtOnce)
	var reads sync.WaitGroup
	for i, target := range targets {
		turns <- struct{}{}
		reads.Go(func() {
			defer func() { <-turns }()
			pages[i], failures[i] = guarded(func() (scrapedPage, error) { return s.readPage(ctx, target) })
		})
	}
	reads.Wait()

	all := scraped{}
	for i, target := range targets {
		if failures[i] == nil {
			all.add(target, pages[i])
		} else if !hasLeft(target) {
			return nil, s.explain(target.name, failures[i])
		}
	}
	return all, nil
}

type scrapedPage struct {
	families map[string]*dto.MetricFamily
	at       time.Time
}

func (s *scrapeSource) readPage(ctx context.Context, target scrapeTarget) (scrapedPage, error) {
	req, err := http.NewRequestWithContext(ctx, http.MethodGet, target.url, nil)
	if err != nil {
		return scrapedPage{}, err
	}
	req.Header.Set("Accept", "text/plain;version=0.0.4")
	resp, err := s.http.Do(req)
	if err != nil {
		return scrapedPage{}, err
	}
	defer resp.Body.Close()
	if resp.StatusCode != http.StatusOK {
		return scrapedPage{}, fmt.Errorf("HTTP %d %s", resp.StatusCode, http.StatusText(resp.StatusCode))
	}
	at := time.Now()
	parser := expfmt.NewTextParser(model.UTF8Validation)
	families, err := parser.TextToMetricFamilies(resp.Body)
	return scrapedPage{families: families, at: at}, err
}

type scrapeSignal struct {
	query   Query
	scrapes *subscription[scraped]
	rate    counterRate
}

func (s *scrapeSignal) Read(ctx context.Context) (Reading, error) {
	all, err := s.scrapes.next(ctx)
	if errors.Is(err, errNoWorkers) {
		s.rate.forget()
	}
	if err != nil {
		return Reading{}, err
	}
	metric := all[s.query.Metric]
	if metric == nil {
		return Reading{}, fmt.Errorf("no target exports a gauge or counter named %s", s.query.Metric)
	}
	if metric.counter && metric.gauge {
		return Reading{}, fmt.Errorf("%s is a counter on some targets and a gauge on others", s.query.Metric)
	}
	found, err := metric.pick(s.query.Match)
	if err != nil {
		return Reading{}, err
	}
	if metric.counter {
		return s.rate.read(found, s.query)
	}
	return combineSeries(found, s.query)
}
