package metrics

import (
	"cmp"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/prometheus/common/config"

	"github.com/streamweave/autoscaler/internal/problem"
)

const (
	aggregateSum = "sum"
	aggregateAvg = "avg"
	aggregateMax = "max"
)

// Scrape is the settings of a source that reads pages in Prometheus's text
// format by itself. It has either Targets or Workers.
type Scrape struct {
	// Targets are the URLs of the pages.
	Targets []string `yaml:"targets"`
	// Workers reads a page from each of the pool's own workers.
	Workers *ScrapeWorkers `yaml:"workers"`
	// Timeout limits one scrape of all the pages.
	Timeout time.Duration           `yaml:"timeout"`
	Client  config.HTTPClientConfig `yaml:",inline"`
}

// ScrapeWorkers says where a worker serves its metrics.
type ScrapeWorkers struct {
	// Path is /metrics when empty.
	Path string `yaml:"path"`
	// Port is the one that the provider reports when 0.
	Port int `yaml:"port"`
	// Scheme is http when empty.
	Scheme string `yaml:"scheme"`
}

// NewScrape returns the default settings, which lack only what to scrape.
func NewScrape() *Scrape {
	return &Scrape{Timeout: defaultSourceTimeout, Client: config.DefaultHTTPClientConfig}
}

// Validate implements SourceSettings.
func (s *Scrape) Validate() error {
	var problems problem.List
	switch {
	case s.Workers == nil && len(s.Targets) == 0:
		problems.Addf("", "needs targets, a list of URLs, or workers: {} for the pool's own workers")
	case s.Workers != nil && len(s.Targets) > 0:
		problems.Addf("workers", "cannot be set together with targets; use two sources")
	}
	listed := map[string]bool{}
	for i, target := range s.Targets {
		path := "targets." + strconv.Itoa(i)
		problems.Nest(path, checkHTTPURL(target, "http://localhost:8080/metrics"))
		if listed[target] {
			problems.Addf(path, "is listed twice, and would be counted twice")
		}
		listed[target] = true
	}
	if s.Workers != nil {
		problems.Nest("workers", s.Workers.validate())
	}
	validateClient(&problems, s.Client, s.Timeout)
	return problems.Err()
}

func (w *ScrapeWorkers) validate() error {
	var problems problem.List
	if w.Path != "" && !strings.HasPrefix(w.Path, "/") {
		problems.Addf("path", "must start with a slash, as in /metrics")
	}
	if w.Port < 0 || w.Port > 65535 {
		problems.Addf("port", "must be from 1 to 65535, not %d", w.Port)
	}
	if w.Scheme != "" && w.Scheme != "http" && w.Scheme != "https" {
		problems.Addf("scheme", "must be http or https, not %q", w.Scheme)
	}
	return problems.Err()
}

// ValidateQuery implements SourceSettings.
func (s *Scrape) ValidateQuery(query Query) error {
	var problems problem.List
	switch {
	case query.Expression != "":
		problems.Addf("query", "is for a Prometheus source; a scrape source takes metric")
	case query.Metric == "":
		problems.Addf("metric", "is required for a scrape source")
	case strings.ContainsAny(query.Metric, "{}()[] "):
		problems.Addf("metric", "must be a plain name, not PromQL; use match and aggregate, and a counter becomes a rate by itself")
	}
	switch aggregate := cmp.Or(query.Aggregate, aggregateSum); {
	case !slices.Contains([]string{aggregateSum, aggregateAvg, aggregateMax}, aggregate):
		problems.Addf("aggregate", "must be sum, avg or max, not %q", aggregate)
	case aggregate != aggregateSum && query.CapabilityLabel != "":
		problems.Addf("aggregate", "must be sum when capability_label splits the signal")
	}
	return problems.Err()
}

// ReadsOwnWorkers implements SourceSettings.
func (s *Scrape) ReadsOwnWorkers() bool { return s.Workers != nil }

// Open implements SourceSettings.
func (s *Scrape) Open(baseDir string) (Source, error) {
	if err := s.Validate(); err != nil {
		return nil, err
	}
	client, err := newSourceClient(s.Client, s.Timeout, baseDir)
	if err != nil {
		return nil, err
	}
	source := &scrapeSource{sourceClient: client, workers: s.Workers}
	for _, target := range s.Targets {
		source.targets = append(source.targets, scrapeTarget{name: publicURL(target), url: target})
	}
	return source, nil
}
