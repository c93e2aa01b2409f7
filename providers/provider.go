// Package providers defines what starts and stops workers. Each platform has a package below it.
//
// A provider is level-triggered: the controller observes what is there, then
// says what should be. Saying it twice is harmless, and after a restart the
// truth is read from the platform, not from memory.
package providers

import (
	"context"
	"errors"
	"time"
)

// Provider runs one pool's workers on one platform. The controller makes one call at a time.
type Provider interface {
	// Observe returns the workers that exist or were asked for. It reflects every ScaleTo that has returned.
	Observe(ctx context.Context) (Fleet, error)
	// ScaleTo asks the platform for the target, and does not wait for workers to start or stop.
	// After an error some of it may have been done; the next Observe tells.
	ScaleTo(ctx context.Context, target Target) error
	// Close releases the provider's connections and goroutines. Workers keep running.
	Close() error
}

// Protector is a provider whose platform can spare busy workers when it picks some to stop.
type Protector interface {
	// Protect names all the workers that are busy. It is called when they
	// change, and at every periodic check so that a protection can be renewed.
	Protect(ctx context.Context, busy []string) error
}

// Phase is where a worker is in its life.
type Phase string

// The phases.
const (
	// Pending is a worker that was asked for and does not serve yet.
	Pending Phase = "pending"
	// Ready is a worker that serves.
	Ready Phase = "ready"
	// Stopping is a worker that the platform has been told to stop, and that is still there.
	Stopping Phase = "stopping"
)

// NoIndex is the index of a worker on a platform that does not number them.
const NoIndex = -1

// Worker is the unit that a provider starts and stops: one worker, or one group of them.
type Worker struct {
	// ID is unique in the pool. It is the name by which the worker speaks to the controller.
	// What was asked for and does not exist yet gets a made-up id that stays the same between calls.
	ID string
	// Index is the worker's shard id, or NoIndex.
	Index int
	Phase Phase
	// Since is when the phase began, or zero if the platform does not say.
	Since time.Time
	// Set is the worker's capability set: sorted names joined by commas.
	Set string
	// Count is the number of workers in a group. Zero means 1.
	Count int
	// Address is a host, or a host and port, at which the worker can be scraped. It may be empty.
	Address string
	// Stuck says why the platform cannot start this pending worker, if it has said so.
	Stuck string
}

// Size returns the number of workers that w stands for.
func (w Worker) Size() int { return max(w.Count, 1) }

// Fleet is what a provider has.
type Fleet struct {
	// Workers that are not Stopping add up to what the platform has been asked for.
	Workers []Worker
	// Cap is the most workers that the platform allows, or nil if it sets no limit.
	Cap *int
	// Floor is the fewest workers that the platform allows.
	Floor int
	// GroupSize is the size of a group, where the platform sets it.
	GroupSize int
	// Capabilities is the set that workers can have, where the platform sets it.
	Capabilities string
	// Primary marks the provider that a fixed_elastic pool fills first, where the platform says which.
	Primary bool
	// Ordered says that the platform stops the highest indexes, whichever workers are named.
	Ordered bool
	// SelfHealing says that the platform replaces a lost worker by itself.
	SelfHealing bool
	// Locked says that another autoscaler sets the size, so no worker is asked to drain. Trouble names it.
	Locked bool
	// FailedStarts counts the workers in a row that died as they started. One that lives resets it.
	FailedStarts int
	// Trouble is a sentence for the operator about something that needs attention, with the way out.
	Trouble string
}

// Size returns the number of workers that are pending or ready.
func (f Fleet) Size() int {
	size := 0
	for _, worker := range f.Workers {
		if worker.Phase != Stopping {
			size += worker.Size()
		}
	}
	return size
}

// Target is what a provider should have.
type Target struct {
	// Workers is how many should be pending or ready, in whole groups.
	Workers int
	// BySet splits Workers by capability set. When nil, none has a capability.
	BySet map[string]int
	// Remove names the workers to stop; ids that are gone are ignored. If more must
	// go than are named, the provider picks pending workers, then the highest indexes.
	Remove []string
	// PoolSize is the size of the whole pool, over all its providers.
	PoolSize int
	// Reason says why, for the platform's own record of events.
	Reason string
}

// ErrAtCapacity says that the platform has no room for more workers. It may be wrapped.
var ErrAtCapacity = errors.New("at capacity")

// NotNowError says that the platform cannot take the call at the moment, and
// that this is no failure. The call is made again at the provider's next change.
type NotNowError struct {
	Reason string
	// RetryAfter is when to call again even without a change. Zero means at the next periodic check.
	RetryAfter time.Duration
}

func (e *NotNowError) Error() string { return "not now: " + e.Reason }
