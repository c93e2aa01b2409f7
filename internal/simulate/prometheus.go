package simulate

import (
	"context"
	"errors"
	"fmt"
	"math"
	"net/http"
	"net/url"
	"strings"
	"time"

	"github.com/prometheus/client_golang/api"
	promv1 "github.com/prometheus/client_golang/api/prometheus/v1"
	promconfig "github.com/prometheus/common/config"
	"github.com/prometheus/common/model"

	"github.com/streamweave/autoscaler/metrics"
)

const (
	// Prometheus refuses a range of more than 11,000 points.
	pointsPerRequest = 10_000
	maxRangePoints   = 2_000_000
	// A range takes longer than the instant queries that a source's timeout is set for.
	rangeTimeout  = 2 * time.Minute
	maxRangeBytes = 64 << 20
)

// Range is a query over a past span of time.
type Range struct {
	Server metrics.Prometheus
	// BaseDir is where the relative paths in Server start.
	BaseDir    string
	Query      metrics.Query
	Start, End time.Time
	Step       time.Duration
}

// Read asks Prometheus for the load, in as many requests as it takes, and reports the share done after each.
func (r Range) Read(ctx context.Context, progress func(share float64)) (Load, error) {
	if err := r.Server.Validate(); err != nil {
		return Load{}, fmt.Errorf("the Prometheus source: %w", err)
	}
	if r.Step < time.Second || r.End.Sub(r.Start) < r.Step {
		return Load{}, errors.New("the step must be at least 1s, and no longer than the span")
	}
	if count := r.End.Sub(r.Start) / r.Step; count > maxRangePoints {
		return Load{}, fmt.Errorf("%d points are more than the limit of %d; take a longer --step", count, maxRangePoints)
	}
	server, done, err := r.connect()
	if err != nil {
		return Load{}, fmt.Errorf("the Prometheus source: %w", err)
	}
	defer done()

	var points []Point
	for start := r.Start; !start.After(r.End); start = start.Add(pointsPerRequest * r.Step) {
		span := promv1.Range{Start: start, End: r.End, Step: r.Step}
		if r.End.Sub(start)/r.Step >= pointsPerRequest {
			span.End = start.Add((pointsPerRequest - 1) * r.Step)
		}
		more, err := r.ask(ctx, server, span)
		if err != nil {
			return Load{}, fmt.Errorf("the range query %s: %w", r.Query.Expression, err)
		}
		points = append(points, more...)
		if progress(float64(span.End.Sub(r.Start)) / float64(r.End.Sub(r.Start))); span.End.Equal(r.End) {
			break
		}
	}
	if len(points) == 0 {
		return Load{}, fmt.Errorf("the range query %s gave no series between %s and %s", r.Query.Expression,
			r.Start.UTC().Format(time.RFC3339), r.End.UTC().Format(time.RFC3339))
	}
	load, err := measured(r.Query.Expression, points)
	if asked := r.End.Sub(r.Start).Seconds(); err == nil && load.Seconds < asked-2*r.Step.Seconds() {
		load.Notes = append(load.Notes, fmt.Sprintf("Prometheus has only %s of the %s that were asked for", formatSeconds(load.Seconds), formatSeconds(asked)))
	}
	return load, err
}

func (r Range) connect() (promv1.API, func(), error) {
	settings := r.Server.Client
	if err := settings.Validate(); err != nil {
		return nil, nil, err
	}
	settings.SetDirectory(r.BaseDir)
	client, err := promconfig.NewClientFromConfig(settings, "streamweave-scaler", promconfig.WithUserAgent("streamweave-scaler"))
	if err != nil {
		return nil, nil, err
	}
	server, err := api.NewClient(api.Config{Address: r.Server.URL, Client: &http.Client{
		Transport: boundedReplies{client.Transport}, CheckRedirect: client.CheckRedirect,
	}})
	return promv1.NewAPI(server), client.CloseIdleConnections, err
}

type boundedReplies struct{ next http.RoundTripper }

func (b boundedReplies) RoundTrip(request *http.Request) (*http.Response, error) {
	reply, err := b.next.RoundTrip(request)
	if err == nil {
		reply.Body = http.MaxBytesReader(nil, reply.Body, maxRangeBytes)
	}
	return reply, err
}

func (r Range) ask(ctx context.Context, server promv1.API, span promv1.Range) ([]Point, error) {
	ctx, cancel := context.WithTimeout(ctx, max(r.Server.Timeout, rangeTimeout))
	defer cancel()
	value, warnings, err := server.QueryRange(ctx, r.Query.Expression, span)
	if withURL, ok := errors.AsType[*url.Error](err); ok {
		return nil, withURL.Err // the URL may hold a password
	} else if _, ok := errors.AsType[*http.MaxBytesError](err); ok {
		return nil, fmt.Errorf("the answer is larger than the limit of %d MiB; add the series up with sum()", maxRangeBytes>>20)
	} else if err != nil {
		return nil, err
	}
	for _, warning := range warnings {
		if !strings.HasPrefix(warning, "PromQL info:") {
			return nil, fmt.Errorf("the answer may be partial: %s", warning)
		}
	}
	matrix, _ := value.(model.Matrix)
	var found []*model.SampleStream
	for _, series := range matrix {
		if r.matches(series.Metric) {
			found = append(found, series)
		}
	}
	switch len(found) {
	case 0:
		return nil, nil
	case 1:
		return pointsOf(found[0])
	}
	return nil, fmt.Errorf("it gave %d series where one is needed, such as %v and %v; add them up with sum()",
		len(found), found[0].Metric, found[1].Metric)
}

func (r Range) matches(labels model.Metric) bool {
	for name, value := range r.Query.Match {
		if string(labels[model.LabelName(name)]) != value {
			return false
		}
	}
	return true
}

func pointsOf(series *model.SampleStream) ([]Point, error) {
	points := make([]Point, len(series.Values))
	for i, sample := range series.Values {
		rate := float64(sample.Value)
		if math.IsInf(rate, 0) {
			rate = math.NaN()
		}
		if rate < 0 || rate > largestRate {
			return nil, fmt.Errorf("%v at %s is not a rate between 0 and %g", rate, sample.Timestamp.Time().UTC().Format(time.RFC3339), largestRate)
		}
		points[i] = Point{float64(sample.Timestamp) / 1000, rate}
	}
	return points, nil
}
