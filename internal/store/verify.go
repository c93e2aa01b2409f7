package store

import (
	"encoding/binary"
	"errors"
	"fmt"
	"hash/fnv"
	"io"
	"os"
	"runtime/debug"
	"strconv"

	bolt "go.etcd.io/bbolt"
	bolterrors "go.etcd.io/bbolt/errors"
)

func damaged(format string, args ...any) error {
	return fmt.Errorf("%w (%s)", ErrDamaged, fmt.Sprintf(format, args...))
}

// surviveDamage turns bbolt's answers to a bad page, a panic or a fault in its memory map, into an error.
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
	file, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	defer file.Close() // bbolt would leave it open when it panics
	if err := verifyHeaders(file); err != nil {
		return nil, err
	}
	err = surviveDamage(func() error {
		db, err := bolt.Open(path, 0, &bolt.Options{
			ReadOnly: true, PreLoadFreelist: true, Timeout: boltLockWait,
			OpenFile: func(string, int, os.FileMode) (*os.File, error) { return file, nil },
		})
		if errors.Is(err, bolterrors.ErrInvalid) || errors.Is(err, bolterrors.ErrVersionMismatch) {
			return damaged("%v", err)
		} else if err != nil {
			return err
		}
		defer db.Close()
		return db.View(func(tx *bolt.Tx) error {
			if values, err = readRecords(tx); err != nil {
				return err
			}
			// Last, because bbolt checks in a goroutine where a fault would end the process.
			return verifyPages(tx)
		})
	})
	return values, err
}

// verifyHeaders checks bbolt's two header pages. Left to itself, bbolt takes an
// empty file for a new one, maps a truncated one, and silently goes back one
// commit when the newer header is bad.
func verifyHeaders(file *os.File) error {
	const fieldsAt, pageCountAt, checksumAt = 16, 56, 72
	info, err := file.Stat()
	if err != nil {
		return err
	}
	var headers [2][]byte
	for i := range headers {
		headers[i] = make([]byte, pageSize)
		if _, err := file.ReadAt(headers[i], int64(i)*pageSize); errors.Is(err, io.EOF) {
			return damaged("it is cut short at %d bytes", info.Size())
		} else if err != nil {
			return err
		}
	}
	for i, header := range headers {
		hash := fnv.New64a()
		hash.Write(header[fieldsAt:checksumAt])
		if hash.Sum64() != binary.NativeEndian.Uint64(header[checksumAt:]) {
			return damaged("header %d fails its checksum", i)
		}
		pages := binary.NativeEndian.Uint64(header[pageCountAt:])
		if info.Size()%pageSize != 0 || uint64(info.Size()/pageSize) < pages {
			return damaged("it is cut short at %d bytes", info.Size())
		}
	}
	return nil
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
		if int64(len(record)) > tx.Size() {
			return damaged("a record is larger than the file")
		}
		key, value, ok := decodeRecord(record)
		// The look-up reads the index pages, which a walk does not.
		if !ok || len(id) != len(recordID(key)) || string(id) != recordID(key) || records.Get(id) == nil {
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

// verifyPages finds a page that is both in use and free, which the next write would overwrite.
func verifyPages(tx *bolt.Tx) (first error) {
	for err := range tx.Check() {
		if first == nil {
			first = damaged("%.200v", err)
		}
	}
	return first
}
