package controller

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/streamweave/autoscaler/internal/store"
	"github.com/streamweave/autoscaler/metrics"
	"github.com/streamweave/autoscaler/scaler"
)

// A pool's records in the store. Their names and JSON are part of the stored format.
const (
	stateRecord    = "state"
	pushesRecord   = "pushes"
	overrideRecord = "override"
)

type storedOverride struct {
	Paused  bool      `json:"paused,omitempty"`
	Workers int       `json:"workers,omitempty"`
	Until   time.Time `json:"until,omitzero"`
}

const flushTimeout = 3 * time.Second

// loadPool returns a pool with what the store remembers of it, not yet configured.
func (c *Controller) loadPool(name string) (*Pool, error) {
	p := &Pool{name: name, host: c}
	var override *storedOverride
	var pushes map[string]metrics.Push
	err := errors.Join(
		store.GetJSON(c.options.Store, store.PoolKey(name, stateRecord), &p.state),
		store.GetJSON(c.options.Store, store.PoolKey(name, pushesRecord), &pushes),
		store.GetJSON(c.options.Store, store.PoolKey(name, overrideRecord), &override),
	)
	if err != nil {
		return nil, fmt.Errorf("pool %q: %w; run the release that wrote the state, or move the state aside to start afresh", name, err)
	}
	p.state, p.pushes, p.override = p.state.Interrupted(), pushes, (*scaler.Override)(override)
	return p, nil
}

func (c *Controller) forget(pool string) {
	for _, record := range []string{stateRecord, pushesRecord, overrideRecord} {
		c.options.Store.Delete(store.PoolKey(pool, record))
	}
}

func (p *Pool) put(record string, value any) error {
	return store.PutJSON(p.host.options.Store, store.PoolKey(p.name, record), value)
}

// flush waits until what was put would survive a crash.
func (p *Pool) flush() error {
	ctx, cancel := context.WithTimeout(p.host.ctx, flushTimeout)
	defer cancel()
	if err := p.host.options.Store.Flush(ctx); err != nil {
		p.host.options.Recorder.RecordError(p.name, storeError)
		if p.host.ctx.Err() != nil {
			return refusef(ErrUnavailable, "this controller stopped acting before the state was stored")
		}
		return refusef(ErrUnavailable, "the state cannot be stored: %v", err)
	}
	return nil
}
