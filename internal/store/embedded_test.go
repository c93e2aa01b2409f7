package store

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"reflect"
	"testing"
	"testing/synctest"
	"time"
)

// fakeDisk hands each commit to the test, and waits to be told how it ends.
type fakeDisk struct {
	commits chan map[string][]byte
	results chan error
}

func (d *fakeDisk) commit(changes map[string][]byte) error {
	d.commits <- maps.Clone(changes)
	return <-d.results
}

func (*fakeDisk) close() error { return nil }

func (d *fakeDisk) expect(t *testing.T, want map[string][]byte) {
	t.Helper()
	synctest.Wait()
	var got map[string][]byte
	select {
	case got = <-d.commits:
	default:
	}
	if !reflect.DeepEqual(got, want) {
		t.Fatalf("commit = %q, want %q", got, want)
	}
}

// onFakeDisk runs a test on a fake clock, where sleeping takes no time.
func onFakeDisk(t *testing.T, test func(*testing.T, *embedded, *fakeDisk)) {
	synctest.Test(t, func(t *testing.T) {
		d := &fakeDisk{make(chan map[string][]byte), make(chan error)}
		s := newEmbedded(map[string][]byte{}, d, commitInterval)
		test(t, s, d)
		must(t, s.Close())
	})
}

func must(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func startFlush(ctx context.Context, s Store) <-chan error {
	result := make(chan error, 1)
	go func() { result <- s.Flush(ctx) }()
	synctest.Wait()
	return result
}

func TestWritesGatherForASecond(t *testing.T) {
	onFakeDisk(t, func(t *testing.T, s *embedded, d *fakeDisk) {
		for i := range byte(9) {
			s.Put("a", []byte{i})
			time.Sleep(commitInterval / 10)
			d.expect(t, nil)
		}
		time.Sleep(commitInterval / 10)
		d.expect(t, map[string][]byte{"a": {8}})
		d.results <- nil

		s.Put("a", []byte{8})
		s.Delete("absent")
		time.Sleep(time.Minute)
		must(t, s.Flush(t.Context()))
		d.expect(t, nil)
	})
}

func TestFlushesShareACommit(t *testing.T) {
	onFakeDisk(t, func(t *testing.T, s *embedded, d *fakeDisk) {
		s.Put("a", []byte{1})
		first := startFlush(t.Context(), s)
		d.expect(t, map[string][]byte{"a": {1}})

		s.Put("a", []byte{1})
		unchanged := startFlush(t.Context(), s)
		s.Put("b", []byte{2})
		second := startFlush(t.Context(), s)
		s.Delete("a")
		third := startFlush(t.Context(), s)
		if len(first)+len(unchanged)+len(second)+len(third) > 0 {
			t.Fatal("a Flush returned before its commit")
		}
		d.results <- nil
		must(t, errors.Join(<-first, <-unchanged))
		d.expect(t, map[string][]byte{"a": nil, "b": {2}})
		d.results <- nil
		must(t, errors.Join(<-second, <-third))
	})
}

func TestFailedWriteIsKeptAndRetried(t *testing.T) {
	onFakeDisk(t, func(t *testing.T, s *embedded, d *fakeDisk) {
		full := errors.New("disk full")
		s.Put("a", []byte{1})
		s.Put("b", []byte{1})
		flushed := startFlush(t.Context(), s)
		d.expect(t, map[string][]byte{"a": {1}, "b": {1}})
		s.Put("b", []byte{2})
		d.results <- full
		if err := <-flushed; !errors.Is(err, full) {
			t.Fatalf("Flush = %v", err)
		}
		d.expect(t, nil)
		time.Sleep(commitInterval)
		d.expect(t, map[string][]byte{"a": {1}, "b": {2}})
		d.results <- nil
		must(t, s.Flush(t.Context()))
	})
}

func TestFlushGivesUpWithItsContext(t *testing.T) {
	onFakeDisk(t, func(t *testing.T, s *embedded, d *fakeDisk) {
		ctx, cancel := context.WithTimeout(t.Context(), time.Minute)
		defer cancel()
		s.Put("a", []byte{1})
		if err := s.Flush(ctx); !errors.Is(err, context.DeadlineExceeded) {
			t.Errorf("Flush on a disk that hangs = %v", err)
		}
		d.expect(t, map[string][]byte{"a": {1}})
		d.results <- nil
	})
}

func TestFlushAfterCloseFails(t *testing.T) {
	s, err := Open(t.TempDir())
	must(t, err)
	must(t, s.Close())
	s.Put("late", []byte{1})
	if err := s.Flush(t.Context()); !errors.Is(err, errClosed) {
		t.Errorf("Flush = %v", err)
	}
	must(t, s.Close())
}

// BenchmarkCommit is one second's writes when each of 10,000 pools changes every five seconds.
func BenchmarkCommit(b *testing.B) {
	s, err := Open(b.TempDir())
	must(b, err)
	defer s.Close()
	serial := 0
	write := func(count int) {
		for range count {
			s.Put(PoolKey(fmt.Sprint(serial%10_000), "state"), fmt.Appendf(nil, "%200d", serial))
			serial++
		}
		must(b, s.Flush(b.Context()))
	}
	write(10_000)
	for b.Loop() {
		write(2000)
	}
}
