package rebalance

import (
	"context"
	"fmt"
	"net/http"
	"time"
)

// Coordinator decides which worker owns which slot, and moves slots when that
// changes. It is safe for concurrent use.
//
// A method that changes something returns once the change is stored, and does not
// wait for slots to move: Watch tells when they have. After an error from the
// storage or the context, the change may still take effect.
type Coordinator interface {
	// CurrentAssignment returns the last assignment that was stored.
	CurrentAssignment() Assignment
	// Watch sends the current assignment, then each later one; a slow reader gets
	// the latest. The channel closes when ctx ends or the coordinator closes.
	Watch(ctx context.Context) <-chan Assignment
	// ScaleTo lets only so many workers own slots: those with the lowest indexes.
	// The others wait, and step in when one goes. Until it is called, all may.
	ScaleTo(ctx context.Context, workers int) error
	// AddWorker admits a worker, which gets its share once it reports. If slots are
	// given, those are its share, until Rebalance or until it is added again.
	AddWorker(ctx context.Context, id string, slots ...int) error
	// RemoveWorker moves a worker's slots away. Stop it once its phase is [Done], or add it again.
	RemoveWorker(ctx context.Context, id string) error
	// Rebalance forgets which slots were given to whom, evens the shares, and tries failed moves again at once.
	Rebalance(ctx context.Context) error
	// Follow tells a Managed coordinator of all the workers that the platform has.
	Follow(ctx context.Context, workers []Member) error
	// Handler serves the workers, each at a slash and its escaped id. It checks no credentials.
	http.Handler
	// Close ends the coordinator. Workers carry on for as long as their leases last.
	Close() error
}

// Member is what a platform knows of a worker.
type Member struct {
	ID string
	// Index is the number that the platform gave it, or negative for none.
	Index int
	// Ready lets it have slots, and Leaving takes them away.
	Ready, Leaving bool
}

// Storage is one durable record. Where another coordinator can take it over, Save must fail from then on.
type Storage interface {
	// Load returns what was last saved, or nil.
	Load() ([]byte, error)
	// Save replaces the record, and returns once it would survive a crash. While workers
	// report, it is called every eighth of a lease even if the record is the same.
	Save(ctx context.Context, record []byte) error
}

// NewMemory returns a coordinator that forgets everything, epochs too, when it is closed.
func NewMemory(options Options) (Coordinator, error) { return NewDurable(forgetful{}, options) }

type forgetful struct{}

func (forgetful) Load() ([]byte, error)              { return nil, nil }
func (forgetful) Save(context.Context, []byte) error { return nil }

// NewDurable returns a coordinator that carries on from what is in storage.
func NewDurable(storage Storage, options Options) (Coordinator, error) {
	options, err := options.WithDefaults()
	if err != nil {
		return nil, fmt.Errorf("%w: %w", ErrInvalid, err)
	}
	data, err := storage.Load()
	if err != nil {
		return nil, fmt.Errorf("loading the stored assignment: %w", err)
	}
	m, err := restore(data, options, time.Now())
	if err != nil {
		return nil, err
	}
	return startDriver(m, storage), nil
}

func (d *driver) CurrentAssignment() Assignment { return d.published.Load().clone() }

func (d *driver) Watch(ctx context.Context) <-chan Assignment {
	updates := make(chan Assignment)
	go func() {
		defer close(updates)
		var sent *Assignment
		for {
			changed := d.nextChange()
			var offer chan<- Assignment
			var next Assignment
			if latest := d.published.Load(); sent == nil || latest.Epoch != sent.Epoch {
				offer, next = updates, latest.clone()
			}
			select {
			case offer <- next:
				sent = &Assignment{Epoch: next.Epoch}
			case <-changed:
			case <-ctx.Done():
				return
			case <-d.life.Done():
				return
			}
		}
	}()
	return updates
}

func (d *driver) ScaleTo(ctx context.Context, workers int) error {
	return d.commit(ctx, func(now time.Time) error { return d.machine.scaleTo(workers, now) })
}

func (d *driver) AddWorker(ctx context.Context, id string, slots ...int) error {
	return d.commit(ctx, func(now time.Time) error { return d.machine.addWorker(id, slots, now) })
}

func (d *driver) RemoveWorker(ctx context.Context, id string) error {
	return d.commit(ctx, func(now time.Time) error { return d.machine.removeWorker(id, now) })
}

func (d *driver) Rebalance(ctx context.Context) error {
	return d.commit(ctx, func(now time.Time) error { d.machine.rebalance(now); return nil })
}

func (d *driver) Follow(ctx context.Context, workers []Member) error {
	return d.commit(ctx, func(now time.Time) error { d.machine.follow(workers, now); return nil })
}
