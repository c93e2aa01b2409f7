package store

import (
	"bytes"
	"context"
	"errors"
	"maps"
	"sync"
	"time"
)

// commitInterval is how long writes gather when no Flush asks for them.
const commitInterval = time.Second

var errClosed = errors.New("the store is closed")

// disk makes changes durable, all of them or none. A nil value deletes its key.
type disk interface {
	commit(changes map[string][]byte) error
	close() error
}

// batch is the changes that go into one commit.
type batch struct {
	changes map[string][]byte
	done    chan struct{}
	err     error // set before done is closed
}

func newBatch() *batch { return &batch{changes: map[string][]byte{}, done: make(chan struct{})} }

// embedded answers reads from memory, and writes behind.
type embedded struct {
	*Memory // its lock guards the batches too
	disk    disk

	next    *batch // gathering; nil once closed
	writing *batch // being committed, or nil

	hurry   chan struct{}
	stop    chan struct{}
	stopped chan struct{}
	close   func() error
}

func newEmbedded(values map[string][]byte, d disk, interval time.Duration) *embedded {
	s := &embedded{
		Memory: &Memory{values: values}, disk: d, next: newBatch(),
		hurry: make(chan struct{}, 1), stop: make(chan struct{}), stopped: make(chan struct{}),
	}
	s.close = sync.OnceValue(func() error {
		close(s.stop)
		<-s.stopped
		return errors.Join(s.commit(nil), d.close())
	})
	go s.writeBehind(interval)
	return s
}

// Put implements [Store].
func (s *embedded) Put(key string, value []byte) {
	if value == nil {
		value = []byte{}
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	if old, found := s.values[key]; s.next != nil && (!found || !bytes.Equal(old, value)) {
		s.values[key], s.next.changes[key] = value, value
	}
}

// Delete implements [Store].
func (s *embedded) Delete(key string) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if _, found := s.values[key]; s.next != nil && found {
		delete(s.values, key)
		s.next.changes[key] = nil
	}
}

// Flush implements [Store]. Callers that wait together share one commit.
func (s *embedded) Flush(ctx context.Context) error {
	awaited, err := s.unwritten()
	if awaited == nil {
		return err
	}
	select {
	case <-awaited.done:
		return awaited.err
	case <-ctx.Done():
		return ctx.Err()
	}
}

// unwritten hurries the batch that holds the latest write, and returns it. It returns nil if all is durable.
func (s *embedded) unwritten() (*batch, error) {
	s.mu.RLock()
	defer s.mu.RUnlock()
	if s.next == nil {
		return nil, errClosed
	}
	if len(s.next.changes) == 0 {
		return s.writing, nil
	}
	select {
	case s.hurry <- struct{}{}:
	default:
	}
	return s.next, nil
}

// Close implements [Store].
func (s *embedded) Close() error { return s.close() }

func (s *embedded) writeBehind(interval time.Duration) {
	defer close(s.stopped)
	timer := time.NewTimer(interval)
	defer timer.Stop()
	for {
		select {
		case <-s.stop:
			return
		case <-s.hurry:
		case <-timer.C:
		}
		_ = s.commit(newBatch()) // a failure stays in the batch, for Flush to report
		timer.Reset(interval)
	}
}

// commit writes the gathered batch, while its successor gathers. What it fails to write goes to the successor.
func (s *embedded) commit(successor *batch) error {
	s.mu.Lock()
	b := s.next
	s.next, s.writing = successor, b
	s.mu.Unlock()

	if len(b.changes) > 0 {
		b.err = s.disk.commit(b.changes)
	}

	s.mu.Lock()
	defer s.mu.Unlock()
	if b.err != nil && successor != nil {
		maps.Copy(b.changes, successor.changes)
		successor.changes = b.changes
	}
	s.writing = nil
	close(b.done)
	return b.err
}
