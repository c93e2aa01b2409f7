// Package scaler decides how many workers a pool needs.
//
// It is a plain state machine: it does no I/O, reads no clock and starts no
// goroutine. The caller measures the load, hands it in with the time, and acts
// on the answer:
//
//	config := scaler.NewConfig(scaler.Target{PerWorker: map[string]float64{"backlog": 100}})
//	config.Min, config.Max = 1, 50
//	if err := config.Validate(); err != nil {
//		return err
//	}
//	var state scaler.State
//	for now := range time.Tick(5 * time.Second) {
//		sample := scaler.Sample{Signals: map[string]float64{"backlog": queue.Len()}}
//		var decision scaler.Decision
//		decision, state = scaler.RunOneTick(config, state, sample, now)
//		fleet.Resize(decision.Desired)
//	}
//
// On each tick the [Policy] proposes a size, and five rules turn the proposal
// into a [Decision]:
//
//  1. Missing data is never zero. The signals that are there may grow the pool;
//     nothing shrinks it. [Fallback] may raise it.
//  2. The proposal must have stood for the stabilization window.
//  3. The cooldown must have passed since the last change.
//  4. One change is limited to the largest step.
//  5. Bounds apply at once, whatever the other rules say.
//
// A signal that could not be read is left out of the [Sample], or given as NaN.
//
// [State] is a value: RunOneTick never changes the one that it is given. It
// marshals to JSON and stays bounded in size. After loading a stored state, call
// [State.Interrupted], so that the time spent down counts as time without data.
package scaler
