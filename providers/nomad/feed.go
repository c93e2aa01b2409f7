package nomad

import (
	"context"
	"errors"
	"sync"
	"time"
)

const (
	// watchWait stays under the 60 s after which many proxies cut an idle request.
	watchWait = 50 * time.Second
	// watchTimeout ends a query on a connection that has died silently.
	watchTimeout = watchWait + 20*time.Second
	// watchPause gathers a burst of changes, such as a hundred allocations starting, into a few reads.
	watchPause = 200 * time.Millisecond
)

// feed keeps the answer to one query current with blocking queries.
//
// A watch that fails just ends. The next get asks Nomad directly, so errors
// are never stale, and retries come at the controller's pace.
type feed[T any] struct {
	client  *client
	query   query[T]
	changed func()

	// cancel and done belong to the latest watch. Only get and stop touch them.
	cancel context.CancelFunc
	done   chan struct{}

	mu      sync.Mutex
	value   T
	current bool
}

// get returns the current answer, and watches for the next.
func (f *feed[T]) get(ctx context.Context) (T, error) {
	f.mu.Lock()
	value, current := f.value, f.current
	f.mu.Unlock()
	if current {
		return value, nil
	}
	f.stop()
	value, index, err := read(ctx, f.client, f.query, 0)
	if err != nil {
		return value, err
	}
	f.set(value, true)
	ctx, f.cancel = context.WithCancel(context.Background())
	f.done = make(chan struct{})
	go f.watch(ctx, index, f.done)
	return value, nil
}

// stop ends the watch and forgets its answer.
func (f *feed[T]) stop() {
	if f.cancel != nil {
		f.cancel()
		<-f.done
		f.cancel = nil
	}
	var none T
	f.set(none, false)
}

func (f *feed[T]) set(value T, current bool) {
	f.mu.Lock()
	defer f.mu.Unlock()
	f.value, f.current = value, current
}

func (f *feed[T]) watch(ctx context.Context, index uint64, done chan<- struct{}) {
	defer close(done)
	for {
		bounded, cancel := context.WithTimeout(ctx, watchTimeout)
		value, latest, err := read(bounded, f.client, f.query, index)
		cancel()
		f.set(value, err == nil)
		if errors.Is(err, errNoJob) || err == nil && latest != index {
			f.changed()
		}
		if err != nil {
			return
		}
		index = latest
		select {
		case <-ctx.Done():
			return
		case <-time.After(watchPause):
		}
	}
}
