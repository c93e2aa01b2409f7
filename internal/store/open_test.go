package store

import (
	"bytes"
	"compress/gzip"
	"errors"
	"fmt"
	"io"
	"maps"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/gofrs/flock"
	bolt "go.etcd.io/bbolt"
)

// goldenValues is what testdata/format1.db.gz holds. Never write that file anew: add one for the next format.
func goldenValues() map[string][]byte {
	values := map[string][]byte{"empty": {}, Key("NAT|local1", "größe"): {0, 255}}
	for i := range 60 {
		values[PoolKey(fmt.Sprint("pool-", i), "state")] = fmt.Appendf(nil, `{"desired":%100d}`, i)
	}
	return values
}

func goldenFile(t *testing.T) []byte {
	packed, err := os.ReadFile("testdata/format1.db.gz")
	must(t, err)
	reader, err := gzip.NewReader(bytes.NewReader(packed))
	must(t, err)
	data, err := io.ReadAll(reader)
	must(t, err)
	return data
}

func dirWith(t *testing.T, file []byte) string {
	dir := t.TempDir()
	must(t, os.WriteFile(filepath.Join(dir, fileName), file, 0o600))
	return dir
}

// editedGolden returns the golden file after a change made behind the store's back.
func editedGolden(t *testing.T, edit func(*bolt.Tx) error) []byte {
	path := filepath.Join(dirWith(t, goldenFile(t)), fileName)
	db, err := bolt.Open(path, 0o600, nil)
	must(t, err)
	must(t, errors.Join(db.Update(edit), db.Close()))
	data, err := os.ReadFile(path)
	must(t, err)
	return data
}

// openGolden opens a file, and checks that it either holds the golden values or is refused untouched.
func openGolden(t *testing.T, file []byte) error {
	t.Helper()
	dir := dirWith(t, file)
	s, err := Open(dir)
	if err != nil {
		if after, _ := os.ReadFile(filepath.Join(dir, fileName)); !bytes.Equal(after, file) {
			t.Errorf("the file was changed, though refused with: %v", err)
		}
		if !strings.Contains(err.Error(), dir) || !strings.Contains(err.Error(), "move the file aside") {
			t.Errorf("no place or no way out in: %v", err)
		}
		return err
	}
	if got, _ := s.List(""); !maps.EqualFunc(got, goldenValues(), bytes.Equal) {
		t.Errorf("opened with the wrong contents: %.30q", got)
	}
	s.Put("new", []byte("value"))
	must(t, s.Close())
	return nil
}

func TestFormat1StillOpens(t *testing.T) { must(t, openGolden(t, goldenFile(t))) }

func TestBadFilesAreRefusedUntouched(t *testing.T) {
	golden := goldenFile(t)
	zeroed := func(page int) []byte {
		file := slices.Clone(golden)
		clear(file[page*pageSize:][:pageSize])
		return file
	}
	for name, test := range map[string]struct {
		file []byte
		want error
	}{
		"empty":             {nil, ErrDamaged},
		"text":              {bytes.Repeat([]byte("not a store\n"), 4096), ErrDamaged},
		"cut in a header":   {golden[:100], ErrDamaged},
		"cut after headers": {golden[:2*pageSize], ErrDamaged},
		"cut in half":       {golden[:len(golden)/2], ErrDamaged},
		"cut by a byte":     {golden[:len(golden)-1], ErrDamaged},
		"first header":      {zeroed(0), ErrDamaged},
		"second header":     {zeroed(1), ErrDamaged},
		"changed value":     {bytes.ReplaceAll(golden, []byte(" 42}"), []byte(" 43}")), ErrDamaged},
		"lost record": {editedGolden(t, func(tx *bolt.Tx) error {
			return tx.Bucket(recordsBucket).Delete([]byte(recordID("empty")))
		}), ErrDamaged},
		"another program's": {editedGolden(t, func(tx *bolt.Tx) error { return tx.DeleteBucket(metaBucket) }), ErrDamaged},
		"newer": {editedGolden(t, func(tx *bolt.Tx) error {
			return errors.Join(tx.Bucket(metaBucket).Put(formatKey, []byte("2")), tx.DeleteBucket(recordsBucket))
		}), ErrNewer},
	} {
		t.Run(name, func(t *testing.T) {
			if err := openGolden(t, test.file); !errors.Is(err, test.want) {
				t.Errorf("Open = %v, want %v", err, test.want)
			}
		})
	}
}

func TestRandomDamageIsRefusedOrHarmless(t *testing.T) {
	golden, random, refused := goldenFile(t), rand.New(rand.NewPCG(3, 4)), 0
	used := len(bytes.TrimRight(golden, "\x00"))/pageSize + 1
	for range 400 {
		file := slices.Clone(golden)
		// A page's structure is at its start.
		page := file[random.IntN(used)*pageSize:][:[]int{16, 128, pageSize}[random.IntN(3)]]
		for range 1 + random.IntN(4) {
			page[random.IntN(len(page))] ^= 1 << random.IntN(8)
		}
		if openGolden(t, file) != nil {
			refused++
		}
	}
	if refused < 100 {
		t.Errorf("only %d of 400 were refused, so the damage misses the data", refused)
	}
}

func TestSecondControllerIsRefused(t *testing.T) {
	dir := filepath.Join(t.TempDir(), "made", "on demand")
	first, err := Open(dir)
	must(t, err)
	if _, err := Open(dir); !errors.Is(err, ErrLocked) || !strings.Contains(err.Error(), "state.path") {
		t.Errorf("second Open = %v", err)
	}
	must(t, first.Close())
	second, err := Open(dir)
	must(t, err)
	must(t, second.Close())
}

func TestOpenOutwaitsALockThatIsOnItsWayOut(t *testing.T) {
	dir := t.TempDir()
	forked := flock.New(filepath.Join(dir, lockName))
	must(t, forked.Lock())
	time.AfterFunc(lockRetry, func() { _ = forked.Unlock() })
	s, err := Open(dir)
	must(t, err)
	must(t, s.Close())
}

func TestHalfMadeStoreIsMadeAgain(t *testing.T) {
	dir := t.TempDir()
	must(t, os.WriteFile(filepath.Join(dir, fileName+".new"), []byte("half"), 0o600))
	s, err := Open(dir)
	must(t, err)
	must(t, s.Close())
}
