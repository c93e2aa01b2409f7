// Package groups keeps the books for an adapter that starts and stops groups of workers and cannot list them.
//
// A start is written down before it is sent, and the group's id as soon as it arrives.
// So whatever crashes, each group that may exist is either known or reported as a possible orphan.
package groups

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"slices"
	"strconv"
	"sync"
	"time"
	"unicode/utf8"

	"github.com/streamweave/autoscaler/internal/opengris"
	"github.com/streamweave/autoscaler/providers"
)

// Remote is the adapter. Its calls end by themselves.
type Remote interface {
	// Start starts a group and returns its id. The id passed in is empty unless the adapter takes ids.
	Start(ctx context.Context, id string, capabilities opengris.Capabilities) (string, error)
	// Stop shuts a group down, and reports whether the adapter knew it.
	Stop(ctx context.Context, id string) (known bool, err error)
}

// ErrReplyLost marks a call that the adapter may have acted on.
var ErrReplyLost = errors.New("the reply was lost")

const (
	// orphanHold is how long a start whose reply was lost is taken to have worked.
	orphanHold = 5 * time.Minute
	// orphanShownFor is how long it is reported.
	orphanShownFor = 24 * time.Hour
	// closeGrace is how long Close waits for the reply to a start.
	closeGrace = 3 * time.Second
)

type group struct {
	// Key is our own name for the group, and ID the adapter's, which may be any bytes.
	Key string `json:"key"`
	ID  []byte `json:"id,omitempty"`
	Set string `json:"set,omitempty"`
	// Count is the number of workers.
	Count int             `json:"count"`
	Phase providers.Phase `json:"phase"`
	Since time.Time       `json:"since"`
	// Instance is that of the adapter when it was last known to have the group.
	Instance string `json:"instance,omitempty"`
	// WrittenOff is a possible orphan that no longer counts as a worker.
	WrittenOff bool `json:"written_off,omitempty"`

	inFlight bool
}

// unconfirmed reports whether the group may exist without our knowing its id.
func (g *group) unconfirmed() bool { return len(g.ID) == 0 && !g.inFlight }

func (g *group) name() string {
	switch {
	case len(g.ID) == 0:
		return g.Key
	case utf8.Valid(g.ID):
		return string(g.ID)
	}
	return strconv.Quote(string(g.ID))
}

func (g *group) enter(phase providers.Phase) { g.Phase, g.Since = phase, time.Now() }

type books struct {
	Offer  opengris.Offer `json:"offer"`
	Groups []*group       `json:"groups"`
}

// Ledger makes a provider out of a Remote.
type Ledger struct {
	env    providers.Env
	remote Remote

	life     context.Context
	end      context.CancelFunc
	wake     chan struct{}
	starting sync.WaitGroup
	tending  sync.WaitGroup

	mu sync.Mutex
	books
	unsaved bool
	// stalled is why the last call in the background failed.
	stalled error
}

// Open reads the stored groups, and takes up the calls that are still owed.
func Open(env providers.Env, remote Remote) (*Ledger, error) {
	l := &Ledger{env: env, remote: remote, wake: make(chan struct{}, 1)}
	l.Offer.MaxGroups = -1
	stored, err := env.Memory.Load()
	if err == nil && stored != nil {
		err = json.Unmarshal(stored, &l.books)
	}
	if err == nil && slices.Contains(l.Groups, nil) {
		err = errors.New("an entry is empty")
	}
	if err != nil {
		return nil, fmt.Errorf("reading the stored groups: %w", err)
	}
	l.life, l.end = context.WithCancel(context.Background())
	if !env.ReadOnly {
		l.tending.Go(l.tend)
	}
	return l, nil
}

// Meet takes in what the adapter says of itself, and reports whether that is news.
func (l *Ledger) Meet(offer opengris.Offer) bool {
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.Offer.Equal(offer) {
		return false
	}
	l.Offer, l.unsaved = offer, true
	l.Nudge()
	return true
}

// Nudge has the calls that are owed made now.
func (l *Ledger) Nudge() {
	select {
	case l.wake <- struct{}{}:
	default:
	}
}

// Fleet returns the groups, within the limits of the last offer.
func (l *Ledger) Fleet() providers.Fleet {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.age()
	fleet := l.Offer.Fleet(l.env.GroupSize)
	var orphans []*group
	for _, g := range l.Groups {
		if g.unconfirmed() {
			orphans = append(orphans, g)
		}
		if !g.WrittenOff {
			fleet.Workers = append(fleet.Workers, providers.Worker{
				ID: g.name(), Index: providers.NoIndex, Phase: g.Phase, Since: g.Since, Set: g.Set, Count: g.Count,
			})
		}
	}
	if len(orphans) > 0 {
		fleet.Trouble = fmt.Sprintf("possible orphans: %d; the reply to a start was lost, last at %s, so the adapter may run "+
			"a group whose id is not known here; look for it there and shut it down",
			len(orphans), orphans[len(orphans)-1].Since.UTC().Format(time.RFC3339))
	} else if l.stalled != nil {
		fleet.Trouble = l.stalled.Error() + "; trying again"
	}
	return fleet
}

func (l *Ledger) age() {
	l.Groups = slices.DeleteFunc(l.Groups, func(g *group) bool {
		g.WrittenOff = g.WrittenOff || g.unconfirmed() && time.Since(g.Since) >= orphanHold
		return g.WrittenOff && time.Since(g.Since) >= orphanShownFor
	})
}

func (l *Ledger) forget(g *group) {
	l.Groups = slices.DeleteFunc(l.Groups, func(other *group) bool { return other == g })
}

// save stores the books. If it fails, tend tries again.
func (l *Ledger) save() error {
	const patience = 10 * time.Second
	ctx, cancel := context.WithTimeout(context.Background(), patience)
	defer cancel()
	record, err := json.Marshal(l.books)
	if err == nil {
		err = l.env.Memory.Save(ctx, record)
	}
	if l.unsaved = err != nil; l.unsaved {
		return fmt.Errorf("storing the groups: %w", err)
	}
	return nil
}

// Close gives a start that is under way a moment to be answered, since its id would be lost.
func (l *Ledger) Close() error {
	grace := time.AfterFunc(closeGrace, l.end)
	defer grace.Stop()
	l.starting.Wait()
	l.end()
	l.tending.Wait()
	return nil
}
