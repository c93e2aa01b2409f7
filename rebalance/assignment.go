package rebalance

import "slices"

// Scheme is how keys are divided between workers.
type Scheme string

// The schemes.
const (
	// Slots spreads a fixed number of slots evenly, and moves as few as it can.
	Slots Scheme = "slots"
	// Modulo gives shard i of n the keys whose hash is i modulo n, as StreamWeave
	// does. On the way from n to m shards there are lcm(n, m) slots, so that
	// each slot has one old owner and one new one.
	Modulo Scheme = "modulo"
)

// Assignment says who owns what. [Spread] and [Plan] use only Scheme and Owners.
type Assignment struct {
	Scheme Scheme `json:"scheme"`
	// Epoch rises with every change.
	Epoch uint64 `json:"epoch"`
	// Owners has each slot's worker, or "" for none. A slot that moves is its old owner's until the last step.
	Owners []string `json:"owners"`
	// Workers are in the order in which they first came.
	Workers []WorkerStatus `json:"workers"`
	// Moves are those in progress.
	Moves []Move `json:"moves"`
	// Settled says that every slot is with the worker that should have it.
	Settled bool   `json:"settled"`
	Totals  Totals `json:"totals"`
	// Trouble is a sentence about what went wrong lately, if anything did.
	Trouble string `json:"trouble,omitempty"`
}

// Owner returns the worker that owns a key, or "".
func (a Assignment) Owner(key string) string {
	if len(a.Owners) == 0 {
		return ""
	}
	return a.Owners[SlotOf(key, len(a.Owners))]
}

func (a Assignment) clone() Assignment {
	a.Owners, a.Workers, a.Moves = slices.Clone(a.Owners), slices.Clone(a.Workers), slices.Clone(a.Moves)
	return a
}

// Phase is where a worker stands with the coordinator.
type Phase string

// The phases.
const (
	// Waiting is a worker that is not ready, or that is one more than is wanted.
	Waiting Phase = "waiting"
	// Active is a worker that has its share of the slots, or is getting it.
	Active Phase = "active"
	// Leaving is a worker that is handing its slots over.
	Leaving Phase = "leaving"
	// Done is a worker that may be stopped: its slots have moved, or there is no use in waiting for them to.
	Done Phase = "done"
)

// WorkerStatus is one worker of an assignment.
type WorkerStatus struct {
	ID string `json:"id"`
	// ShardID is -1 for a worker that has none.
	ShardID int   `json:"shard_id"`
	Phase   Phase `json:"phase"`
	// Slots is how many it owns.
	Slots int `json:"slots"`
}

// Step is how far a move has come. The fourth step, resume, ends it.
type Step string

// The steps.
const (
	Drain  Step = "drain"
	Export Step = "export"
	Import Step = "import"
)

// Move is one slot that changes its owner.
type Move struct {
	// Slot is one of Of slots.
	Slot int `json:"slot"`
	Of   int `json:"of"`
	// From and To are workers, or "" for nobody.
	From string `json:"from"`
	To   string `json:"to"`
	// Step is empty in a plan.
	Step Step `json:"step,omitempty"`
}

// Totals count what has happened since the coordinator was opened.
type Totals struct {
	// Moved slots came with their state, and Recovered ones came from nobody.
	Moved     int `json:"moved"`
	Recovered int `json:"recovered"`
	// Failed moves were given up.
	Failed int `json:"failed"`
	// Expired leases were not renewed in time, by a worker that was to stay or still had slots.
	Expired int `json:"expired"`
	// DrainTimeouts are workers that still had slots to hand over at the end of DrainTimeout.
	DrainTimeouts int `json:"drain_timeouts"`
}
