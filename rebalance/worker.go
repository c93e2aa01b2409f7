package rebalance

import (
	"cmp"
	"context"
	"crypto/rand"
	"fmt"
	"io"
	"log/slog"
	"net/http"
	"net/url"
	"os"
	"strconv"
	"strings"
	"sync"
	"time"
)

// Slot is the keys for which SlotOf(key, Of) is Index.
//
// Under [Modulo], Of changes with the number of shards, so a slot that is exported
// may be a part of one that was imported: pick its keys with Contains.
type Slot struct {
	Index, Of int
	// Epoch is higher for each later owner. Send it with writes to other systems,
	// so that they can refuse a worker that froze in the middle of one.
	Epoch uint64
}

// Contains says whether a key belongs to the slot.
func (s Slot) Contains(key string) bool { return SlotOf(key, s.Of) == s.Index }

// WorkerOptions are a worker's settings. Callbacks run at the same time for different
// slots, but never for one slot, nor while [Worker.Do] runs for it.
type WorkerOptions struct {
	// URL is the worker's own route at the coordinator. The default is $STREAMWEAVE_WORKER_URL.
	URL string
	// Token is the API's bearer token, if it needs one.
	Token string
	// Export writes a slot's state, and keeps it: the move may yet fail.
	Export func(ctx context.Context, slot Slot, state io.Writer) error
	// Import replaces a slot's state with one that has been checked whole. state is nil if the
	// slot is new or its owner died: start from a checkpoint, or from nothing.
	Import func(ctx context.Context, slot Slot, state io.Reader) error
	// Drop, if set, frees the state of a slot that is not the worker's any more, or that failed to import.
	Drop func(slot Slot)
	// HTTPClient is for TLS settings and the like. It must not time out before a state has been sent.
	HTTPClient *http.Client
	// Log is told of failures. The default is slog's.
	Log *slog.Logger
}

// Worker holds slots for a process, and hands them over when told to. It is safe for concurrent use.
type Worker struct {
	options WorkerOptions
	shardID *int
	// news asks Run to look at the holder again.
	news chan struct{}

	mu      sync.Mutex
	holder  *holder
	running map[job]context.CancelFunc
	changed chan struct{}
}

// NewWorker returns a worker that owns nothing until it is run.
func NewWorker(options WorkerOptions) (*Worker, error) {
	options.URL = strings.TrimSuffix(cmp.Or(options.URL, os.Getenv("STREAMWEAVE_WORKER_URL")), "/")
	if u, err := url.Parse(options.URL); err != nil || u.Host == "" || u.Path == "" || u.RawQuery != "" || (u.Scheme != "http" && u.Scheme != "https") {
		return nil, fmt.Errorf("%w: URL or STREAMWEAVE_WORKER_URL must be like http://HOST:9460/v1/pools/POOL/workers/ID", ErrInvalid)
	}
	if options.Export == nil || options.Import == nil {
		return nil, fmt.Errorf("%w: a worker needs both Export and Import", ErrInvalid)
	}
	options.HTTPClient, options.Log = cmp.Or(options.HTTPClient, http.DefaultClient), cmp.Or(options.Log, slog.Default())
	w := &Worker{
		options: options, holder: newHolder(rand.Text()), running: map[job]context.CancelFunc{},
		news: make(chan struct{}, 1), changed: make(chan struct{}),
	}
	if id, err := strconv.Atoi(os.Getenv("SHARD_ID")); err == nil && id >= 0 {
		w.shardID = &id
	}
	return w, nil
}

// Do runs work if the key is the worker's now, and returns [ErrNotOwner] if not. The key's slot
// is not exported until work returns. Calls may overlap, and each should be short beside the lease.
func (w *Worker) Do(key string, work func(Slot) error) error {
	return w.do(func(of int) int { return SlotOf(key, of) }, work)
}

// DoSlot is like Do for a whole slot, such as a topic's partition.
func (w *Worker) DoSlot(index int, work func(Slot) error) error {
	return w.do(func(int) int { return index }, work)
}

func (w *Worker) do(pick func(of int) int, work func(Slot) error) error {
	w.mu.Lock()
	slot, ok := w.holder.serving(pick(max(w.holder.of, 1)), time.Now())
	if !ok {
		w.mu.Unlock()
		return ErrNotOwner
	}
	held := w.holder.held[slot.Index]
	held.users++
	w.mu.Unlock()

	defer func() {
		w.mu.Lock()
		defer w.mu.Unlock()
		held.users--
		if h := w.holder; held.users == 0 && (h.serve[slot.Index].Epoch == 0 || h.of != h.told.TotalSlots) {
			w.startJobs()
		}
	}()
	return work(slot)
}

// Slots returns those that may be worked on now, by rising index, and a channel that closes when there may be others.
func (w *Worker) Slots() ([]Slot, <-chan struct{}) {
	w.mu.Lock()
	defer w.mu.Unlock()
	var slots []Slot
	now := time.Now()
	for _, o := range w.holder.told.Slots {
		if slot, ok := w.holder.serving(o.Slot, now); ok {
			slots = append(slots, slot)
		}
	}
	return slots, w.changed
}

// Shard returns what SHARD_ID and TOTAL_SHARDS would be now. id is -1 while the worker has none.
func (w *Worker) Shard() (id, total int) {
	w.mu.Lock()
	defer w.mu.Unlock()
	if w.holder.told.Epoch == 0 {
		return nobody, 0
	}
	return w.holder.told.ShardID, w.holder.told.TotalShards
}

// startJobs follows every change to the holder. It needs the lock.
func (w *Worker) startJobs() {
	for j, cancel := range w.running {
		if !w.holder.wants(j) {
			cancel()
		}
	}
	limit := w.holder.told.MaxStateBytes
	for _, j := range w.holder.jobs() {
		ctx, cancel := context.WithCancel(context.Background())
		w.running[j] = cancel
		go func() {
			defer cancel()
			failure := ""
			if err := w.perform(ctx, j, limit); err != nil {
				failure = fmt.Sprintf("%.200s", cmp.Or(err.Error(), "failed"))
			}
			w.finish(j, failure)
		}()
	}
	close(w.changed)
	w.changed = make(chan struct{})
}

func (w *Worker) finish(j job, failure string) {
	w.mu.Lock()
	defer w.mu.Unlock()
	delete(w.running, j)
	w.holder.finish(j, failure)
	w.startJobs()
	if j.kind == importJob || failure != "" {
		select {
		case w.news <- struct{}{}:
		default:
		}
	}
}
