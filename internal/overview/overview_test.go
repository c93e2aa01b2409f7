package overview

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"github.com/streamweave/autoscaler/internal/samplejson"
	"github.com/streamweave/autoscaler/internal/status"
	"github.com/streamweave/autoscaler/scaler"
)

func TestList(t *testing.T) {
	pools := []status.Pool{
		{Name: "a-cooling", HeldBy: scaler.HeldByCooldown},
		{Name: "b-Full", HeldBy: scaler.HeldByMax},
		{Name: "c-pinned", Override: &status.Override{}},
		{Name: "d-blocked", Learned: &scaler.Learned{Obstacle: scaler.ObstacleDownstream}},
		{Name: "e-failing", Errors: []string{"refused"}, Why: "steady"},
		{Name: "f-blind", HeldBy: scaler.HeldByNoData},
		{Name: "g-both", HeldBy: scaler.HeldByMax, Errors: []string{"short"}},
	}
	for _, c := range []struct {
		search          string
		limit, matching int
		want            string
	}{{"", 10, 7, "efgbcda"}, {"", 2, 7, "ef"}, {" fULL b- ", 10, 1, "b"}, {"ing", 10, 2, "ea"}, {".*", 10, 0, ""}} {
		var rows []Row
		for _, pool := range pools {
			rows = append(rows, NewRow(pool))
		}
		list, got := NewList(rows, c.search, c.limit), ""
		for _, row := range list.Pools {
			got += row.Name[:1]
		}
		if got != c.want || list.Matching != c.matching || list.Total != 7 || list.Trouble != 3 || list.Limited != 3 || list.Pools == nil {
			t.Errorf("%+v: got %s in %+v", c, got, list)
		}
	}
	if note := NewRow(pools[4]).Note; note != "refused" {
		t.Errorf("the note is %q, not the problem", note)
	}
}

type recorded []status.Decision

func (r recorded) Decisions(limit int) []status.Decision { return r[max(0, len(r)-limit):] }

func (r recorded) Samples(yield func(map[string]any) bool) {
	for _, decision := range r {
		if !yield(decision.Sample) {
			return
		}
	}
}

func tick(at float64, reason scaler.Reason, heldBy scaler.Restraint, backlog any) status.Decision {
	return status.Decision{
		Decision: samplejson.Decision{At: at, Reason: reason, HeldBy: heldBy},
		Sample:   map[string]any{"at": at, "backlog": backlog, "ready": int32(2)},
	}
}

func TestThinningKeepsEveryPeakAndChange(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	for range 50 {
		const now = 100_000
		window, points := 1+random.IntN(20_000), 2+random.IntN(400)
		var past recorded
		peak, ups := 0.0, 0
		for at := float64(now - random.IntN(15_000)); at <= now; at += random.Float64() * 10 {
			backlog, reason := random.ExpFloat64(), []scaler.Reason{scaler.Hold, scaler.ScaleUp}[random.IntN(2)]
			past = append(past, tick(at, reason, "", backlog))
			if at >= float64(now-window) {
				if peak = max(peak, backlog); reason == scaler.ScaleUp {
					ups++
				}
			}
		}
		history := NewHistory(past, time.Unix(now, 0), time.Duration(window)*time.Second, points)
		gotPeak, gotUps := 0.0, 0
		for _, point := range history.Points {
			gotPeak, gotUps = max(gotPeak, point.Values["backlog"]), gotUps+point.Up
		}
		if len(history.Points) > points || gotPeak != peak || gotUps != ups || history.From != max(past[0].At, float64(now-window)) {
			t.Fatalf("window %d: %d of %d points from %g, peak %g of %g, %d of %d ups", window, len(history.Points), points, history.From, gotPeak, peak, gotUps, ups)
		}
	}
}

func TestHistoryTellsGapsSetsAndHolds(t *testing.T) {
	history := NewHistory(recorded{
		tick(1, scaler.Hold, scaler.HeldByNoData, nil),
		tick(2, scaler.ScaleUp, "", map[string]float64{"": 3, "gpu": 4}),
		tick(3, scaler.Hold, scaler.HeldByMax, 0.0),
		tick(4, scaler.Hold, scaler.HeldByMax, 0.0),
	}, time.Unix(5, 0), time.Hour, 100)
	if got := fmt.Sprint(history.Points[0].Values, history.Points[1].Values, history.Points[2].Values); got != "map[ready:2] map[backlog:7 ready:2] map[backlog:0 ready:2]" {
		t.Error(got)
	}
	var times []float64
	for _, event := range history.Events {
		times = append(times, event.At)
	}
	if !slices.Equal(times, []float64{3, 2, 1}) {
		t.Errorf("events at %v", times)
	}
}
