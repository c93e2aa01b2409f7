package native

import (
	"cmp"
	"context"
	"fmt"
	"maps"
	"net"
	"os"
	"slices"
	"strconv"
	"sync"
	"syscall"
	"time"

	"github.com/streamweave/autoscaler/providers"
)

type provider struct {
	settings Settings
	env      providers.Env
	folder   folder

	wake     chan struct{}
	stop     context.CancelFunc
	watching sync.WaitGroup

	mu      sync.Mutex
	adopted bool
	workers []*worker
	damaged []string
	// failedStarts counts early deaths in a row; failure describes the last of them.
	failedStarts int
	failure      string
	failedAt     time.Time
}

type worker struct {
	record
	// child is a worker that this provider started, and so hears the exit of.
	child bool
	exit  string
	// proven is a worker that has lived long enough for its death to be no failed start.
	proven bool
	// outlived is a stopping worker whose own process has been seen gone.
	outlived bool
}

func (w *worker) phase() (providers.Phase, time.Time) {
	switch {
	case !w.StoppedAt.IsZero():
		return providers.Stopping, w.StoppedAt
	case !w.ReadyAt.IsZero():
		return providers.Ready, w.ReadyAt
	}
	return providers.Pending, w.StartedAt
}

func (w *worker) address() string {
	if w.Port == 0 {
		return ""
	}
	return net.JoinHostPort("127.0.0.1", strconv.Itoa(w.Port))
}

func newProvider(settings Settings, env providers.Env) *provider {
	ctx, stop := context.WithCancel(context.Background())
	p := &provider{
		settings: settings, env: env, folder: poolFolder(env.StateDir, env.Pool),
		wake: make(chan struct{}, 1), stop: stop,
	}
	if !env.ReadOnly {
		p.watching.Go(func() { p.watch(ctx) })
	}
	return p
}

func (p *provider) Observe(context.Context) (providers.Fleet, error) {
	p.mu.Lock()
	defer p.mu.Unlock()
	if err := p.adopt(); err != nil {
		return providers.Fleet{}, err
	}
	_, unrunnable := p.program()
	if unrunnable != nil && p.env.ReadOnly && len(p.workers) == 0 {
		return providers.Fleet{}, unrunnable
	}
	fleet := providers.Fleet{FailedStarts: p.failedStarts, Trouble: p.trouble(unrunnable)}
	for _, w := range p.workers {
		phase, since := w.phase()
		fleet.Workers = append(fleet.Workers, providers.Worker{
			ID: w.ID, Index: w.Shard, Phase: phase, Since: since, Set: w.Set, Address: w.address(),
		})
	}
	slices.SortFunc(fleet.Workers, func(a, b providers.Worker) int { return a.Index - b.Index })
	return fleet, nil
}

func (p *provider) trouble(unrunnable error) string {
	if unrunnable != nil {
		return unrunnable.Error()
	}
	if p.failedStarts > 0 && time.Since(p.failedAt) < failureShownFor {
		return p.failure
	}
	for _, path := range p.damaged {
		if _, err := os.Stat(path); err == nil {
			return fmt.Sprintf("the record %s is damaged: stop that shard's process if it runs, and delete the file", path)
		}
	}
	return ""
}

// adopt reads the workers from disk: once, or at every look if they are another controller's to watch.
func (p *provider) adopt() error {
	if p.adopted || p.env.StateDir == "" {
		return nil
	}
	records, damaged, err := p.folder.list(!p.env.ReadOnly)
	if err != nil {
		return fmt.Errorf("reading the workers' records: %w", err)
	}
	p.workers, p.damaged = nil, damaged
	now := time.Now()
	for _, r := range records {
		ours, recorded := r.Pool == p.env.Pool && r.Provider == p.env.ID, r.PID != 0
		switch found := r.locate(); {
		case ours && found:
			w := &worker{record: r, proven: !r.ReadyAt.IsZero() && now.Sub(r.StartedAt) >= provenAfter}
			// A clock that stepped back must not put off readiness or SIGKILL.
			w.StartedAt, w.StoppedAt = earlier(r.StartedAt, now), earlier(r.StoppedAt, now)
			p.workers = append(p.workers, w)
			if !recorded && !p.env.ReadOnly {
				p.save(w)
			}
		case !found && (ours || recorded) && !p.env.ReadOnly:
			// Also frees the shard ids of a provider that has left the configuration.
			p.release(r)
		}
	}
	if !p.env.ReadOnly {
		p.adopted = true
		p.sweep()
		p.nudge()
	}
	return nil
}

func earlier(a, b time.Time) time.Time {
	if a.After(b) {
		return b
	}
	return a
}

func (p *provider) ScaleTo(ctx context.Context, target providers.Target) error {
	if err := ctx.Err(); err != nil {
		return err
	}
	p.mu.Lock()
	defer p.mu.Unlock()
	if err := p.adopt(); err != nil {
		return err
	}
	defer p.nudge()

	missing := maps.Clone(target.BySet)
	if missing == nil {
		missing = map[string]int{"": target.Workers}
	}
	for _, w := range p.byWorth() {
		if missing[w.Set] > 0 && !slices.Contains(target.Remove, w.ID) {
			missing[w.Set]--
			continue
		}
		// The signal goes first: a worker marked as stopping that was never told would be killed unwarned.
		p.terminate(w)
		w.StoppedAt = time.Now()
		p.save(w)
	}
	for _, set := range slices.Sorted(maps.Keys(missing)) {
		for range missing[set] {
			if err := ctx.Err(); err != nil {
				return err
			}
			if err := p.start(set, max(target.PoolSize, target.Workers)); err != nil {
				return err
			}
		}
	}
	return nil
}

func (p *provider) terminate(w *worker) {
	if !p.settings.StopLeaderFirst {
		w.signal(syscall.SIGTERM)
	} else if alive, _ := w.leader(); alive {
		_ = syscall.Kill(w.PID, syscall.SIGTERM)
	}
}

// byWorth lists the workers that are not stopping, those most worth keeping first: the ready, then the low shards.
func (p *provider) byWorth() []*worker {
	staying := slices.DeleteFunc(slices.Clone(p.workers), func(w *worker) bool { return !w.StoppedAt.IsZero() })
	pending := func(w *worker) int {
		if w.ReadyAt.IsZero() {
			return 1
		}
		return 0
	}
	slices.SortFunc(staying, func(a, b *worker) int { return cmp.Or(pending(a)-pending(b), a.Shard-b.Shard) })
	return staying
}

func (p *provider) save(w *worker) {
	if err := p.folder.update(w.record); err != nil {
		p.env.Log.Warn("cannot update a worker's record", "worker", w.ID, "error", err)
	}
}

func (p *provider) release(r record) {
	if err := p.folder.release(r); err != nil {
		p.env.Log.Warn("cannot remove a worker's record", "worker", r.ID, "error", err)
	}
}

func (p *provider) Close() error {
	p.stop()
	p.watching.Wait()
	return nil
}
