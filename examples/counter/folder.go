package main

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"strconv"
)

// partitions is the pool's number of slots: slot n counts partition n.
const partitions = 64

// folder stands in for a broker and a database. It has log/PARTITION, with a
// key on each line, and checkpoints/PARTITION/EPOCH.
type folder string

// tally is a partition's state. Counts and offset are only ever saved and moved
// together, so replaying from the offset counts each item once.
type tally struct {
	Offset int64          `json:"offset"`
	Counts map[string]int `json:"counts"`
}

func (f folder) path(kind string, partition int) string {
	return filepath.Join(string(f), kind, strconv.Itoa(partition))
}

func (f folder) appendLog(partition int, lines []byte) error {
	path := f.path("log", partition)
	if err := os.MkdirAll(filepath.Dir(path), 0o755); err != nil {
		return err
	}
	file, err := os.OpenFile(path, os.O_WRONLY|os.O_APPEND|os.O_CREATE, 0o644)
	if err != nil {
		return err
	}
	_, err = file.Write(lines)
	return errors.Join(err, file.Close())
}

// readLog returns the whole lines from an offset that fit in buffer.
func (f folder) readLog(partition int, offset int64, buffer []byte) ([]byte, error) {
	file, err := os.Open(f.path("log", partition))
	if errors.Is(err, fs.ErrNotExist) {
		return nil, nil
	} else if err != nil {
		return nil, err
	}
	defer file.Close()
	n, err := file.ReadAt(buffer, offset)
	if err != nil && !errors.Is(err, io.EOF) {
		return nil, err
	}
	return buffer[:bytes.LastIndexByte(buffer[:n], '\n')+1], nil
}

// saveCheckpoint is fenced by the epoch: readers take the highest, so a worker
// that wakes from a freeze cannot overwrite what the next owner has saved.
func (f folder) saveCheckpoint(partition int, epoch uint64, state tally) error {
	dir := f.path("checkpoints", partition)
	if err := os.MkdirAll(dir, 0o755); err != nil {
		return err
	}
	name := fmt.Sprintf("%020d", epoch)
	file, err := os.Create(filepath.Join(dir, name+".new"))
	if err != nil {
		return err
	}
	if err := errors.Join(json.NewEncoder(file).Encode(state), file.Sync(), file.Close()); err != nil {
		return err
	}
	if err := os.Rename(file.Name(), filepath.Join(dir, name)); err != nil {
		return err
	}
	names, err := checkpointsIn(dir)
	for _, older := range names {
		if older < name {
			_ = os.Remove(filepath.Join(dir, older)) // It is only clutter.
		}
	}
	return err
}

func (f folder) loadCheckpoint(partition int) (tally, error) {
	dir := f.path("checkpoints", partition)
	for {
		state := tally{Counts: map[string]int{}}
		names, err := checkpointsIn(dir)
		if len(names) == 0 {
			return state, err
		}
		data, err := os.ReadFile(filepath.Join(dir, names[len(names)-1]))
		if errors.Is(err, fs.ErrNotExist) {
			continue // A newer one has just replaced it.
		} else if err == nil {
			err = json.Unmarshal(data, &state)
		}
		return state, err
	}
}

// checkpointsIn lists the finished checkpoints, oldest first.
func checkpointsIn(dir string) (names []string, err error) {
	entries, err := os.ReadDir(dir)
	if errors.Is(err, fs.ErrNotExist) {
		return nil, nil
	}
	for _, entry := range entries {
		if filepath.Ext(entry.Name()) == "" {
			names = append(names, entry.Name())
		}
	}
	return names, err
}
