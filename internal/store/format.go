package store

import (
	"crypto/sha256"
	"encoding/binary"
	"errors"
	"fmt"
	"hash/crc32"
	"maps"
	"slices"
	"strconv"

	"github.com/gofrs/flock"
	bolt "go.etcd.io/bbolt"
)

// Format 1 has two buckets.
//
//	meta     "format": the version, in decimal
//	         "sum":    the records' checksums added up, which shows a record that is lost
//	records  SHA-256 of the key: CRC-32C of the rest, the key's length, the key, the value
//
// Numbers take four bytes, big-endian. Keys are hashed because bbolt limits
// their length, and Put has no way to refuse one.
const (
	formatVersion = 1
	pageSize      = 4096
	recordHeader  = 8
)

var (
	metaBucket    = []byte("meta")
	recordsBucket = []byte("records")
	formatKey     = []byte("format")
	sumKey        = []byte("sum")
	castagnoli    = crc32.MakeTable(crc32.Castagnoli)
)

func initialize(tx *bolt.Tx) error {
	meta, err := tx.CreateBucket(metaBucket)
	if err != nil {
		return err
	}
	_, err = tx.CreateBucket(recordsBucket)
	return errors.Join(err, meta.Put(formatKey, []byte(strconv.Itoa(formatVersion))), meta.Put(sumKey, make([]byte, 4)))
}

func recordID(key string) string {
	id := sha256.Sum256([]byte(key))
	return string(id[:])
}

func encodeRecord(key string, value []byte) []byte {
	record := make([]byte, recordHeader, recordHeader+len(key)+len(value))
	binary.BigEndian.PutUint32(record[4:], uint32(len(key)))
	record = append(append(record, key...), value...)
	binary.BigEndian.PutUint32(record, crc32.Checksum(record[4:], castagnoli))
	return record
}

func decodeRecord(record []byte) (key string, value []byte, ok bool) {
	if len(record) < recordHeader || checksumOf(record) != crc32.Checksum(record[4:], castagnoli) {
		return "", nil, false
	}
	length, rest := binary.BigEndian.Uint32(record[4:]), record[recordHeader:]
	if uint64(length) > uint64(len(rest)) {
		return "", nil, false
	}
	return string(rest[:length]), slices.Clone(rest[length:]), true
}

// checksumOf returns the checksum that a record carries, or 0 if there is no record.
func checksumOf(record []byte) uint32 {
	if len(record) < 4 {
		return 0
	}
	return binary.BigEndian.Uint32(record)
}

// boltFile is the disk behind the embedded store.
type boltFile struct {
	db   *bolt.DB
	lock *flock.Flock
}

func (f *boltFile) commit(changes map[string][]byte) error {
	byID := make(map[string][]byte, len(changes))
	for key, value := range changes {
		if value != nil {
			value = encodeRecord(key, value)
		}
		byID[recordID(key)] = value
	}
	err := surviveDamage(func() error {
		return f.db.Update(func(tx *bolt.Tx) error { return writeRecords(tx, byID) })
	})
	if err != nil {
		return fmt.Errorf("writing state %s: %w", f.db.Path(), err)
	}
	return nil
}

func writeRecords(tx *bolt.Tx, byID map[string][]byte) error {
	meta, records := tx.Bucket(metaBucket), tx.Bucket(recordsBucket)
	sum := checksumOf(meta.Get(sumKey))
	// bbolt takes quadratic time to insert many keys out of order.
	for _, name := range slices.Sorted(maps.Keys(byID)) {
		id, record := []byte(name), byID[name]
		sum += checksumOf(record) - checksumOf(records.Get(id))
		var err error
		if record == nil {
			err = records.Delete(id)
		} else {
			err = records.Put(id, record)
		}
		if err != nil {
			return err
		}
	}
	return meta.Put(sumKey, binary.BigEndian.AppendUint32(nil, sum))
}

func (f *boltFile) close() error { return errors.Join(f.db.Close(), f.lock.Unlock()) }
