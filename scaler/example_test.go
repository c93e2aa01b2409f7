package scaler_test

import (
	"encoding/json"
	"fmt"
	"log"
	"time"

	"github.com/streamweave/autoscaler/scaler"
)

// A program measures its load, hands it in with the time, and acts on the decision.
func Example() {
	config := scaler.NewConfig(scaler.Target{PerWorker: map[string]float64{"backlog": 100}})
	config.Min, config.Max = 1, 50
	config.ScaleDown.Stabilization = 2 * time.Minute
	if err := config.Validate(); err != nil {
		log.Fatal(err)
	}

	var state scaler.State
	now := time.Date(2026, 1, 5, 9, 0, 0, 0, time.UTC)
	for _, backlog := range []float64{80, 1250, 300, 300, 300} {
		sample := scaler.Sample{Signals: map[string]float64{"backlog": backlog}}
		var decision scaler.Decision
		decision, state = scaler.RunOneTick(config, state, sample, now)
		fmt.Printf("%s %d: %s\n", decision.Reason, decision.Desired, decision.Why)
		now = now.Add(time.Minute)
	}
	// Output:
	// hold 1: backlog 80 at 100 per worker needs 1 worker
	// scale_up 13: backlog 1250 at 100 per worker needs 13 workers
	// hold 13: backlog 300 at 100 per worker needs 3 workers; 2m left of the 2m window
	// hold 13: backlog 300 at 100 per worker needs 3 workers; 1m left of the 2m window
	// scale_down 3: backlog 300 at 100 per worker needs 3 workers
}

func ExampleDecide() {
	sample := scaler.Sample{
		Signals: map[string]float64{"backlog": 60_000, "items_in": 120},
		Workers: &scaler.Workers{Ready: 2},
	}
	decision := scaler.Decide(scaler.NewConfig(scaler.Threshold{}), sample, time.Now())
	fmt.Println(decision.Desired, decision.Why)
	// Output: 3 backlog 60000 ≥ 50000
}

// An hour spent down does not count as an hour of low load.
func ExampleState_Interrupted() {
	config := scaler.NewConfig(scaler.NewVanilla())
	idle := scaler.Sample{Signals: map[string]float64{"backlog": 0}, Workers: &scaler.Workers{Ready: 4}}
	now := time.Now()
	_, state := scaler.RunOneTick(config, scaler.State{}, idle, now)
	stored, err := json.Marshal(state)
	if err != nil {
		log.Fatal(err)
	}

	var loaded scaler.State
	if err := json.Unmarshal(stored, &loaded); err != nil {
		log.Fatal(err)
	}
	decision, _ := scaler.RunOneTick(config, loaded.Interrupted(), idle, now.Add(time.Hour))
	fmt.Println(decision.Desired, decision.HeldBy)
	// Output: 4 stabilization
}
