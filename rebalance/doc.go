// Package rebalance moves a stream's keys, and their state, between workers
// that come and go.
//
// A key belongs to a slot ([SlotOf]) and a slot to one worker ([Assignment]).
// [Spread] and [Plan] are pure functions that say what a change of workers moves.
//
// A [Coordinator] carries the moves out. It is an HTTP handler for the workers:
//
//	coordinator, err := rebalance.NewMemory(rebalance.Options{Slots: 64})
//	http.Handle("/workers/", http.StripPrefix("/workers", coordinator))
//
// A [Worker] is the other end. It needs two callbacks, and all work goes through [Worker.Do]:
//
//	worker, err := rebalance.NewWorker(rebalance.WorkerOptions{URL: url, Export: save, Import: load})
//	go worker.Run(ctx)
//	err = worker.Do(key, func(rebalance.Slot) error { return count(key) })
//
// A move has four steps, each stored before anyone hears of it. The old owner
// drains the slot and exports it, the new one imports it, and only then does the
// owner change and work resume. Until then the old owner keeps its state, so a
// move can be given up at any point. A dead worker's slot makes the same move,
// from nobody, once that worker's lease has surely ended.
//
// Both ends are plain state machines that are handed the time. The exported
// types add the clock, the storage and HTTP.
package rebalance
