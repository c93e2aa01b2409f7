package main

import (
	"regexp"
	"strings"

	"github.com/grafana/grafana-foundation-sdk/go/common"
	"github.com/grafana/grafana-foundation-sdk/go/dashboard"
	"github.com/grafana/grafana-foundation-sdk/go/prometheus"
	"github.com/grafana/grafana-foundation-sdk/go/stat"
	"github.com/grafana/grafana-foundation-sdk/go/timeseries"
)

var source = common.DataSourceRef{Type: new("prometheus"), Uid: new("${datasource}")}

var shortSelector = regexp.MustCompile(`(all|chosen):(\w+)(?:\{(.*?)\})?`)

// expand turns all:NAME into that metric of ours for the chosen job, and chosen:NAME into the same for the chosen pools.
func expand(expression string) string {
	return shortSelector.ReplaceAllStringFunc(expression, func(short string) string {
		parts := shortSelector.FindStringSubmatch(short)
		matchers := []string{`job="$job"`}
		if parts[1] == "chosen" {
			matchers = append(matchers, `pool=~"$pool"`)
		}
		if parts[3] != "" {
			matchers = append(matchers, parts[3])
		}
		return "streamweave_scaler_" + parts[2] + "{" + strings.Join(matchers, ", ") + "}"
	})
}

// line is a query and the name of its series.
type line struct{ legend, expression string }

// Grafana keeps a link to a panel by its id, so ids are given in order.
type panels struct{ lastID uint32 }

func (p *panels) nextID() uint32 {
	p.lastID++
	return p.lastID
}

func (p *panels) chart(title, description string, lines ...line) *timeseries.PanelBuilder {
	panel := timeseries.NewPanelBuilder().Id(p.nextID()).Title(title).Description(description).Datasource(source).
		Span(12).Height(8).Min(0).Unit("short").FillOpacity(10).ShowPoints(common.VisibilityModeNever).
		Legend(common.NewVizLegendOptionsBuilder().ShowLegend(true).DisplayMode(common.LegendDisplayModeList).Placement(common.LegendPlacementBottom)).
		Tooltip(common.NewVizTooltipOptionsBuilder().Mode(common.TooltipDisplayModeMulti).Sort(common.SortOrderDescending))
	for i, l := range lines {
		panel.WithTarget(prometheus.NewDataqueryBuilder().RefId(string(rune('A' + i))).Expr(expand(l.expression)).LegendFormat(l.legend).Range())
	}
	return panel
}

// steps is a chart of whole numbers that jump.
func (p *panels) steps(title, description string, lines ...line) *timeseries.PanelBuilder {
	return p.chart(title, description, lines...).LineInterpolation(common.LineInterpolationStepAfter).Decimals(0)
}

// figure is one number, in one colour below 1 and in another from there.
func (p *panels) figure(title, description, expression, atZero, fromOne string) *stat.PanelBuilder {
	return stat.NewPanelBuilder().Id(p.nextID()).Title(title).Description(description).Datasource(source).
		Span(4).Height(4).Decimals(0).GraphMode(common.BigValueGraphModeNone).ColorMode(common.BigValueColorModeValue).
		ReduceOptions(common.NewReduceDataOptionsBuilder().Calcs([]string{"lastNotNull"})).
		Thresholds(dashboard.NewThresholdsConfigBuilder().Mode(dashboard.ThresholdsModeAbsolute).
			Steps([]dashboard.Threshold{{Color: atZero}, {Value: new(1.0), Color: fromOne}})).
		WithTarget(prometheus.NewDataqueryBuilder().RefId("A").Expr(expand(expression)).Instant())
}

func labelVariable(label, title, selector string) *dashboard.QueryVariableBuilder {
	return dashboard.NewQueryVariableBuilder(label).Label(title).Datasource(source).
		Query(dashboard.StringOrMap{String: new("label_values(" + expand(selector) + ", " + label + ")")}).
		Refresh(dashboard.VariableRefreshOnTimeRangeChanged).Sort(dashboard.VariableSortAlphabeticalAsc)
}
