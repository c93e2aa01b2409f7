package adapter

import (
	"context"
	"errors"
	"fmt"
	"sync"
	"time"

	"github.com/streamweave/autoscaler/internal/groups"
	"github.com/streamweave/autoscaler/internal/opengris"
	"github.com/streamweave/autoscaler/providers"
)

// replyTimeout is long because Scaler's adapters answer a shutdown only once its workers have exited.
const replyTimeout = 30 * time.Second

// groupDriver speaks the adapter dialect. Replies carry no request id, so one command is out at a time.
type groupDriver struct {
	provider *provider
	ledger   *groups.Ledger
	turn     chan struct{}

	mu      sync.Mutex
	asked   opengris.Command
	waiting chan opengris.Response
}

func openGroups(p *provider) (driver, error) {
	d := &groupDriver{provider: p, turn: make(chan struct{}, 1)}
	var err error
	d.ledger, err = groups.Open(p.env, d)
	return d, err
}

func (d *groupDriver) beat(_ *peer, offer opengris.Offer, returned bool) bool {
	news := d.ledger.Meet(offer)
	if returned {
		d.ledger.Nudge()
	}
	return news
}

func (d *groupDriver) fleet() providers.Fleet {
	fleet := d.ledger.Fleet()
	group := fleet.GroupSize
	if group == 0 {
		group = d.provider.env.GroupSize
	}
	fleet.Primary = fleet.Cap != nil && *fleet.Cap == group
	return fleet
}

func (d *groupDriver) scaleTo(ctx context.Context, target providers.Target) error {
	return d.ledger.ScaleTo(ctx, target)
}

func (d *groupDriver) close() error { return d.ledger.Close() }

func (d *groupDriver) Start(ctx context.Context, id string, capabilities opengris.Capabilities) (string, error) {
	response, err := d.call(ctx, opengris.Command{Action: opengris.Start, GroupID: id, Capabilities: capabilities})
	switch {
	case err != nil:
		return "", err
	case response.Status == opengris.TooManyGroups:
		return "", fmt.Errorf("%w: the adapter has too many groups, or could not start one", providers.ErrAtCapacity)
	case response.Status != opengris.Success:
		return "", fmt.Errorf("the adapter answered with status %d", response.Status)
	case response.GroupID == "":
		return "", fmt.Errorf("%w: it has no group id", groups.ErrReplyLost)
	}
	return response.GroupID, nil
}

func (d *groupDriver) Stop(ctx context.Context, id string) (bool, error) {
	response, err := d.call(ctx, opengris.Command{Action: opengris.Shutdown, GroupID: id})
	known := response.Status == opengris.Success || response.Status == opengris.WasShutDown
	if err == nil && !known && response.Status != opengris.IDNotFound {
		err = fmt.Errorf("the adapter answered with status %d", response.Status)
	}
	return known, err
}

func (d *groupDriver) call(ctx context.Context, command opengris.Command) (none opengris.Response, err error) {
	select {
	case d.turn <- struct{}{}:
		defer func() { <-d.turn }()
	case <-ctx.Done():
		return none, ctx.Err()
	}
	peer, _ := d.provider.presence()
	if peer == nil {
		return none, errNotConnected
	}
	reply := make(chan opengris.Response, 1)
	d.expect(command, reply)
	if err = peer.Send(opengris.Encode(command)); err == nil {
		select {
		case response := <-reply:
			return response, nil
		case <-peer.gone:
			err = errors.New("the adapter disconnected")
		case <-time.After(replyTimeout):
			err = fmt.Errorf("none came within %v", replyTimeout)
		case <-ctx.Done():
			err = ctx.Err()
		}
	}
	if d.expect(command, nil); len(reply) > 0 {
		return <-reply, nil
	}
	return none, fmt.Errorf("%w: %w", groups.ErrReplyLost, err)
}

func (d *groupDriver) expect(command opengris.Command, reply chan opengris.Response) {
	d.mu.Lock()
	defer d.mu.Unlock()
	d.asked, d.waiting = command, reply
}

func (d *groupDriver) answer(response opengris.Response) {
	d.mu.Lock()
	sameGroup := response.GroupID == d.asked.GroupID || response.GroupID == "" || d.asked.GroupID == ""
	awaited := d.waiting != nil && response.Action == d.asked.Action && sameGroup
	if awaited {
		d.waiting <- response
		d.waiting = nil
	}
	d.mu.Unlock()
	switch {
	case awaited || response.Action != opengris.Start:
	case response.Status != opengris.Success:
		d.ledger.Late("")
	case response.GroupID != "":
		d.ledger.Late(response.GroupID)
	}
}
