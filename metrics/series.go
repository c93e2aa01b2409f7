package metrics

import (
	"fmt"
	"math"
	"strings"
	"sync"

	"github.com/prometheus/common/model"

	"github.com/streamweave/autoscaler/internal/capset"
)

const (
	maxSetsInSignal = 256
	// A message shows this many series, and this many bytes of any text that a peer sent.
	shownSeries = 5
	shownBytes  = 300
)

// series is one labelled number.
type series struct {
	labels model.Metric
	value  float64
	// origin is the page that a scraped series came from.
	origin *origin
}

// seriesTable is the answer to a query, or a scraped metric. Many pools read it at once.
type seriesTable struct {
	all []*series

	mu sync.Mutex
	// byLabel is filled for a label when a signal first matches on it.
	byLabel map[string]map[model.LabelValue][]*series
}

// matching returns the series that have the labels, in a slice that must not be changed.
// As in PromQL, an empty value matches a series that lacks the label.
func (t *seriesTable) matching(match map[string]string) []*series {
	fewest := t.all
	for name, value := range match {
		if having := t.index(name)[model.LabelValue(value)]; len(having) < len(fewest) {
			fewest = having
		}
	}
	if len(match) <= 1 {
		return fewest
	}
	var found []*series
	for _, s := range fewest {
		if s.has(match) {
			found = append(found, s)
		}
	}
	return found
}

func (t *seriesTable) index(name string) map[model.LabelValue][]*series {
	t.mu.Lock()
	defer t.mu.Unlock()
	byValue, built := t.byLabel[name]
	if built {
		return byValue
	}
	byValue = map[model.LabelValue][]*series{}
	for _, s := range t.all {
		value := s.labels[model.LabelName(name)]
		byValue[value] = append(byValue[value], s)
	}
	if t.byLabel == nil {
		t.byLabel = map[string]map[model.LabelValue][]*series{}
	}
	t.byLabel[name] = byValue
	return byValue
}

// pick returns the series that a signal is made of: at least one, each with a usable value.
func (t *seriesTable) pick(match map[string]string) ([]*series, error) {
	found := t.matching(match)
	if len(found) == 0 {
		return nil, fmt.Errorf("no series matches %v among %s", match, listSeries(t.all))
	}
	for _, s := range found {
		if !usableValue(s.value) {
			return nil, fmt.Errorf("%s is %v, and a signal must be finite and not negative", s, s.value)
		}
	}
	return found, nil
}

func (s *series) has(match map[string]string) bool {
	for name, value := range match {
		if string(s.labels[model.LabelName(name)]) != value {
			return false
		}
	}
	return true
}

func (s *series) String() string {
	if s.origin != nil {
		return clipText(s.labels.String()) + " of " + s.origin.name
	}
	return clipText(s.labels.String())
}

func listSeries(all []*series) string {
	var shown []string
	for _, s := range all[:min(len(all), shownSeries)] {
		shown = append(shown, s.String())
	}
	if more := len(all) - len(shown); more > 0 {
		shown = append(shown, fmt.Sprintf("and %d more", more))
	}
	return strings.Join(shown, ", ")
}

// combineSeries makes one reading of a signal's series, of which there is at least one.
func combineSeries(all []*series, query Query) (Reading, error) {
	var reading Reading
	if query.CapabilityLabel != "" {
		reading.BySet = map[string]float64{}
	}
	for _, s := range all {
		if query.Aggregate == aggregateMax {
			reading.Value = max(reading.Value, s.value)
		} else {
			reading.Value += s.value
		}
		if reading.BySet != nil {
			reading.BySet[capset.Normalize(string(s.labels[model.LabelName(query.CapabilityLabel)]))] += s.value
		}
		if len(reading.BySet) > maxSetsInSignal {
			return Reading{}, fmt.Errorf("label %q names more than %d capability sets", query.CapabilityLabel, maxSetsInSignal)
		}
	}
	if query.Aggregate == aggregateAvg {
		reading.Value /= float64(len(all))
	}
	if !usableValue(reading.Value) {
		return Reading{}, fmt.Errorf("the series add up to %v", reading.Value)
	}
	return reading, nil
}

func usableValue(value float64) bool { return value >= 0 && !math.IsInf(value, 0) }

func clipText(text string) string {
	if len(text) <= shownBytes {
		return text
	}
	return strings.ToValidUTF8(text[:shownBytes], "") + "…"
}
