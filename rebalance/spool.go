package rebalance

import (
	"bytes"
	"crypto/sha256"
	"encoding/hex"
	"fmt"
	stdhash "hash"
	"io"
	"os"
	"strings"
)

// spoolMemory is the most of one state that is kept in memory.
const spoolMemory = 4 << 20

// spool holds one slot's state on its way, so that it is checked whole before anyone uses it.
// It is written once, and may then be read many times at once.
type spool struct {
	dir    string
	limit  int64
	size   int64
	digest stdhash.Hash
	memory []byte
	file   *os.File
	err    error // the first failed write, which a careless writer may have ignored
}

func newSpool(dir string, limit int64) *spool {
	return &spool{dir: dir, limit: limit, digest: sha256.New()}
}

func tooLarge(limit int64) error {
	return fmt.Errorf("%w: the limit is %d bytes", errTooLarge, limit)
}

func (s *spool) Write(data []byte) (int, error) {
	if s.err == nil {
		s.err = s.keep(data)
	}
	if s.err != nil {
		return 0, s.err
	}
	s.size += int64(len(data))
	return s.digest.Write(data)
}

func (s *spool) keep(data []byte) (err error) {
	size := s.size + int64(len(data))
	switch {
	case size > s.limit:
		return tooLarge(s.limit)
	case size <= spoolMemory:
		s.memory = append(s.memory, data...)
		return nil
	case s.file == nil:
		if s.file, err = os.CreateTemp(s.dir, "slot-state-"); err != nil {
			return fmt.Errorf("%w: %w", errSpool, err)
		}
		// Where an open file can lose its name, a crash leaves nothing behind. Elsewhere close removes it.
		_ = os.Remove(s.file.Name())
		data, s.memory = append(s.memory, data...), nil
	}
	if _, err = s.file.Write(data); err != nil {
		return fmt.Errorf("%w: %w", errSpool, err)
	}
	return nil
}

// fill reads a body of the announced length, or -1 if none was, and checks it.
func (s *spool) fill(body io.Reader, length int64, checksum string) error {
	if length > s.limit {
		return tooLarge(s.limit)
	}
	_, err := io.Copy(s, body)
	switch {
	case s.err != nil:
		return s.err
	case err != nil || s.size < length:
		return fmt.Errorf("%w: it ended after %d bytes", errTruncated, s.size)
	case !strings.EqualFold(checksum, s.checksum()):
		return fmt.Errorf("%w: the %d bytes that came have the SHA-256 %s", errChecksum, s.size, s.checksum())
	}
	return nil
}

func (s *spool) checksum() string { return hex.EncodeToString(s.digest.Sum(nil)) }

func (s *spool) reader() io.Reader {
	if s.file != nil {
		return io.NewSectionReader(s.file, 0, s.size)
	}
	return bytes.NewReader(s.memory)
}

func (s *spool) close() {
	if s.file != nil {
		_ = s.file.Close()
		_ = os.Remove(s.file.Name())
	}
}
