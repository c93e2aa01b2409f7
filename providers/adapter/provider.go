package adapter

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/streamweave/autoscaler/internal/opengris"
	"github.com/streamweave/autoscaler/internal/zmtp"
	"github.com/streamweave/autoscaler/providers"
)

// driver is what differs between the dialects.
type driver interface {
	// beat takes in a heartbeat, and reports whether it says anything new.
	beat(from *peer, offer opengris.Offer, returned bool) bool
	answer(opengris.Response)
	fleet() providers.Fleet
	scaleTo(context.Context, providers.Target) error
	close() error
}

// provider follows the comings and goings of one peer.
type provider struct {
	env     providers.Env
	address string
	dialect opengris.Dialect
	timeout time.Duration
	driver  driver
	hub     *hub

	mu   sync.Mutex
	peer *peer
	// heard is the time of the last heartbeat or, before the first, of the start of listening.
	heard   time.Time
	silence *time.Timer
}

var errNotConnected = errors.New("it is not connected")

func newProvider(settings Settings, env providers.Env) *provider {
	address, _ := zmtp.Address(settings.Listen)
	p := &provider{env: env, address: address, dialect: opengris.Dialect(settings.Dialect), timeout: settings.Timeout}
	p.silence = time.AfterFunc(time.Hour, env.Changed)
	p.silence.Stop()
	return p
}

// listen joins the hub. A read-only provider does not: the address is the running controller's.
func (p *provider) listen() (err error) {
	if p.hub != nil || p.env.ReadOnly {
		return nil
	}
	p.mu.Lock()
	p.heard = time.Now()
	p.mu.Unlock()
	if p.hub, err = join(p); err == nil {
		p.silence.Reset(p.timeout)
	}
	return err
}

// beat takes in a heartbeat, unless another peer with the same name got here first and is still alive.
func (p *provider) beat(from *peer, offer opengris.Offer) bool {
	p.mu.Lock()
	holder, silent := p.peer, time.Since(p.heard) >= p.timeout
	if holder != nil && holder != from && !silent && !holder.closed() && !holder.sameAs(from) {
		p.mu.Unlock()
		return false
	}
	p.peer, p.heard = from, time.Now()
	p.silence.Reset(p.timeout)
	p.mu.Unlock()

	returned := holder != from || silent
	if returned {
		p.env.Log.Info("peer connected", "identity", from.Peer.Identity, "from", from.address)
	}
	if p.driver.beat(from, offer, returned) || returned {
		p.env.Changed()
	}
	return true
}

// presence returns the peer if it can be reached, and whether it has been silent for too long.
func (p *provider) presence() (reachable *peer, silent bool) {
	p.mu.Lock()
	defer p.mu.Unlock()
	silent = !p.env.ReadOnly && time.Since(p.heard) >= p.timeout
	if silent || p.peer == nil || p.peer.closed() {
		return nil, silent
	}
	return p.peer, false
}

func (p *provider) Observe(context.Context) (providers.Fleet, error) {
	if err := p.listen(); err != nil {
		return providers.Fleet{}, err
	}
	fleet := p.driver.fleet()
	troubles := []string{fleet.Trouble}
	if _, silent := p.presence(); silent {
		// Its workers are not counted on, and are remembered for its return. If it has some, its
		// cap stands: a cap of 0 would cut the pool's size, and stop them when they are back.
		if fleet.Size() == 0 {
			fleet.Cap = new(0)
		}
		fleet.Workers = nil
		troubles = append(troubles, p.absence()+", so it gets no work: start it, and point it at tcp://"+p.address)
	}
	if p.hub != nil {
		troubles = append(troubles, p.hub.ignoring())
	}
	fleet.Trouble = strings.Join(slices.DeleteFunc(troubles, func(s string) bool { return s == "" }), "; ")
	return fleet, nil
}

func (p *provider) absence() string {
	return fmt.Sprintf("the %s %q is silent, with no heartbeat for %v", p.dialect, p.env.ID, p.timeout)
}

func (p *provider) ScaleTo(ctx context.Context, target providers.Target) error {
	if err := ctx.Err(); err != nil {
		return err
	}
	switch peer, silent := p.presence(); {
	case silent && target.Workers == 0:
		return nil
	case silent:
		return fmt.Errorf("%w: %s", providers.ErrAtCapacity, p.absence())
	case peer != nil:
		if err := p.driver.scaleTo(ctx, target); !errors.Is(err, errNotConnected) {
			return err
		}
	}
	return &providers.NotNowError{Reason: fmt.Sprintf("waiting for the %s %q to connect to tcp://%s", p.dialect, p.env.ID, p.address)}
}

func (p *provider) Close() error {
	// The driver goes first, since a reply that it waits for comes through the hub.
	err := p.driver.close()
	if p.hub != nil {
		p.hub.leave(p)
	}
	p.silence.Stop()
	return err
}
