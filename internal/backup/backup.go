// Package backup is the file that `state export` writes and `state import` reads.
package backup

import (
	"crypto/sha256"
	"encoding/json"
	"errors"
	"fmt"
	"maps"
	"slices"
)

const format = 1

// MaxSize is the largest export that is read, in bytes.
const MaxSize = 1 << 30

// Export is every record of a store.
type Export struct {
	Format  int               `json:"streamweave_scaler_state"`
	SHA256  string            `json:"sha256"`
	Records map[string][]byte `json:"records"`
}

// Of returns the export of some records.
func Of(records map[string][]byte) Export { return Export{format, checksum(records), records} }

// Parse returns the records of an export, or why it is not a whole one.
func Parse(text []byte) (map[string][]byte, error) {
	var export Export
	err := json.Unmarshal(text, &export)
	switch {
	case export.Format > format:
		return nil, fmt.Errorf("it has format %d, and this release reads up to %d; import it with the release that wrote it", export.Format, format)
	case err != nil:
		return nil, fmt.Errorf("it is not a whole export: %w", err)
	case export.Format < 1:
		return nil, errors.New("it was not written by `state export`")
	case export.SHA256 != checksum(export.Records):
		return nil, errors.New("its records do not match its checksum")
	}
	return export.Records, nil
}

func checksum(records map[string][]byte) string {
	digest := sha256.New()
	for _, key := range slices.Sorted(maps.Keys(records)) {
		fmt.Fprintf(digest, "%d:%s%d:%s", len(key), key, len(records[key]), records[key])
	}
	return fmt.Sprintf("%x", digest.Sum(nil))
}
