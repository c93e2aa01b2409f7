package rebalance

import (
	"context"
	"fmt"
	"net/http"
	"sync"
	"sync/atomic"
	"time"
)

// driver gives a machine its clock, its storage and its lock. One goroutine
// saves, so all the changes that come during one write share the next.
type driver struct {
	http.Handler
	options   Options
	storage   Storage
	published atomic.Pointer[Assignment]

	life    context.Context
	end     context.CancelFunc
	stopped chan struct{}
	kick    chan struct{}

	mu      sync.Mutex
	machine *machine
	spools  map[order]*spool
	changed chan struct{} // closed and replaced after every save
	saved   uint64        // the epoch in storage
	proved  time.Time     // when the last save that succeeded began
	needed  time.Time     // someone waits for a save that begins after this
	saveErr error
}

func startDriver(m *machine, storage Storage) *driver {
	d := &driver{
		options: m.options, storage: storage, machine: m, spools: map[order]*spool{},
		stopped: make(chan struct{}), kick: make(chan struct{}, 1), changed: make(chan struct{}),
	}
	d.Handler = d.routes()
	d.life, d.end = context.WithCancel(context.Background())
	first := m.assignment()
	d.published.Store(&first)
	go d.run()
	return d
}

func (d *driver) Close() error {
	d.end()
	<-d.stopped
	d.mu.Lock()
	defer d.mu.Unlock()
	for _, state := range d.spools {
		state.close()
	}
	clear(d.spools)
	return nil
}

func (d *driver) run() {
	defer close(d.stopped)
	ticker := time.NewTicker(min(d.options.Lease/20, firstRetry))
	defer ticker.Stop()
	for {
		select {
		case <-d.life.Done():
			return
		case <-ticker.C:
			_, _ = d.apply(func(now time.Time) error { d.machine.tick(now); return nil })
		case <-d.kick:
			d.save()
		}
	}
}

// apply runs a change under the lock, and returns the epoch that it led to.
func (d *driver) apply(change func(now time.Time) error) (uint64, error) {
	d.mu.Lock()
	defer d.mu.Unlock()
	if d.life.Err() != nil {
		return 0, errClosed
	}
	err := change(time.Now())
	if d.machine.epoch > d.saved {
		d.askToSave()
	}
	return d.machine.epoch, err
}

func (d *driver) askToSave() {
	select {
	case d.kick <- struct{}{}:
	default:
	}
}

// commit applies a change, and returns once it is stored.
func (d *driver) commit(ctx context.Context, change func(now time.Time) error) error {
	epoch, err := d.apply(change)
	if err != nil {
		return err
	}
	return d.awaitSave(ctx, epoch, time.Time{})
}

// awaitSave returns once an epoch has been stored, by a save that began no earlier than since.
func (d *driver) awaitSave(ctx context.Context, epoch uint64, since time.Time) error {
	for first := true; ; first = false {
		d.mu.Lock()
		done, err, changed := d.saved >= epoch && !d.proved.Before(since), d.saveErr, d.changed
		if since.After(d.needed) {
			d.needed = since
		}
		d.mu.Unlock()
		if done {
			return nil
		}
		if err != nil && !first {
			return err
		}
		d.askToSave()
		select {
		case <-changed:
		case <-ctx.Done():
			return ctx.Err()
		case <-d.life.Done():
			return errClosed
		}
	}
}

func (d *driver) nextChange() <-chan struct{} {
	d.mu.Lock()
	defer d.mu.Unlock()
	return d.changed
}

func (d *driver) save() {
	d.mu.Lock()
	if d.saved == d.machine.epoch && !d.proved.Before(d.needed) {
		d.mu.Unlock()
		return
	}
	began, assignment, warnings := time.Now(), d.machine.assignment(), d.machine.warnings
	data, err := d.machine.encode()
	d.machine.warnings = nil
	d.dropSpentSpools()
	d.mu.Unlock()

	for _, warning := range warnings {
		d.options.Log.Warn(warning)
	}
	if err == nil {
		ctx, cancel := context.WithTimeout(d.life, max(d.options.Lease, 10*time.Second))
		err = d.storage.Save(ctx, data)
		cancel()
	}

	d.mu.Lock()
	defer d.mu.Unlock()
	if err == nil {
		d.saved, d.proved = assignment.Epoch, began
		d.published.Store(&assignment)
	} else {
		err = fmt.Errorf("storing the assignment: %w", err)
		if d.saveErr == nil && d.life.Err() == nil {
			d.options.Log.Warn("no lease is renewed and no slot moves until the store works again", "error", err)
		}
	}
	d.saveErr = err
	close(d.changed)
	d.changed = make(chan struct{})
}

func (d *driver) dropSpentSpools() {
	for o, state := range d.spools {
		if slots := d.machine.slots; o.Slot >= len(slots) || slots[o.Slot].move == nil || slots[o.Slot].move.epoch != o.Epoch {
			state.close()
			delete(d.spools, o)
		}
	}
}
