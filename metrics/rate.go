package metrics

import (
	"errors"
	"maps"
	"time"

	"github.com/prometheus/common/model"
)

// ErrNoRateYet is the error of a scraped counter's first read. The signal is missing, but nothing has failed.
var ErrNoRateYet = errors.New("a counter's rate needs a second scrape")

// counterRate turns the counters of one signal into a rate per second.
type counterRate struct {
	// minSpan is the least time over which a rate is taken. Between two reads
	// that are close together a busy counter may not move at all.
	minSpan time.Duration
	at      time.Time
	counts  map[counterID]counterMark
	last    *Reading
}

type counterID struct {
	target scrapeTarget
	labels model.Fingerprint
}

type counterMark struct {
	value float64
	from  *origin
}

func (r *counterRate) forget() { *r = counterRate{minSpan: r.minSpan} }

func (r *counterRate) read(found []*series, query Query) (Reading, error) {
	at := found[0].origin.at
	if r.counts != nil && at.Sub(r.at) < r.minSpan {
		return r.lastReading()
	}
	rates, whole := r.advance(found)
	r.at = at
	if len(rates) == 0 || (!whole && r.last == nil) {
		return r.lastReading()
	}
	reading, err := combineSeries(rates, query)
	if err != nil {
		return Reading{}, err
	}
	if !whole {
		reading = largerReading(reading, *r.last)
	}
	r.last = &reading
	return r.lastReading()
}

// advance returns the rate of each counter that was there the time before. They
// are not the whole load if one came, went or was reset: some items went uncounted.
func (r *counterRate) advance(found []*series) (rates []*series, whole bool) {
	counts := make(map[counterID]counterMark, len(found))
	whole = true
	for _, s := range found {
		id := counterID{s.origin.scrapeTarget, s.labels.Fingerprint()}
		counts[id] = counterMark{s.value, s.origin}
		before, known := r.counts[id]
		if !known || !s.origin.at.After(before.from.at) {
			whole = false
			continue
		}
		gain := s.value - before.value
		if gain < 0 || s.origin.processStart != before.from.processStart {
			whole = false
			// A start time may wobble with the clock, so only a fall proves that all of the count is new.
			if gain < 0 {
				gain = s.value
			}
		}
		rates = append(rates, &series{labels: s.labels, value: gain / s.origin.at.Sub(before.from.at).Seconds()})
	}
	whole = whole && len(counts) == len(r.counts)
	r.counts = counts
	return rates, whole
}

func (r *counterRate) lastReading() (Reading, error) {
	if r.last == nil {
		return Reading{}, ErrNoRateYet
	}
	return Reading{Value: r.last.Value, BySet: maps.Clone(r.last.BySet)}, nil
}

// largerReading compares set by set, so that no set sees a false dip.
func largerReading(a, b Reading) Reading {
	if a.BySet == nil {
		return Reading{Value: max(a.Value, b.Value)}
	}
	larger := Reading{BySet: maps.Clone(a.BySet)}
	for set, value := range b.BySet {
		larger.BySet[set] = max(larger.BySet[set], value)
	}
	for _, value := range larger.BySet {
		larger.Value += value
	}
	return larger
}
