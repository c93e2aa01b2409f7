package store

import (
	"context"
	"strings"
	"sync"
)

// Memory is a store that forgets everything when the process ends.
type Memory struct {
	mu     sync.RWMutex
	values map[string][]byte
}

// NewMemory returns an empty store.
func NewMemory() *Memory { return &Memory{values: map[string][]byte{}} }

// Get implements [Store].
func (m *Memory) Get(key string) ([]byte, error) {
	m.mu.RLock()
	defer m.mu.RUnlock()
	return m.values[key], nil
}

// List implements [Store].
func (m *Memory) List(prefix string) (map[string][]byte, error) {
	m.mu.RLock()
	defer m.mu.RUnlock()
	found := map[string][]byte{}
	for key, value := range m.values {
		if strings.HasPrefix(key, prefix) {
			found[key] = value
		}
	}
	return found, nil
}

// Put implements [Store].
func (m *Memory) Put(key string, value []byte) {
	m.mu.Lock()
	defer m.mu.Unlock()
	if value == nil {
		value = []byte{} // nil would read as absent
	}
	m.values[key] = value
}

// Delete implements [Store].
func (m *Memory) Delete(key string) {
	m.mu.Lock()
	defer m.mu.Unlock()
	delete(m.values, key)
}

// Flush implements [Store].
func (*Memory) Flush(context.Context) error { return nil }

// Close implements [Store].
func (*Memory) Close() error { return nil }
