package rebalance

import "fmt"

// checksumHeader has the SHA-256 of a slot's state, in hex.
const checksumHeader = "Streamweave-Sha256"

// What a worker says of itself.
const (
	stateBusy = "busy"
	stateIdle = "idle"
	stateDone = "done"
)

// report is what a worker posts. Sending it twice, or late, is harmless.
type report struct {
	State string `json:"state"`
	// Session tells this life of the worker from others with the same id.
	Session string `json:"session"`
	// Epoch is the highest that the session has been told, or 0.
	Epoch uint64 `json:"epoch"`
	// ShardID is the one that the platform gave the worker, if it gave one.
	ShardID  *int      `json:"shard_id,omitempty"`
	Leaving  bool      `json:"leaving,omitempty"`
	Imported []order   `json:"imported,omitempty"`
	Failed   []failure `json:"failed,omitempty"`
}

func (r report) validate() error {
	switch {
	case r.State != stateBusy && r.State != stateIdle && r.State != stateDone:
		return fmt.Errorf("%w: state must be busy, idle or done, not %q", ErrInvalid, r.State)
	case r.Session == "" || len(r.Session) > maxSessionLen:
		return fmt.Errorf("%w: session must be 1 to %d bytes, made up when the worker starts", ErrInvalid, maxSessionLen)
	case r.ShardID != nil && *r.ShardID < 0:
		return fmt.Errorf("%w: shard_id must not be negative", ErrInvalid)
	}
	return nil
}

// last says that the worker has stopped for good, and gives its lease back.
func (r report) last() bool { return r.State == stateDone && r.Leaving }

// order names a slot, with the epoch of its ownership or of its move.
type order struct {
	Slot  int    `json:"slot"`
	Epoch uint64 `json:"epoch"`
	// Recover marks an import for which there is no state to fetch.
	Recover bool `json:"recover,omitempty"`
}

// failure is an order that was not carried out, or word of one that was not taken.
type failure struct {
	order
	Error string `json:"error"`
	Code  string `json:"code,omitempty"`
}

// reply is all that a worker should have and do, so a lost one is made good by the next.
type reply struct {
	Drain bool `json:"drain"`
	Known bool `json:"known"`
	// Release tells a worker that drains that it may stop without handing over the rest.
	Release bool   `json:"release"`
	Epoch   uint64 `json:"epoch"`
	// LeaseMillis counts from when the report was sent.
	LeaseMillis   int64 `json:"lease_ms"`
	ShardID       int   `json:"shard_id"`
	TotalShards   int   `json:"total_shards"`
	TotalSlots    int   `json:"total_slots"`
	MaxStateBytes int64 `json:"max_state_bytes"`
	// Slots may be worked on. Those in Export are paused, and still the worker's.
	Slots   []order   `json:"slots"`
	Export  []order   `json:"export"`
	Import  []order   `json:"import"`
	Refused []failure `json:"refused,omitempty"`
}
