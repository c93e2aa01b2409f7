package metrics

import (
	"context"
	"fmt"
	"runtime"
	"sync"
	"time"
	"weak"
)

// request is one trip to a source. Its answer and error are set before done is closed.
type request[T any] struct {
	number  uint64
	started time.Time
	done    chan struct{}
	answer  T
	err     error
}

// feed is a run of requests for the same thing, shared by every signal that wants it.
type feed[T any] struct {
	mu              sync.Mutex
	count           uint64
	latest, running *request[T]
	lastRead        time.Time
}

// subscription is one signal's place in a feed.
type subscription[T any] struct {
	feed   *feed[T]
	maxAge time.Duration
	fetch  func() (T, error)
	seen   uint64
}

// next returns an answer that this signal has not had yet. So a lone signal
// causes a request at every read, while among many the first to come round
// again causes it, and the others use its answer for the rest of the interval.
func (s *subscription[T]) next(ctx context.Context) (T, error) {
	req := s.join()
	select {
	case <-req.done:
		s.seen = req.number
		return req.answer, req.err
	case <-ctx.Done():
		var none T
		return none, ctx.Err()
	}
}

func (s *subscription[T]) join() *request[T] {
	f := s.feed
	f.mu.Lock()
	defer f.mu.Unlock()
	// After a lull, a new run of reads begins. Its first asks, whichever signal asked last time.
	if time.Since(f.lastRead) > s.maxAge/2 {
		f.latest = nil
	}
	f.lastRead = time.Now()
	if f.latest != nil && f.latest.number > s.seen && time.Since(f.latest.started) < s.maxAge {
		return f.latest
	}
	if f.running == nil {
		f.count++
		f.running = &request[T]{number: f.count, started: time.Now(), done: make(chan struct{})}
		// The request belongs to no reader, so a reader that gives up fails no other.
		go f.run(f.running, s.fetch)
	}
	return f.running
}

func (f *feed[T]) run(req *request[T], fetch func() (T, error)) {
	req.answer, req.err = guarded(fetch)
	f.mu.Lock()
	f.latest, f.running = req, nil
	f.mu.Unlock()
	close(req.done)
}

// guarded turns a panic into an error: on a goroutine of ours, no pool could recover from it.
func guarded[T any](fetch func() (T, error)) (answer T, err error) {
	defer func() {
		if cause := recover(); cause != nil {
			err = fmt.Errorf("reading the answer panicked: %v", cause)
		}
	}()
	return fetch()
}

// feeds finds a feed by its key. It holds them weakly, because signals are
// never closed: a feed and its last answer go when its last signal does.
type feeds[T any] struct {
	mu    sync.Mutex
	byKey map[string]weak.Pointer[feed[T]]
}

func (fs *feeds[T]) subscribe(key string, maxAge time.Duration, fetch func() (T, error)) *subscription[T] {
	fs.mu.Lock()
	defer fs.mu.Unlock()
	f := fs.byKey[key].Value()
	if f == nil {
		if fs.byKey == nil {
			fs.byKey = map[string]weak.Pointer[feed[T]]{}
		}
		f = &feed[T]{}
		fs.byKey[key] = weak.Make(f)
		runtime.AddCleanup(f, fs.forget, key)
	}
	return &subscription[T]{feed: f, maxAge: maxAge, fetch: fetch}
}

func (fs *feeds[T]) forget(key string) {
	fs.mu.Lock()
	defer fs.mu.Unlock()
	if fs.byKey[key].Value() == nil {
		delete(fs.byKey, key)
	}
}
