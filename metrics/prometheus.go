package metrics

import (
	"context"
	"errors"
	"fmt"
	"math"
	"strings"
	"time"

	"github.com/prometheus/client_golang/api"
	promv1 "github.com/prometheus/client_golang/api/prometheus/v1"
	"github.com/prometheus/common/config"
	"github.com/prometheus/common/model"

	"github.com/streamweave/autoscaler/internal/problem"
)

// Prometheus is the settings of a source that answers PromQL over Prometheus's HTTP API.
type Prometheus struct {
	URL string `yaml:"url"`
	// Timeout limits one query, with its wait for a turn.
	Timeout time.Duration `yaml:"timeout"`
	// MaxConcurrent limits the queries that are under way at one time.
	MaxConcurrent int                     `yaml:"max_concurrent"`
	Client        config.HTTPClientConfig `yaml:",inline"`
}

// NewPrometheus returns the default settings, which lack only a URL.
func NewPrometheus() *Prometheus {
	return &Prometheus{Timeout: defaultSourceTimeout, MaxConcurrent: 16, Client: config.DefaultHTTPClientConfig}
}

// Validate implements SourceSettings.
func (p *Prometheus) Validate() error {
	var problems problem.List
	problems.Nest("url", checkHTTPURL(p.URL, "http://localhost:9090"))
	if p.MaxConcurrent < 1 {
		problems.Addf("max_concurrent", "must be at least 1")
	}
	validateClient(&problems, p.Client, p.Timeout)
	return problems.Err()
}

// ValidateQuery implements SourceSettings. It leaves the PromQL itself to the server.
func (p *Prometheus) ValidateQuery(query Query) error {
	var problems problem.List
	switch {
	case query.Metric != "":
		problems.Addf("metric", "is for a scrape source; a Prometheus source takes query")
	case strings.TrimSpace(query.Expression) == "":
		problems.Addf("query", "is required for a Prometheus source")
	}
	if query.Aggregate != "" {
		problems.Addf("aggregate", "is for a scrape source; aggregate in the query, as in sum(...)")
	}
	return problems.Err()
}

// ReadsOwnWorkers implements SourceSettings.
func (p *Prometheus) ReadsOwnWorkers() bool { return false }

// Open implements SourceSettings.
func (p *Prometheus) Open(baseDir string) (Source, error) {
	if err := p.Validate(); err != nil {
		return nil, err
	}
	client, err := newSourceClient(p.Client, p.Timeout, baseDir)
	if err != nil {
		return nil, err
	}
	apiClient, err := api.NewClient(api.Config{Address: p.URL, Client: client.http})
	if err != nil {
		return nil, errors.Join(client.explain("url", err), client.Close())
	}
	return &prometheusSource{
		sourceClient: client,
		name:         "Prometheus at " + publicURL(p.URL),
		api:          promv1.NewAPI(apiClient),
		turns:        make(chan struct{}, p.MaxConcurrent),
	}, nil
}

type prometheusSource struct {
	*sourceClient
	name    string
	api     promv1.API
	turns   chan struct{}
	queries feeds[*seriesTable]
}

func (s *prometheusSource) Signal(query Query, pool Pool) Signal {
	ask := func() (*seriesTable, error) { return s.ask(query.Expression) }
	return &prometheusSignal{query: query, answers: s.queries.subscribe(query.Expression, pool.Interval, ask)}
}

func (s *prometheusSource) ask(expression string) (*seriesTable, error) {
	ctx, cancel := context.WithTimeout(s.open, s.timeout)
	defer cancel()
	select {
	case s.turns <- struct{}{}:
		defer func() { <-s.turns }()
	case <-ctx.Done():
		return nil, fmt.Errorf("%w: max_concurrent (%d) other queries were under way", s.explain(s.name, ctx.Err()), cap(s.turns))
	}
	// With no time given the server uses its own clock, so ours may be wrong.
	value, warnings, err := s.api.Query(ctx, expression, time.Time{})
	if failure, ok := errors.AsType[*promv1.Error](err); ok && failure.Type == promv1.ErrBadResponse {
		err = fmt.Errorf("the answer is not that of Prometheus's query API; check url, and for a /metrics page use a scrape source (%w)", err)
	}
	if err != nil {
		return nil, s.explain(s.name, err)
	}
	for _, warning := range warnings {
		// Some versions send notes on style among the warnings.
		if !strings.HasPrefix(warning, "PromQL info:") {
			return nil, s.explain(s.name, fmt.Errorf("the answer may be partial: %s", warning))
		}
	}
	return tableOfAnswer(value)
}

func tableOfAnswer(value model.Value) (*seriesTable, error) {
	switch value := value.(type) {
	case *model.Scalar:
		return &seriesTable{all: []*series{{value: float64(value.Value)}}}, nil
	case model.Vector:
		if len(value) == 0 {
			return nil, errors.New("the query gave no series")
		}
		table := &seriesTable{all: make([]*series, len(value))}
		for i, sample := range value {
			table.all[i] = &series{labels: sample.Metric, value: float64(sample.Value)}
			if sample.Histogram != nil {
				// A native histogram has no one value, and its Value of 0 is not "no load".
				table.all[i].value = math.NaN()
			}
		}
		return table, nil
	default:
		return nil, errors.New("the query must give an instant vector or a scalar; put a range such as [1m] inside a function such as rate()")
	}
}

type prometheusSignal struct {
	query   Query
	answers *subscription[*seriesTable]
}

func (s *prometheusSignal) Read(ctx context.Context) (Reading, error) {
	table, err := s.answers.next(ctx)
	if err != nil {
		return Reading{}, err
	}
	found, err := table.pick(s.query.Match)
	if err != nil {
		return Reading{}, err
	}
	if rivals := rivalSeries(found, s.query.CapabilityLabel); rivals != nil {
		return Reading{}, fmt.Errorf("the query gave %d series where one is needed; add them up with sum(), or pick one with match: %s",
			len(rivals), listSeries(rivals))
	}
	return combineSeries(found, s.query)
}

// rivalSeries returns series that claim to be the same number, if there are any.
func rivalSeries(found []*series, capabilityLabel string) []*series {
	if len(found) == 1 {
		return nil
	}
	if capabilityLabel == "" {
		return found
	}
	bySet := (&seriesTable{all: found}).index(capabilityLabel)
	for _, s := range found {
		if same := bySet[s.labels[model.LabelName(capabilityLabel)]]; len(same) > 1 {
			return same
		}
	}
	return nil
}
