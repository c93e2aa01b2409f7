package store

import (
	"fmt"
	"os"
	"runtime/debug"
	"strconv"

	bolt "go.etcd.io/bbolt"
)

func damaged(format string, args ...any) error {
	return fmt.Errorf("%w (%s)", ErrDamaged, fmt.Sprintf(format, args...))
}

// surviveDamage turns what a bad page leads to, a panic or a fault in the memory map, into an error.
func surviveDamage(use func() error) (err error) {
	defer debug.SetPanicOnFault(debug.SetPanicOnFault(true))
	defer func() {
		if r := recover(); r != nil {
			err = damaged("%v", r)
		}
	}()
	return use()
}

// readVerified returns all that a file holds, without writing to it.
func readVerified(path string) (values map[string][]byte, err error) {
	file, err := os.ReadFile(path)
	if err != nil {
		return nil, err
	}
	err = surviveDamage(func() error {
		if err := verifyPages(file); err != nil {
			return err
		}
		db, err := bolt.Open(path, 0, &bolt.Options{ReadOnly: true, Timeout: boltLockWait})
		if err != nil {
			return err
		}
		defer db.Close()
		return db.View(func(tx *bolt.Tx) (err error) {
			values, err = readRecords(tx)
			return err
		})
	})
	return values, err
}

func readRecords(tx *bolt.Tx) (map[string][]byte, error) {
	meta, records := tx.Bucket(metaBucket), tx.Bucket(recordsBucket)
	if meta == nil {
		return nil, damaged("it has no format version")
	}
	switch version, err := strconv.Atoi(string(meta.Get(formatKey))); {
	case err != nil || version < 1:
		return nil, damaged("it has no format version")
	case version > formatVersion:
		return nil, fmt.Errorf("%w (format %d; this one reads format %d)", ErrNewer, version, formatVersion)
	case records == nil:
		return nil, damaged("its records are missing")
	}
	values, sum := map[string][]byte{}, uint32(0)
	err := records.ForEach(func(id, record []byte) error {
		key, value, ok := decodeRecord(record)
		if !ok || string(id) != recordID(key) {
			return damaged("a record fails its checksum")
		}
		values[key] = value
		sum += checksumOf(record)
		return nil
	})
	if stored := meta.Get(sumKey); err == nil && (len(stored) != 4 || sum != checksumOf(stored)) {
		err = damaged("some records are missing")
	}
	return values, err
}
