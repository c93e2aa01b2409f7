package adapter

import (
	"context"
	"encoding/json"
	"fmt"
	"maps"
	"slices"
	"strconv"
	"sync"
	"time"

	"github.com/streamweave/autoscaler/internal/opengris"
	"github.com/streamweave/autoscaler/providers"
)

// managerDriver tells a manager its count, again at every heartbeat as Scaler's
// scheduler does. A manager reports no workers, so it is taken to have followed.
type managerDriver struct {
	provider *provider

	mu    sync.Mutex
	order order
	// command is the order as it is sent, or nil before the first: a manager is told nothing that was not decided.
	command []byte
}

// order is what the manager was last told. It is stored before it is sent.
type order struct {
	Offer opengris.Offer `json:"offer"`
	Given bool           `json:"given"`
	Slots []slot         `json:"slots"`
	// Issued counts the slots that were ever made, so that each has a name of its own.
	Issued int `json:"issued"`
}

// slot stands for one of the manager's workers.
type slot struct {
	Number int       `json:"n"`
	Set    string    `json:"set,omitempty"`
	Since  time.Time `json:"since"`
}

func openManager(p *provider) (driver, error) {
	d := &managerDriver{provider: p, order: order{Offer: opengris.Offer{MaxGroups: -1}}}
	stored, err := p.env.Memory.Load()
	if err == nil && stored != nil {
		err = json.Unmarshal(stored, &d.order)
	}
	if err != nil {
		return nil, fmt.Errorf("reading the stored count: %w", err)
	}
	d.command = d.order.encode()
	return d, nil
}

func (o order) encode() []byte {
	if !o.Given {
		return nil
	}
	bySet := map[string]uint32{}
	for _, s := range o.Slots {
		bySet[s.Set]++
	}
	if len(bySet) == 0 {
		bySet[""] = 0
	}
	var command opengris.SetDesired
	for _, set := range slices.Sorted(maps.Keys(bySet)) {
		command.Requests = append(command.Requests, opengris.Request{Workers: bySet[set], Capabilities: o.Offer.Capabilities.Pick(set)})
	}
	return opengris.Encode(command)
}

func (d *managerDriver) beat(from *peer, offer opengris.Offer, _ bool) bool {
	d.mu.Lock()
	defer d.mu.Unlock()
	news := !d.order.Offer.Equal(offer)
	if news {
		d.order.Offer = offer
		d.command = d.order.encode()
	}
	if d.command != nil {
		_ = from.Send(d.command)
	}
	return news
}

func (d *managerDriver) answer(opengris.Response) {}

func (d *managerDriver) name(s slot) string { return d.provider.env.ID + "-" + strconv.Itoa(s.Number) }

func (d *managerDriver) fleet() providers.Fleet {
	d.mu.Lock()
	defer d.mu.Unlock()
	// A manager's limit counts workers, whatever the size of our groups.
	fleet := d.order.Offer.Fleet(1)
	for _, s := range d.order.Slots {
		fleet.Workers = append(fleet.Workers, providers.Worker{
			ID: d.name(s), Index: providers.NoIndex, Phase: providers.Ready, Since: s.Since, Set: s.Set,
		})
	}
	return fleet
}

func (d *managerDriver) scaleTo(ctx context.Context, target providers.Target) error {
	next := d.plan(target)
	record, err := json.Marshal(next)
	if err == nil {
		err = d.provider.env.Memory.Save(ctx, record)
	}
	if err != nil {
		return fmt.Errorf("storing the count: %w", err)
	}
	d.mu.Lock()
	defer d.mu.Unlock()
	next.Offer = d.order.Offer
	d.order, d.command = next, next.encode()
	if peer, _ := d.provider.presence(); peer != nil {
		_ = peer.Send(d.command) // if this is lost, the next heartbeat makes up for it
	}
	return nil
}

func (d *managerDriver) plan(target providers.Target) order {
	d.mu.Lock()
	defer d.mu.Unlock()
	missing := maps.Clone(target.BySet)
	if missing == nil {
		missing = map[string]int{"": target.Workers}
	}
	removed := make(map[string]bool, len(target.Remove))
	for _, id := range target.Remove {
		removed[id] = true
	}
	next := order{Offer: d.order.Offer, Given: true, Issued: d.order.Issued}
	for _, s := range d.order.Slots {
		if missing[s.Set] > 0 && !removed[d.name(s)] {
			missing[s.Set]--
			next.Slots = append(next.Slots, s)
		}
	}
	for _, set := range slices.Sorted(maps.Keys(missing)) {
		for range missing[set] {
			next.Issued++
			next.Slots = append(next.Slots, slot{Number: next.Issued, Set: set, Since: time.Now().Truncate(time.Second)})
		}
	}
	return next
}

func (d *managerDriver) close() error { return nil }
