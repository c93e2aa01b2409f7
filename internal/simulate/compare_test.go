package simulate

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"math"
	"strings"
	"testing"
	"time"

	"github.com/streamweave/autoscaler/scaler"
)

var usualWorld = World{Speed: 10, Startup: 30 * time.Second, Goal: time.Minute, Interval: 5 * time.Second, ByCapability: true}

func flat(rate, seconds float64) Load {
	return Load{Name: "flat", Points: []Point{{0, rate}}, Seconds: seconds}
}

func fixedAt(size int) Contender {
	return Contender{Name: "fixed", Config: scaler.Config{Min: size, Max: size}}
}

func rival(t testing.TB, name string, load Load, world World) Contender {
	t.Helper()
	contender, err := Rival(name, Bounds(load, world), load, world)
	if err != nil {
		t.Fatal(err)
	}
	return contender
}

func compare(t testing.TB, load Load, world World, contenders ...Contender) Report {
	t.Helper()
	report, err := Compare(t.Context(), load, world, contenders, func(string, float64) {})
	if err != nil {
		t.Fatal(err)
	}
	return report
}

func wantNear(t *testing.T, what string, got, want float64) {
	t.Helper()
	if !(math.Abs(got-want) <= 0.02*want) {
		t.Errorf("%s is %.4g, want %.4g", what, got, want)
	}
}

// With half the capacity, the item that comes at t starts at 2t. So waits are spread evenly
// up to half an hour: among the items that start, and again among those that are left.
func TestAnOverloadedQueueAgreesWithArithmetic(t *testing.T) {
	report := compare(t, flat(200, 3600), usualWorld, fixedAt(10), fixedAt(40))
	short, ample := report.Results[0], report.Results[1]
	wantNear(t, "work", report.WorkHours, 20)
	wantNear(t, "worker hours", short.WorkerHours, 10)
	wantNear(t, "the late share", short.LateShare, 1-60.0/1800)
	wantNear(t, "p50", short.Wait.P50, 900)
	wantNear(t, "p95", short.Wait.P95, 1710)
	wantNear(t, "the longest wait", short.Wait.Max, 1800)
	wantNear(t, "what is unfinished", short.Unfinished, 360_000)
	if ample.Items != short.Items || ample.Wait.Max != 0 || ample.Changes != 0 || ample.Unfinished != 0 {
		t.Errorf("with ample workers, on the same items: %+v", ample)
	}
}

func TestWorkersArePaidFromTheRequestAndServeAfterStartup(t *testing.T) {
	world, load := usualWorld, Load{Points: []Point{{0, 0}, {600, 10}}, Seconds: 3600}
	world.Startup = 5 * time.Minute
	pool := scaler.NewConfig(scaler.Target{PerWorker: map[string]float64{"items_in": 0.001}})
	pool.Min, pool.Max = 0, 6
	result := compare(t, load, world, Contender{Config: pool}).Results[0]
	wantNear(t, "worker hours", result.WorkerHours, 5)
	wantNear(t, "the longest wait", result.Wait.Max, 305)
	if result.Changes != 1 || result.PeakWorkers != 6 {
		t.Errorf("%+v", result)
	}
}

func TestRatesAreMeansOverTheWindow(t *testing.T) {
	m := newMeter(World{Interval: 5 * time.Second, RateWindow: 15 * time.Second})
	for i, want := range []float64{6, 3, 2, 0} {
		if got := m.rate([]float64{30, 0, 0, 0}[i]); got != want {
			t.Errorf("tick %d: %v, want %v", i, got, want)
		}
	}
}

func TestItemsAreDispatchedByAllocate(t *testing.T) {
	world, load := usualWorld, flat(100, 3600)
	world.Mix = map[string]float64{"gpu": 0.25}
	plain := fixedAt(20)
	plain.Config.Tiers = []scaler.Tier{{ID: "cpu", Max: 20}}
	mixed := fixedAt(20)
	mixed.Config.Tiers = []scaler.Tier{{ID: "cpu", Max: 16}, {ID: "gpu", Max: 4, Capabilities: "big,gpu"}}

	results := compare(t, load, world, plain, mixed, rival(t, "capability", load, world)).Results
	wantNear(t, "what no worker can run", results[0].Unfinished, 90_000)
	for _, served := range results[1:] {
		if served.LateShare > 0.01 || served.MisplacedShare != 0 {
			t.Errorf("with capable workers: %+v", served)
		}
	}
	world.ByCapability = false
	blind := compare(t, load, world, plain).Results[0]
	if wantNear(t, "the misplaced share", blind.MisplacedShare, 0.25); blind.Unfinished > 0 {
		t.Errorf("even_load left %v items", blind.Unfinished)
	}
}

func TestMaxWaitBeatsTheUsualRecipesOnTheShapes(t *testing.T) {
	for _, name := range ShapeNames() {
		load, err := Shape(name, 500, 6*time.Hour)
		if err != nil {
			t.Fatal(err)
		}
		results := compare(t, load, usualWorld, rival(t, "max_wait", load, usualWorld), rival(t, "target_rate", load, usualWorld)).Results
		if ours := results[0]; ours.LateShare > 0.01 || ours.WorkerHours > results[1].WorkerHours {
			t.Errorf("%s: %.2f%% late in %.1f hours, against %.1f", name, 100*ours.LateShare, ours.WorkerHours, results[1].WorkerHours)
		}
		if speed := results[0].Learned.WorkerSpeed; math.Abs(speed-10) > 0.5 {
			t.Errorf("%s: it learned a speed of %.2f", name, speed)
		}
	}
}

func TestWhatCannotBePlayedIsRefused(t *testing.T) {
	cancelled, cancel := context.WithCancel(t.Context())
	cancel()
	quiet := func(string, float64) {}
	if _, err := Compare(cancelled, flat(1, 3600), usualWorld, []Contender{fixedAt(1)}, quiet); !errors.Is(err, context.Canceled) {
		t.Errorf("when cancelled: %v", err)
	}
	cpu := Contender{Name: "web", Config: scaler.NewConfig(scaler.Target{Average: map[string]float64{"cpu": 1}})}
	if _, err := Compare(t.Context(), flat(1, 3600), usualWorld, []Contender{cpu}, quiet); !strings.Contains(fmt.Sprint(err), `web reads the signal "cpu"`) {
		t.Errorf("with a signal that is not simulated: %v", err)
	}
	if _, err := Compare(t.Context(), flat(1, 1e300), usualWorld, []Contender{fixedAt(1)}, quiet); !strings.Contains(fmt.Sprint(err), "limit") {
		t.Errorf("with an endless load: %v", err)
	}
}

func TestOutputs(t *testing.T) {
	named := fixedAt(10)
	named.Name = "<script>a</script>"
	report := compare(t, flat(200, 3600), usualWorld, named)
	written := map[string]string{}
	for form, write := range Writers {
		var out strings.Builder
		if err := write(report, &out); err != nil {
			t.Fatal(err)
		}
		written[form] = out.String()
	}
	var read Report
	if err := json.Unmarshal([]byte(written["json"]), &read); err != nil || read.Results[0].Wait != report.Results[0].Wait {
		t.Errorf("%v: %s", err, written["json"])
	}
	if text := written["text"]; !strings.Contains(text, "</script>  10  ") || !strings.Contains(text, "items unfinished") {
		t.Error(text)
	}
	page := written["html"]
	for _, unwanted := range []string{"<script", "src=", "href=", "url(", "ZgotmplZ", "NaN"} {
		if strings.Contains(page, unwanted) {
			t.Errorf("the page has %s", unwanted)
		}
	}
	if strings.Count(page, "<polyline") != 3 {
		t.Error("the page lacks a chart of load, workers or wait")
	}
}

func TestOnlyLongRunsShowProgress(t *testing.T) {
	var out strings.Builder
	now := undated
	progress := NewProgress(&out, false, func() time.Time { return now })
	for tenth := range 10 {
		progress.Show("simulating", float64(tenth)/10)
		now = now.Add(900 * time.Millisecond)
	}
	if want := " 20% simulating\n 80% simulating\n"; out.String() != want {
		t.Errorf("got %q, want %q", &out, want)
	}
}

func BenchmarkWeeks(b *testing.B) {
	for _, weeks := range []time.Duration{1, 10} {
		load, err := Shape("daily", 2000, weeks*7*24*time.Hour)
		if err != nil {
			b.Fatal(err)
		}
		for _, name := range RivalNames {
			b.Run(fmt.Sprintf("%d/%s", int(weeks), name), func(b *testing.B) {
				for b.Loop() {
					compare(b, load, usualWorld, rival(b, name, load, usualWorld))
				}
			})
		}
	}
}
