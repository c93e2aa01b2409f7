package scaler_test

import (
	"testing"
	"time"

	"github.com/streamweave/autoscaler/scaler"
)

// BenchmarkTick plays a load that is high, middling and low for ten minutes each.
func BenchmarkTick(b *testing.B) {
	var samples []scaler.Sample
	for _, backlog := range []float64{60_000, 20_000, 100} {
		samples = append(samples, scaler.Sample{Signals: values{"backlog": backlog, "items_in": 120.5}})
	}
	tiers := onTiers(scaler.Tier{ID: "own", Max: 8}, scaler.Tier{ID: "cloud", Max: 50})
	for _, pool := range []script{
		{name: "threshold", config: poolOf(scaler.Threshold{})},
		{name: "threshold_two_tiers", config: poolOf(scaler.Threshold{}, tiers)},
		{name: "threshold_schedule", config: poolOf(scaler.Threshold{}, scheduled("0 8 * * 1-5", 5, 50))},
		{name: "target", config: poolOf(scaler.Target{PerWorker: values{"backlog": 1000}})},
	} {
		b.Run(pool.name, func(b *testing.B) {
			b.ReportAllocs()
			var state scaler.State
			now := monday
			for i := 0; b.Loop(); i++ {
				now = now.Add(5 * time.Second)
				_, state = scaler.RunOneTick(pool.config, state, samples[i/120%len(samples)], now)
			}
		})
	}
}
