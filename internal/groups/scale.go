package groups

import (
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"
	"time"

	"github.com/streamweave/autoscaler/providers"
)

// ScaleTo starts the groups that are missing, one by one. Those to stop are
// written down here and shut down in the background, since an adapter answers only once they are gone.
func (l *Ledger) ScaleTo(ctx context.Context, target providers.Target) error {
	if err := ctx.Err(); err != nil {
		return err
	}
	defer l.Nudge()
	missing, err := l.trim(target)
	if err != nil {
		return err
	}
	for _, set := range slices.Sorted(maps.Keys(missing)) {
		for missing[set] > 0 {
			started, err := l.start(ctx, set)
			if err != nil {
				return err
			}
			missing[set] -= started
		}
	}
	return nil
}

// trim marks the groups that go, and returns the workers that are then missing.
func (l *Ledger) trim(target providers.Target) (map[string]int, error) {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.age()
	missing := maps.Clone(target.BySet)
	if missing == nil {
		missing = map[string]int{"": target.Workers}
	}
	changed := false
	for _, phase := range []providers.Phase{providers.Ready, providers.Pending} {
		for _, g := range l.Groups {
			stays := missing[g.Set] > 0 && !slices.Contains(target.Remove, g.name())
			switch {
			case g.Phase != phase:
			case g.unconfirmed():
				// While the hold lasts, a possible orphan stands in for the start that would repeat it.
				stays = stays && time.Since(g.Since) < orphanHold
				changed, g.WrittenOff = changed || g.WrittenOff == stays, !stays
			case !stays:
				g.enter(providers.Stopping)
				changed = true
			}
			if g.Phase == phase && stays {
				missing[g.Set] -= g.Count
			}
		}
	}
	if !changed {
		return missing, nil
	}
	return missing, l.save()
}

// start starts one group and returns its size. The call outlives ctx, or its id would be lost.
func (l *Ledger) start(ctx context.Context, set string) (int, error) {
	if err := ctx.Err(); err != nil {
		return 0, err
	}
	g, err := l.intend(set)
	if err != nil {
		return 0, err
	}
	done := make(chan error, 1)
	l.starting.Go(func() {
		done <- l.send(g, false)
		if ctx.Err() != nil {
			l.Nudge()
			l.env.Changed()
		}
	})
	select {
	case err = <-done:
	case <-ctx.Done():
		return 0, ctx.Err()
	}
	if errors.Is(err, providers.ErrAtCapacity) && l.makingRoom() {
		return 0, &providers.NotNowError{Reason: "the adapter is full until a group has shut down", RetryAfter: time.Second}
	}
	return g.Count, err
}

func (l *Ledger) intend(set string) (*group, error) {
	l.mu.Lock()
	defer l.mu.Unlock()
	g := &group{
		Key: "group-" + strings.ToLower(rand.Text()[:16]), Set: set,
		Count: l.Offer.Group(l.env.GroupSize), Instance: l.Offer.Instance, inFlight: true,
	}
	if l.Offer.TakesIDs {
		g.ID = []byte(g.Key)
	}
	g.enter(providers.Pending)
	l.Groups = append(l.Groups, g)
	if err := l.save(); err != nil {
		l.forget(g)
		return nil, err
	}
	return g, nil
}

// send makes the call for a group that is in flight, and writes down how it went.
// When it is a repeat, a failure does not disprove the first try.
func (l *Ledger) send(g *group, repeat bool) error {
	l.mu.Lock()
	proposed, capabilities := string(g.ID), l.Offer.Capabilities.Pick(g.Set)
	l.mu.Unlock()
	id, err := l.remote.Start(l.life, proposed, capabilities)

	l.mu.Lock()
	defer l.mu.Unlock()
	g.inFlight = false
	switch {
	case err == nil:
		err = l.confirm(g, id)
	case errors.Is(err, ErrReplyLost) && proposed == "":
		l.env.Log.Warn("possible orphan: the adapter may have started a group whose id is not known", "error", err)
		return fmt.Errorf("starting a group: %w; it is a possible orphan, and is not asked for again for %v", err, orphanHold)
	case errors.Is(err, ErrReplyLost), repeat && !errors.Is(err, providers.ErrAtCapacity):
	default:
		l.forget(g)
	}
	if saveErr := l.save(); err == nil {
		return saveErr
	}
	return fmt.Errorf("starting a group: %w", err)
}

func (l *Ledger) confirm(g *group, id string) error {
	if slices.ContainsFunc(l.Groups, func(other *group) bool { return other != g && string(other.ID) == id }) {
		l.forget(g)
		return fmt.Errorf("the adapter gave the id %.80q, which another group has", id)
	}
	g.ID, g.Instance, g.WrittenOff = []byte(id), l.Offer.Instance, false
	if g.Phase == providers.Pending {
		g.enter(providers.Ready)
	}
	return nil
}

// Late takes in the reply to a start that had been given up on: the group's id, or "" for a refusal.
func (l *Ledger) Late(id string) {
	l.mu.Lock()
	defer l.mu.Unlock()
	// Replies come in order, and the newest of these is the likeliest to be still on its way.
	for _, g := range slices.Backward(l.Groups) {
		if !g.unconfirmed() {
			continue
		}
		if id == "" || l.confirm(g, id) != nil {
			l.forget(g)
		}
		_ = l.save()
		l.Nudge()
		l.env.Changed()
		return
	}
}

func (l *Ledger) makingRoom() bool {
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.stalled == nil && slices.ContainsFunc(l.Groups, func(g *group) bool {
		return g.Phase == providers.Stopping && !g.unconfirmed()
	})
}
