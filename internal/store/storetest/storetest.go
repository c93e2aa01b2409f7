// Package storetest is the suite that every [store.Store] passes.
package storetest

import (
	"bytes"
	"fmt"
	"maps"
	"math/rand/v2"
	"strings"
	"sync"
	"testing"

	"github.com/streamweave/autoscaler/internal/store"
)

// Opener opens a store. Called again after a Close, it opens the same data.
type Opener func() (store.Store, error)

// Run tests one kind of store. For each test, fresh sets up an empty one.
func Run(t *testing.T, fresh func(t *testing.T) Opener) {
	for name, test := range map[string]func(*subject){
		"an absent key is nil":          absentKey,
		"writes show at once":           writesShowAtOnce,
		"list goes by prefix":           listByPrefix,
		"any text is a key":             oddKeysAndValues,
		"close writes what is left":     closeWrites,
		"a large batch is kept":         largeBatch,
		"writers may run together":      concurrentWriters,
		"random use agrees with a map":  agreesWithMap,
		"records and JSON read as such": records,
	} {
		t.Run(name, func(t *testing.T) {
			s := &subject{t: t, opener: fresh(t)}
			s.open()
			test(s)
			s.must(s.Close())
		})
	}
}

type subject struct {
	store.Store
	t      *testing.T
	opener Opener
}

func (s *subject) must(err error) {
	s.t.Helper()
	if err != nil {
		s.t.Fatal(err)
	}
}

func (s *subject) open() {
	s.t.Helper()
	var err error
	s.Store, err = s.opener()
	s.must(err)
}

func (s *subject) reopen() {
	s.t.Helper()
	s.must(s.Close())
	s.open()
}

// expect checks the keys under prefix, through both List and Get.
func (s *subject) expect(prefix string, want map[string][]byte) {
	s.t.Helper()
	got, err := s.List(prefix)
	s.must(err)
	if !maps.EqualFunc(got, want, bytes.Equal) {
		s.t.Fatalf("List(%q) = %.40q, want %.40q", prefix, got, want)
	}
	for key, value := range want {
		got, err := s.Get(key)
		s.must(err)
		if got == nil || !bytes.Equal(got, value) {
			s.t.Fatalf("Get(%.40q) = %.40q (nil: %t), want %.40q", key, got, got == nil, value)
		}
	}
}

func absentKey(s *subject) {
	s.Delete("never")
	s.must(s.Flush(s.t.Context()))
	if value, err := s.Get("never"); value != nil || err != nil {
		s.t.Errorf("Get = %q, %v", value, err)
	}
	s.expect("", nil)
}

func writesShowAtOnce(s *subject) {
	s.Put("a", []byte("1"))
	s.expect("", map[string][]byte{"a": []byte("1")})
	s.must(s.Flush(s.t.Context()))
	s.Put("a", []byte("2"))
	s.expect("", map[string][]byte{"a": []byte("2")})
	s.Delete("a")
	s.expect("", nil)
}

func listByPrefix(s *subject) {
	for _, pool := range []string{"a", "ab", "a/b"} {
		s.Put(store.PoolKey(pool, "state"), []byte(pool))
	}
	s.expect(store.PoolKey("a")+"/", map[string][]byte{"pools/a/state": []byte("a")})
	s.expect("other", nil)
}

func oddKeysAndValues(s *subject) {
	want := map[string][]byte{
		store.Key("NAT|local1", "größe"): {0, 255, '\n'},
		store.Key(""):                    []byte("no name"),
		strings.Repeat("k", 40_000):      []byte("long name"),
		"empty":                          {},
		"nil":                            nil,
		"large":                          bytes.Repeat([]byte("v"), 200_000),
	}
	for key, value := range want {
		s.Put(key, value)
	}
	s.expect("", want)
	s.reopen()
	s.expect("", want)
}

func closeWrites(s *subject) {
	s.Put("gone", []byte("1"))
	s.must(s.Flush(s.t.Context()))
	s.Delete("gone")
	s.Put("kept", []byte("2"))
	s.reopen()
	s.expect("", map[string][]byte{"kept": []byte("2")})
}

func largeBatch(s *subject) {
	want := map[string][]byte{}
	for i := range 10_000 {
		key := store.PoolKey(fmt.Sprint(i), "state")
		want[key] = []byte(key)
		s.Put(key, want[key])
	}
	s.must(s.Flush(s.t.Context()))
	s.reopen()
	s.expect("pools/", want)
}

func concurrentWriters(s *subject) {
	const rounds = 10
	want := map[string][]byte{}
	var writers sync.WaitGroup
	for i := range 8 {
		record := store.Record{Store: s.Store, Key: fmt.Sprint("writer", i)}
		want[record.Key] = []byte{rounds - 1}
		writers.Go(func() {
			for round := range byte(rounds) {
				if err := record.Save(s.t.Context(), []byte{round}); err != nil {
					s.t.Error(err)
				}
				if got, err := record.Load(); err != nil || !bytes.Equal(got, []byte{round}) {
					s.t.Errorf("%s reads %v, %v after writing %d", record.Key, got, err, round)
				}
			}
		})
	}
	writers.Wait()
	s.reopen()
	s.expect("", want)
}

func agreesWithMap(s *subject) {
	random, want := rand.New(rand.NewPCG(1, 2)), map[string][]byte{}
	for range 500 {
		key := fmt.Sprint("key", random.IntN(8))
		switch n := random.IntN(100); {
		case n < 60:
			want[key] = []byte{byte(random.IntN(3))}
			s.Put(key, want[key])
		case n < 90:
			delete(want, key)
			s.Delete(key)
		case n < 97:
			s.must(s.Flush(s.t.Context()))
		default:
			s.reopen()
		}
		s.expect("", want)
	}
}

func records(s *subject) {
	size := 7
	s.must(store.GetJSON(s, "size", &size))
	s.must(store.PutJSON(s, "size", size+1))
	s.must(store.GetJSON(s, "size", &size))
	if size != 8 {
		s.t.Errorf("size = %d, want 8", size)
	}
	s.Put("size", []byte("{"))
	if err := store.GetJSON(s, "size", &size); err == nil || !strings.Contains(err.Error(), "size") {
		s.t.Errorf("a bad record gives %v, want an error that names it", err)
	}
}
