// Package store keeps the controller's state: small values under keys that look like paths.
package store

import (
	"context"
	"encoding/json"
	"fmt"
	"net/url"
	"strings"
)

// Store is safe for concurrent use. Writes show in reads at once, and become
// durable in batches. Each record is written whole; a crash may keep one of two that were not flushed.
type Store interface {
	// Get returns a key's value, or nil. The caller must not change it.
	Get(key string) ([]byte, error)
	// List returns every key that starts with prefix, with its value.
	List(prefix string) (map[string][]byte, error)
	// Put sets a key, and never waits. The store keeps value.
	Put(key string, value []byte)
	// Delete removes a key, and never waits.
	Delete(key string)
	// Flush returns once every earlier write would survive a crash.
	Flush(ctx context.Context) error
	// Close writes what is left.
	Close() error
}

// Key joins parts, which may be any text, into a key.
func Key(parts ...string) string {
	escaped := make([]string, len(parts))
	for i, part := range parts {
		escaped[i] = url.PathEscape(part)
	}
	return strings.Join(escaped, "/")
}

// PoolKey returns the key of one of a pool's records.
func PoolKey(pool string, record ...string) string {
	return Key(append([]string{"pools", pool}, record...)...)
}

// GetJSON reads a key into value, and leaves value alone if the key is absent.
func GetJSON(s Store, key string, value any) error {
	data, err := s.Get(key)
	if err == nil && data != nil {
		err = json.Unmarshal(data, value)
	}
	if err != nil {
		return fmt.Errorf("stored record %s: %w", key, err)
	}
	return nil
}

// PutJSON sets a key to value as JSON.
func PutJSON(s Store, key string, value any) error {
	data, err := json.Marshal(value)
	if err != nil {
		return fmt.Errorf("storing %s: %w", key, err)
	}
	s.Put(key, data)
	return nil
}

// Record is one key of a store. It implements providers.Memory.
type Record struct {
	Store Store
	Key   string
}

// Load returns the record, or nil.
func (r Record) Load() ([]byte, error) { return r.Store.Get(r.Key) }

// Save replaces the record, and waits until it is durable.
func (r Record) Save(ctx context.Context, value []byte) error {
	r.Store.Put(r.Key, value)
	return r.Store.Flush(ctx)
}
