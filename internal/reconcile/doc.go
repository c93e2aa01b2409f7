// Package reconcile makes a pool's workers follow its goal. It is a plain state
// machine: it has no I/O, clock or goroutine, and package fleet runs it.
//
// The caller hands in events, then calls [Machine.Step], makes the calls that
// it returns, and hands in their results as further events:
//
//	machine.Want(goal)
//	for {
//		output := machine.Step(now)
//		// Start output.Calls, then wait for a result, an event or output.Next.
//		machine.Finish(now, call, result)
//	}
//
// Each step works out afresh what every tier should have (placement.go), which
// workers leave (victims.go) and which call comes next (calls.go). A drain is
// called off when its worker is no longer among those that leave. A tier has
// one call in flight, and every write directly follows a look at the tier.
package reconcile
