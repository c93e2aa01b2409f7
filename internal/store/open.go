package store

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"time"

	"github.com/gofrs/flock"
	bolt "go.etcd.io/bbolt"
	bolterrors "go.etcd.io/bbolt/errors"
)

// The reasons for which [Open] refuses a store. It leaves the file as it is.
var (
	ErrLocked  = errors.New("in use by another controller or adapter")
	ErrDamaged = errors.New("damaged")
	ErrNewer   = errors.New("written by a newer version")
)

const (
	fileName = "state.db"
	lockName = "state.lock"
	// If the last run was killed as it forked a worker, that process holds
	// both our lock and bbolt's until it has loaded its program.
	lockWait, lockRetry = time.Second, 20 * time.Millisecond
	boltLockWait        = 2 * time.Second
)

// Open opens the embedded store in dir, and creates it if there is none.
func Open(dir string) (Store, error) {
	s, err := open(dir)
	if err != nil {
		return nil, explain(filepath.Join(dir, fileName), err)
	}
	return s, nil
}

func open(dir string) (*embedded, error) {
	if err := os.MkdirAll(dir, 0o700); err != nil {
		return nil, err
	}
	// The lock's file is closed on exec, so workers that outlive us do not hold it.
	lock := flock.New(filepath.Join(dir, lockName))
	waiting, stop := context.WithTimeout(context.Background(), lockWait)
	defer stop()
	if _, err := lock.TryLockContext(waiting, lockRetry); errors.Is(err, context.DeadlineExceeded) {
		return nil, ErrLocked
	} else if err != nil {
		return nil, err
	}
	db, values, err := load(filepath.Join(dir, fileName))
	if err != nil {
		return nil, errors.Join(err, lock.Unlock())
	}
	return newEmbedded(values, &boltFile{db: db, lock: lock}, commitInterval), nil
}

// load opens the file for writing only once all of it has been read and found sound.
func load(path string) (*bolt.DB, map[string][]byte, error) {
	if _, err := os.Lstat(path); errors.Is(err, fs.ErrNotExist) {
		if err := create(path); err != nil {
			return nil, nil, err
		}
	}
	values, err := readVerified(path)
	if err != nil {
		return nil, nil, err
	}
	db, err := bolt.Open(path, 0o600, &bolt.Options{Timeout: boltLockWait, NoStatistics: true})
	return db, values, err
}

// create gives an empty store its name only when it is complete, so that a
// crash cannot leave a file that looks damaged.
func create(path string) error {
	draft := path + ".new"
	if err := os.Remove(draft); err != nil && !errors.Is(err, fs.ErrNotExist) {
		return err
	}
	defer os.Remove(draft)
	db, err := bolt.Open(draft, 0o600, &bolt.Options{Timeout: boltLockWait, PageSize: pageSize})
	if err != nil {
		return err
	}
	if err := errors.Join(db.Update(initialize), db.Close()); err != nil {
		return err
	}
	// A link cannot replace a file, as a rename can; but some network volumes have no links.
	if err = os.Link(draft, path); err != nil && !errors.Is(err, fs.ErrExist) {
		err = os.Rename(draft, path)
	}
	if err != nil {
		return err
	}
	dir, err := os.Open(filepath.Dir(path))
	if err != nil {
		return err
	}
	_ = dir.Sync() // not every file system can sync a directory
	return dir.Close()
}

// explain adds the way out.
func explain(path string, err error) error {
	const afresh = "move the file aside to start afresh (windows, cooldowns and overrides are then forgotten)"
	switch {
	case errors.Is(err, ErrLocked), errors.Is(err, bolterrors.ErrTimeout):
		return fmt.Errorf("state %s is %w: stop that one, or give this one its own state.path", path, ErrLocked)
	case errors.Is(err, ErrDamaged):
		return fmt.Errorf("state %s is %w; it was left as it is: restore a backup, or %s", path, err, afresh)
	case errors.Is(err, ErrNewer):
		return fmt.Errorf("state %s was %w; it was left as it is: run that version, or %s", path, err, afresh)
	default:
		return fmt.Errorf("opening state %s: %w", path, err)
	}
}
