package cli

import (
	"cmp"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/streamweave/autoscaler/internal/simulate"
	"github.com/streamweave/autoscaler/metrics"
)

// simulatedLoad is the flags that say where simulate gets its load.
type simulatedLoad struct {
	shape    string
	peak     float64
	duration time.Duration

	path string
	csv  simulate.CSVOptions

	url, source, query, end string
	step                    time.Duration
}

func (l *simulatedLoad) addFlags(cmd *cobra.Command) {
	flags := cmd.Flags()
	flags.StringVar(&l.shape, "shape", "daily", "a built-in load: "+strings.Join(simulate.ShapeNames(), ", "))
	flags.Float64Var(&l.peak, "peak", 500, "the shape's highest rate, in items a second")
	flags.DurationVar(&l.duration, "duration", 0, "how much load to play (default: the whole shape or file, or 24h from Prometheus)")
	flags.StringVar(&l.path, "csv", "", "a `FILE` of times and items a second")
	flags.StringVar(&l.csv.Column, "column", "", "the heading or number of the file's column of rates")
	flags.StringVar(&l.csv.DateOrder, "date-order", "", "dmy or mdy, where the file's dates could be either")
	flags.StringVar(&l.csv.Decimal, "decimal", "", "point or comma, where the file's decimal mark could be either")
	flags.StringVar(&l.url, "prometheus", "", "the `URL` of a Prometheus to read the load from")
	flags.StringVar(&l.source, "source", "", "a Prometheus source of the configuration to read the load from, with its credentials")
	flags.StringVar(&l.query, "query", "", "PromQL that gives items a second (default: the pool's items_in)")
	flags.StringVar(&l.end, "end", "", "the end of the range, as in 2026-03-01T12:00:00Z (default: now)")
	flags.DurationVar(&l.step, "step", 15*time.Second, "the time between the range's points")
	_ = cmd.MarkFlagFilename("csv", "csv", "tsv", "txt")
}

// loadFlags are, for each kind of load, the flags that choose it.
var loadFlags = [][]string{
	{"shape", "peak"},
	{"csv", "column", "date-order", "decimal"},
	{"prometheus", "source", "query", "end", "step"},
}

func (l *simulatedLoad) read(s *simulation, progress *simulate.Progress) (simulate.Load, error) {
	var chosen []string
	for _, flags := range loadFlags {
		if i := slices.IndexFunc(flags, s.given); i >= 0 {
			chosen = append(chosen, flags[i])
		}
	}
	switch {
	case len(chosen) > 1:
		return simulate.Load{}, usagef("--%s and --%s are for different kinds of load; give one", chosen[0], chosen[1])
	case s.given("duration") && l.duration <= 0:
		return simulate.Load{}, usagef("--duration must be above 0")
	case slices.ContainsFunc(loadFlags[1], s.given):
		return l.readCSV()
	case slices.ContainsFunc(loadFlags[2], s.given):
		span, err := l.span(s)
		if err != nil {
			return simulate.Load{}, err
		}
		return span.Read(s.cmd.Context(), func(share float64) { progress.Show("reading from Prometheus", share) })
	}
	load, err := simulate.Shape(l.shape, l.peak, l.duration)
	if err != nil {
		return load, usageError{err}
	}
	return load, nil
}

func (l *simulatedLoad) readCSV() (simulate.Load, error) {
	switch {
	case l.path == "":
		return simulate.Load{}, usagef("--csv needs a file")
	case !slices.Contains([]string{"", "dmy", "mdy"}, l.csv.DateOrder):
		return simulate.Load{}, usagef("--date-order must be dmy or mdy, not %q", l.csv.DateOrder)
	case !slices.Contains([]string{"", "point", "comma"}, l.csv.Decimal):
		return simulate.Load{}, usagef("--decimal must be point or comma, not %q", l.csv.Decimal)
	}
	load, err := simulate.ReadCSV(l.path, l.csv)
	if err == nil && l.duration > 0 {
		load = load.Until(l.duration)
	}
	return load, err
}

func (l *simulatedLoad) span(s *simulation) (span simulate.Range, err error) {
	span = simulate.Range{Query: metrics.Query{Expression: l.query}, End: time.Now().Truncate(time.Second), Step: l.step}
	if l.end != "" {
		if span.End, err = time.Parse(time.RFC3339, l.end); err != nil {
			return span, usagef("--end %q is not a time such as 2026-03-01T12:00:00Z", l.end)
		}
	}
	span.Start = span.End.Add(-cmp.Or(l.duration, 24*time.Hour))

	source := l.source
	if s.pool != nil && s.pool.Signals["items_in"] != nil {
		signal := s.pool.Signals["items_in"]
		if source = cmp.Or(source, signal.Source); l.query == "" {
			span.Query = signal.Query
		}
	}
	switch {
	case l.url != "" && l.source != "":
		return span, usagef("give --prometheus or --source, not both")
	case span.Query.Expression == "":
		return span, usagef("--query is required, unless the pool reads items_in from Prometheus")
	case l.url != "":
		span.Server = *metrics.NewPrometheus()
		span.Server.URL = l.url
		return span, nil
	case source == "" || s.file == nil:
		return span, usagef("say which Prometheus to ask: --prometheus URL, or --config with --source")
	}
	if configured := s.file.Sources[source]; configured != nil {
		if server, ok := configured.Settings.(*metrics.Prometheus); ok {
			span.Server, span.BaseDir = *server, s.file.BaseDir
			return span, nil
		}
	}
	return span, fmt.Errorf("the configuration has no Prometheus source named %q", source)
}
