package store_test

import (
	"testing"

	"github.com/streamweave/autoscaler/internal/store"
	"github.com/streamweave/autoscaler/internal/store/storetest"
)

func TestMemory(t *testing.T) {
	storetest.Run(t, func(*testing.T) storetest.Opener {
		memory := store.NewMemory()
		return func() (store.Store, error) { return memory, nil }
	})
}

func TestEmbedded(t *testing.T) {
	storetest.Run(t, func(t *testing.T) storetest.Opener {
		dir := t.TempDir()
		return func() (store.Store, error) { return store.Open(dir) }
	})
}
