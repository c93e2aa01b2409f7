package rebalance

import (
	"cmp"
	"log/slog"
	"time"

	"github.com/streamweave/autoscaler/internal/problem"
)

// Limits that keep the stored record under 1 MiB.
const (
	// MaxModuloShards is the most shards under [Modulo]: two such sizes have at most 65,536 slots between them.
	MaxModuloShards = 256

	maxSlots      = 65536
	maxWorkers    = 4096
	maxMoves      = 1024
	maxIDLength   = 255
	maxSessionLen = 64
)

// Options are a coordinator's settings. Zero means the default.
type Options struct {
	// Scheme is [Slots] by default.
	Scheme Scheme
	// Slots is their number under [Slots], up to 65,536: 256.
	Slots int
	// Lease is how long a worker may act after it last reported: 30s. The coordinator may be
	// down for three quarters of it unnoticed. A dead worker's slots move after five quarters.
	Lease time.Duration
	// MoveTimeout is when a move is given up, to be tried again later: 60s.
	MoveTimeout time.Duration
	// DrainTimeout is when a worker that leaves may stop, with slots or without: 60s.
	DrainTimeout time.Duration
	// MaxMoves is how many slots may be paused at once: 16.
	MaxMoves int
	// MaxStateBytes limits the state of one slot: 64 MiB.
	MaxStateBytes int64
	// Managed admits only workers that are named to Follow or AddWorker. Without it, any that reports joins.
	Managed bool
	// SpoolDir holds states of more than 4 MiB while they move: the system's temporary folder.
	SpoolDir string
	// Log is told of failures. By default nothing is.
	Log *slog.Logger
}

// WithDefaults returns the options with each default filled in, or what is wrong with them.
func (o Options) WithDefaults() (Options, error) {
	var problems problem.List
	switch o.Scheme = cmp.Or(o.Scheme, Slots); o.Scheme {
	case Slots:
		if o.Slots = cmp.Or(o.Slots, 256); o.Slots < 1 || o.Slots > maxSlots {
			problems.Addf("slots", "must be from 1 to %d, not %d", maxSlots, o.Slots)
		}
	case Modulo:
		if o.Slots != 0 {
			problems.Addf("slots", "modulo has one shard for each worker: leave slots out, or use the scheme slots")
		}
	default:
		problems.Addf("scheme", "must be slots or modulo, not %q", o.Scheme)
	}
	if o.Lease = cmp.Or(o.Lease, 30*time.Second); o.Lease < time.Second || o.Lease > 24*time.Hour {
		problems.Addf("lease", "must be from 1s to 24h, not %s", o.Lease)
	}
	if o.MoveTimeout = cmp.Or(o.MoveTimeout, time.Minute); o.MoveTimeout < 0 {
		problems.Addf("move_timeout", "must not be negative")
	}
	if o.DrainTimeout = cmp.Or(o.DrainTimeout, time.Minute); o.DrainTimeout < 0 {
		problems.Addf("drain_timeout", "must not be negative")
	}
	if o.MaxMoves = cmp.Or(o.MaxMoves, 16); o.MaxMoves < 1 || o.MaxMoves > maxMoves {
		problems.Addf("max_moves", "must be from 1 to %d, not %d", maxMoves, o.MaxMoves)
	}
	if o.MaxStateBytes = cmp.Or(o.MaxStateBytes, 64<<20); o.MaxStateBytes < 0 {
		problems.Addf("max_state_bytes", "must not be negative")
	}
	o.Log = cmp.Or(o.Log, slog.New(slog.DiscardHandler))
	return o, problems.Err()
}

// longestWait bounds a long poll. A worker is at most two polls into its lease when the coordinator goes down.
func (o Options) longestWait() time.Duration { return o.Lease / 10 }

// proofLasts is how long a write to the storage shows that no other coordinator has taken over.
func (o Options) proofLasts() time.Duration { return o.Lease / 8 }

// silence is how long without a report makes a worker unfit to move a slot with.
func (o Options) silence() time.Duration { return o.Lease / 3 }

// heirWait is how long the last worker waits for another to turn up.
func (o Options) heirWait() time.Duration { return min(o.Lease/2, o.DrainTimeout) }

// surelyOver is when a lease has ended on the worker's clock too. Half of the
// margin is for proofLasts, and half for clocks that run at different speeds.
func surelyOver(lease time.Duration) time.Duration { return lease + lease/4 }
