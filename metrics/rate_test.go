package metrics

import (
	"errors"
	"fmt"
	"math/rand/v2"
	"net/http"
	"sync/atomic"
	"testing"
	"time"

	"github.com/prometheus/common/model"
)

// countsAt is a scrape of workers, each of whose capability set is its name.
func countsAt(seconds, processStart float64, counts map[string]float64) []*series {
	at := time.Unix(0, int64(seconds*1e9))
	var all []*series
	for worker, count := range counts {
		from := &origin{scrapeTarget: scrapeTarget{worker: worker}, at: at, processStart: processStart}
		all = append(all, &series{labels: model.Metric{"needs": model.LabelValue(worker)}, value: count, origin: from})
	}
	return all
}

func TestCounterRate(t *testing.T) {
	type counts = map[string]float64
	rate := counterRate{minSpan: 5 * time.Second}
	if _, err := rate.read(countsAt(0, 0, counts{"a": 1000}), Query{}); !errors.Is(err, ErrNoRateYet) {
		t.Fatalf("the first read gave %v", err)
	}
	for _, step := range []struct {
		event       string
		at, started float64
		counts      counts
		want        float64
	}{
		{"steady", 10, 0, counts{"a": 1100}, 10},
		{"read again at once", 10.01, 0, counts{"a": 1100}, 10},
		{"a worker with a long past joins", 20, 0, counts{"a": 1150, "b": 9000}, 10},
		{"both count", 30, 0, counts{"a": 1210, "b": 9060}, 12},
		{"reset", 40, 0, counts{"a": 10, "b": 9120}, 12},
		{"a real fall", 50, 0, counts{"a": 30, "b": 9140}, 4},
		{"a worker leaves", 60, 0, counts{"a": 50}, 4},
		{"a rise shows through a change", 70, 0, counts{"a": 250, "c": 0}, 20},
		{"all are replaced", 80, 0, counts{"d": 5}, 20},
		{"a restart that has overtaken the old count", 90, 85, counts{"d": 15}, 20},
		{"a gap is averaged over", 190, 85, counts{"d": 115}, 1},
		{"idle", 200, 85, counts{"d": 115}, 0},
	} {
		if got, err := rate.read(countsAt(step.at, step.started, step.counts), Query{}); err != nil || got.Value != step.want {
			t.Fatalf("%s: got %v, %v; want %v", step.event, got, err, step.want)
		}
	}
}

func TestNoSetDipsWhenAWorkerLeaves(t *testing.T) {
	var rate counterRate
	var got Reading
	for i, counts := range []map[string]float64{{"cpu": 0, "gpu": 0}, {"cpu": 1, "gpu": 5}, {"cpu": 9}} {
		got, _ = rate.read(countsAt(float64(i), 0, counts), Query{CapabilityLabel: "needs"})
	}
	if fmt.Sprint(got) != "{13 map[cpu:8 gpu:5]}" {
		t.Errorf("got %v", got)
	}
}

func TestSteadyLoadReadsSteadyThroughAnyChurn(t *testing.T) {
	const load = 840 // divides evenly among up to 8 workers
	random := rand.New(rand.NewPCG(1, 2))
	var rate counterRate
	counts, starts := map[string]float64{"0": 0}, map[string]float64{}
	for tick := range 5000 {
		for worker := range counts {
			counts[worker] += load / float64(len(counts))
		}
		worker := fmt.Sprint(random.IntN(8))
		if event := random.IntN(4); tick > 1 && event == 0 {
			counts[worker], starts[worker] = 0, float64(tick)
		} else if tick > 1 && event == 1 && len(counts) > 1 {
			delete(counts, worker)
		}
		found := countsAt(float64(tick), 0, counts)
		for _, s := range found {
			s.origin.processStart = starts[s.origin.worker]
		}
		if got, err := rate.read(found, Query{}); tick > 0 && (err != nil || got.Value != load) {
			t.Fatalf("tick %d: got %v, %v", tick, got, err)
		}
	}
}

func TestScrapedCounterBecomesARate(t *testing.T) {
	var count atomic.Int64
	url := serve(t, func(w http.ResponseWriter, _ *http.Request) {
		_, _ = fmt.Fprintf(w, "# TYPE items counter\nitems %d\n", count.Add(100))
	})
	signal := openSource(t, scrapeOf(url), "").Signal(Query{Metric: "items"}, Pool{})
	began := time.Now()
	wantReading(t, signal, Reading{}, ErrNoRateYet.Error())
	got, err := signal.Read(t.Context())
	if least := 100 / time.Since(began).Seconds(); err != nil || got.Value < least {
		t.Errorf("got %v, %v; want at least %v", got, err, least)
	}
}
