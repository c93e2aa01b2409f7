// Package agent is the `adapter` command: it runs one provider for a scheduler
// or a controller elsewhere, behind any of OpenGRIS Scaler's three protocols.
//
// Commands only change what is stored. The provider is then brought in line with
// that, at once and again at every change, so a crash or a lost worker needs no special care.
package agent

import (
	"cmp"
	"context"
	"crypto/rand"
	"encoding/json"
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"github.com/streamweave/autoscaler/internal/capset"
	"github.com/streamweave/autoscaler/internal/opengris"
	"github.com/streamweave/autoscaler/providers"
)

// Spec says what a Host runs.
type Spec struct {
	Settings providers.Settings
	Env      providers.Env
	// Memory is the host's own record, apart from the provider's.
	Memory providers.Memory
	// Max is the most workers.
	Max          int
	Capabilities opengris.Capabilities
	// Alike gives every worker all the capabilities, whichever were asked for.
	Alike bool
	// Interval is how often the provider is checked for drift.
	Interval time.Duration
}

// Host holds one provider's groups, or its count.
type Host struct {
	spec     Spec
	provider providers.Provider
	instance string
	wake     chan struct{}
	// limits is read without mu, so that a slow provider holds up no heartbeat.
	limits atomic.Pointer[limits]

	mu    sync.Mutex
	state state
	drift
}

type limits struct {
	workers, group int
	capabilities   opengris.Capabilities
}

func (l *limits) groups() int { return l.workers / l.group }

type state struct {
	Instance string `json:"instance"`
	// Asked is false until the first command. Before it, the provider is left as it was found.
	Asked  bool    `json:"asked"`
	Groups []group `json:"groups,omitempty"`
	// Desired is the manager dialect's count, by capability set.
	Desired map[string]int `json:"desired,omitempty"`
}

type group struct {
	ID      string   `json:"id"`
	Set     string   `json:"set,omitempty"`
	Size    int      `json:"size"`
	Workers []string `json:"workers"`
}

var (
	errUnknownGroup = errors.New("no such worker group")
	errBadGroupID   = errors.New("a new group's id is up to 128 printable ASCII characters")
)

// Open reads the stored state and opens the provider.
func Open(ctx context.Context, spec Spec) (*Host, error) {
	h := &Host{spec: spec, wake: make(chan struct{}, 1)}
	stored, err := spec.Memory.Load()
	if err == nil && stored != nil {
		err = json.Unmarshal(stored, &h.state)
	}
	if err != nil {
		return nil, fmt.Errorf("reading the stored groups: %w", err)
	}
	if h.state.Instance == "" {
		if err := h.commit(ctx, state{Instance: rand.Text()}); err != nil {
			return nil, err
		}
	}
	h.instance, h.owed = h.state.Instance, true
	h.learn(providers.Fleet{})
	spec.Env.Changed = h.nudge
	if h.provider, err = spec.Settings.Open(spec.Env); err != nil {
		return nil, err
	}
	// The first heartbeat should carry the provider's own limits.
	h.report(h.align(ctx))
	return h, nil
}

func (h *Host) nudge() {
	select {
	case h.wake <- struct{}{}:
	default:
	}
}

func (h *Host) learn(fleet providers.Fleet) {
	l := &limits{workers: h.spec.Max, group: cmp.Or(fleet.GroupSize, h.spec.Env.GroupSize, 1), capabilities: h.spec.Capabilities}
	if fleet.Cap != nil {
		l.workers = min(l.workers, *fleet.Cap)
	}
	if fleet.Capabilities != "" {
		l.capabilities = l.capabilities.Pick(fleet.Capabilities)
	}
	h.limits.Store(l)
}

// commit makes next the state, once it is stored.
func (h *Host) commit(ctx context.Context, next state) error {
	record, err := json.Marshal(next)
	if err == nil {
		err = h.spec.Memory.Save(context.WithoutCancel(ctx), record)
	}
	if err != nil {
		return fmt.Errorf("storing the groups: %w", err)
	}
	h.state = next
	return nil
}

func (h *Host) order(ctx context.Context, groups []group, desired map[string]int) error {
	h.owed = true
	defer h.nudge()
	return h.commit(ctx, state{Instance: h.instance, Asked: true, Groups: groups, Desired: desired})
}

func (h *Host) find(id string) int {
	return slices.IndexFunc(h.state.Groups, func(g group) bool { return g.ID == id })
}

// setFor returns the set that workers get for a request, and whether they can have it. Quantities are not compared.
func (h *Host) setFor(requested opengris.Capabilities) (string, bool) {
	own := h.limits.Load().capabilities.Set()
	if h.spec.Alike {
		return own, capset.Covers(own, requested.Set())
	}
	return requested.Set(), capset.Covers(own, requested.Set())
}

// start starts a group. With the id of one that exists, it returns that one.
func (h *Host) start(ctx context.Context, id string, requested opengris.Capabilities) (group, error) {
	h.mu.Lock()
	defer h.mu.Unlock()
	if at := h.find(id); at >= 0 {
		return h.state.Groups[at], nil
	}
	limits, before := h.limits.Load(), h.state
	set, capable := h.setFor(requested)
	switch {
	case ctx.Err() != nil:
		return group{}, ctx.Err()
	case len(id) > 128 || strings.ContainsFunc(id, func(r rune) bool { return r < ' ' || r > '~' }):
		return group{}, errBadGroupID
	case !capable:
		return group{}, fmt.Errorf("%w for %.200q: the workers here can have %q", providers.ErrAtCapacity, requested.Set(), limits.capabilities.Set())
	case len(before.Groups) >= limits.groups():
		return group{}, fmt.Errorf("%w: the limit is %d groups", providers.ErrAtCapacity, limits.groups())
	}
	added := group{ID: cmp.Or(id, "group-"+strings.ToLower(rand.Text()[:16])), Set: set, Size: limits.group}
	if err := h.order(ctx, append(slices.Clone(before.Groups), added), nil); err != nil {
		return group{}, err
	}
	err := h.align(context.WithoutCancel(ctx))
	if _, later := errors.AsType[*providers.NotNowError](err); err != nil && !later {
		// The caller hears of a failure, so whatever did start must go.
		return group{}, errors.Join(err, h.undo(ctx, before))
	}
	h.spec.Env.Log.Info("started a group", "group", added.ID, "capabilities", set)
	return h.state.Groups[h.find(added.ID)], nil
}

// undo goes back to an earlier state. Only a provider that had workers before any command is left as it is.
func (h *Host) undo(ctx context.Context, earlier state) error {
	earlier.Asked = earlier.Asked || !h.inherited
	return h.commit(ctx, earlier)
}

// shutdown has a group stopped, and does not wait for its workers to drain.
func (h *Host) shutdown(ctx context.Context, id string) error {
	h.mu.Lock()
	defer h.mu.Unlock()
	at := h.find(id)
	if at < 0 {
		return errUnknownGroup
	}
	if err := h.order(ctx, slices.Delete(slices.Clone(h.state.Groups), at, at+1), nil); err != nil {
		return err
	}
	h.spec.Env.Log.Info("shutting down a group", "group", id)
	h.report(h.align(context.WithoutCancel(ctx)))
	return nil
}

// SetDesired takes on the requests that the workers here are capable of, in whole groups and within the limit.
func (h *Host) SetDesired(ctx context.Context, requests []opengris.Request) error {
	h.mu.Lock()
	defer h.mu.Unlock()
	limits, desired := h.limits.Load(), map[string]int{}
	for _, request := range requests {
		if set, capable := h.setFor(request.Capabilities); capable {
			desired[set] += int(min(request.Workers, uint32(limits.workers)))
		}
	}
	// Workers with capabilities get their room first, since they can do the plain work too.
	room := limits.groups()
	for _, set := range slices.Backward(slices.Sorted(maps.Keys(desired))) {
		groups := min((desired[set]+limits.group-1)/limits.group, room)
		if desired[set], room = groups*limits.group, room-groups; groups == 0 {
			delete(desired, set)
		}
	}
	if h.state.Asked && len(h.state.Groups) == 0 && maps.Equal(desired, h.state.Desired) {
		return nil
	}
	h.spec.Env.Log.Info("told to scale", "workers", capset.Total(desired))
	return h.order(ctx, nil, desired)
}

// Close leaves the workers running.
func (h *Host) Close() error {
	h.mu.Lock()
	defer h.mu.Unlock()
	return h.provider.Close()
}
