package shards

import (
	"bytes"
	"context"
	"crypto/rand"

	"github.com/streamweave/autoscaler/internal/store"
)

// storage keeps the assignment. The coordinator also saves just to prove that it is still
// the one in charge, and a few bytes do for that. It is never deleted with its pool:
// epochs that began again would lose against those in the workers' checkpoints.
type storage struct {
	store.Record
	proof store.Record
	guard func() error
	saved []byte
}

func newStorage(state store.Store, pool string, guard func() error) *storage {
	return &storage{
		Record: store.Record{Store: state, Key: store.PoolKey(pool, "shards")},
		proof:  store.Record{Store: state, Key: store.PoolKey(pool, "shards-proof")},
		guard:  guard,
	}
}

func (s *storage) Save(ctx context.Context, record []byte) error {
	if s.guard != nil {
		if err := s.guard(); err != nil {
			return err
		}
	}
	if bytes.Equal(record, s.saved) {
		return s.proof.Save(ctx, []byte(rand.Text()))
	}
	s.saved = nil
	if err := s.Record.Save(ctx, record); err != nil {
		return err
	}
	s.saved = record
	return nil
}
