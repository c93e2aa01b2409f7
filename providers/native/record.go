package native

import (
	"bytes"
	"crypto/sha256"
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"net/url"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"sync"
	"time"
)

// record is what the next controller needs to adopt a worker.
//
// Its file gains a line at each change and the last whole line counts, so a crash
// cannot spoil it. It is never synced: no worker outlives a crash of the machine.
type record struct {
	Pool     string `json:"pool"`
	Provider string `json:"provider"`
	ID       string `json:"id"`
	Shard    int    `json:"shard"`
	Set      string `json:"set,omitempty"`
	Port     int    `json:"port,omitempty"`
	// Token is in the worker's environment, and finds it when the crash came before its PID was written.
	Token string `json:"token"`
	// Boot, PID and Birth together name one process for all time.
	Boot  string `json:"boot"`
	PID   int    `json:"pid,omitempty"`
	Birth uint64 `json:"birth,omitempty"`

	StartedAt time.Time `json:"started_at"`
	ReadyAt   time.Time `json:"ready_at,omitzero"`
	StoppedAt time.Time `json:"stopped_at,omitzero"`
}

// folder holds the records and logs of one pool. A record's file is named
// after its shard id, so creating it claims that id among all the pool's providers.
type folder string

// recordFiles keeps one provider from seeing another's record half made, or removing its successor.
var recordFiles sync.Mutex

const recordSuffix = ".worker"

func poolFolder(stateDir, pool string) folder {
	const longest = 120
	name := strings.ReplaceAll(url.PathEscape(pool), ".", "%2E")
	if len(name) > longest {
		name = fmt.Sprintf("%.*s-%.8x", longest, name, sha256.Sum256([]byte(pool)))
	}
	return folder(filepath.Join(stateDir, "native", name))
}

func (f folder) recordPath(shard int) string {
	return filepath.Join(string(f), strconv.Itoa(shard)+recordSuffix)
}

func (f folder) logPath(shard int) string {
	return filepath.Join(string(f), strconv.Itoa(shard)+".log")
}

// claim writes r as the first record of its shard. It fails with fs.ErrExist if the shard is taken.
func (f folder) claim(r record) error {
	recordFiles.Lock()
	defer recordFiles.Unlock()
	return f.write(r, os.O_CREATE|os.O_EXCL)
}

func (f folder) update(r record) error {
	recordFiles.Lock()
	defer recordFiles.Unlock()
	if !f.holds(r) {
		return fmt.Errorf("%s is gone or is another worker's", f.recordPath(r.Shard))
	}
	return f.write(r, os.O_APPEND)
}

func (f folder) release(r record) error {
	recordFiles.Lock()
	defer recordFiles.Unlock()
	if !f.holds(r) {
		return nil
	}
	return os.Remove(f.recordPath(r.Shard))
}

func (f folder) write(r record, flags int) error {
	line, err := json.Marshal(r)
	if err != nil {
		return err
	}
	file, err := os.OpenFile(f.recordPath(r.Shard), os.O_WRONLY|flags, 0o600)
	if err != nil {
		return err
	}
	// The newline comes first, to end whatever a full disk left unfinished.
	_, err = file.Write(append([]byte("\n"), line...))
	if err = errors.Join(err, file.Close()); err != nil && flags&os.O_EXCL != 0 {
		_ = os.Remove(file.Name())
	}
	return err
}

func (f folder) holds(r record) bool {
	data, _ := os.ReadFile(f.recordPath(r.Shard))
	stored, ok := parseRecord(data)
	return ok && stored.Token == r.Token
}

func parseRecord(data []byte) (last record, ok bool) {
	for line := range bytes.Lines(data) {
		var r record
		if json.Unmarshal(line, &r) == nil && r.Token != "" && (r.PID == 0 || r.PID > 1) {
			last, ok = r, true
		}
	}
	return last, ok
}

// list returns the pool's records, and the paths of those that cannot be read.
// With tidy it removes empty files, which are claims that never led to a process.
func (f folder) list(tidy bool) (records []record, damaged []string, err error) {
	recordFiles.Lock()
	defer recordFiles.Unlock()
	entries, err := os.ReadDir(string(f))
	if err != nil && !errors.Is(err, fs.ErrNotExist) {
		return nil, nil, err
	}
	for _, entry := range entries {
		if !strings.HasSuffix(entry.Name(), recordSuffix) {
			continue
		}
		path := filepath.Join(string(f), entry.Name())
		data, err := os.ReadFile(path)
		switch r, ok := parseRecord(data); {
		case errors.Is(err, fs.ErrNotExist):
		case err != nil:
			return nil, nil, err
		case ok && path == f.recordPath(r.Shard):
			records = append(records, r)
		case len(data) > 0:
			damaged = append(damaged, path)
		case tidy:
			_ = os.Remove(path)
		}
	}
	return records, damaged, nil
}
