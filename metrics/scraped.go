package metrics

import (
	"strings"
	"time"

	dto "github.com/prometheus/client_model/go"
	"github.com/prometheus/common/model"
)

// scraped is the pages of one scrape, merged by metric name.
type scraped map[string]*scrapedMetric

type scrapedMetric struct {
	seriesTable
	counter, gauge bool
}

// origin is one reading of one page.
type origin struct {
	scrapeTarget
	at time.Time
	// processStart gives away a restart after which a counter is already past its old value.
	processStart float64
}

func (all scraped) add(target scrapeTarget, page scrapedPage) {
	from := &origin{scrapeTarget: target, at: page.at}
	for _, start := range page.families["process_start_time_seconds"].GetMetric() {
		from.processStart = start.GetGauge().GetValue()
	}
	for name, family := range page.families {
		for _, m := range family.GetMetric() {
			labels := make(model.Metric, len(m.GetLabel()))
			for _, pair := range m.GetLabel() {
				labels[model.LabelName(pair.GetName())] = model.LabelValue(pair.GetValue())
			}
			put := func(name string, value float64, counter bool) {
				all.put(name, &series{labels: labels, value: value, origin: from}, counter)
			}
			switch family.GetType() {
			case dto.MetricType_GAUGE:
				put(name, m.GetGauge().GetValue(), false)
			case dto.MetricType_COUNTER:
				put(name, m.GetCounter().GetValue(), true)
			case dto.MetricType_UNTYPED:
				put(name, m.GetUntyped().GetValue(), strings.HasSuffix(name, "_total"))
			case dto.MetricType_SUMMARY:
				put(name+"_count", float64(m.GetSummary().GetSampleCount()), true)
				put(name+"_sum", m.GetSummary().GetSampleSum(), true)
			case dto.MetricType_HISTOGRAM:
				// The parser fills one of the two counts.
				put(name+"_count", float64(m.GetHistogram().GetSampleCount())+m.GetHistogram().GetSampleCountFloat(), true)
				put(name+"_sum", m.GetHistogram().GetSampleSum(), true)
			}
		}
	}
}

func (all scraped) put(name string, s *series, counter bool) {
	metric := all[name]
	if metric == nil {
		metric = &scrapedMetric{}
		all[name] = metric
	}
	metric.all = append(metric.all, s)
	metric.counter = metric.counter || counter
	metric.gauge = metric.gauge || !counter
}
