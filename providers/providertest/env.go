package providertest

import (
	"bytes"
	"context"
	"log/slog"
	"sync"
	"testing"
	"time"

	"github.com/streamweave/autoscaler/providers"
)

// NewEnv returns an Env with temporary folders and a Memory that lasts as long as the Env.
// Opening a second provider with the same Env is a restart of the controller.
func NewEnv(t testing.TB) providers.Env {
	return providers.Env{
		Pool:         "pool",
		ID:           "provider",
		GroupSize:    1,
		DrainTimeout: 30 * time.Second,
		WorkersURL:   "http://127.0.0.1:9/v1/pools/pool/workers",
		BaseDir:      t.TempDir(),
		StateDir:     t.TempDir(),
		Memory:       &memory{},
		Changed:      func() {},
		Log:          slog.New(slog.DiscardHandler),
	}
}

type memory struct {
	mu     sync.Mutex
	record []byte
}

func (m *memory) Load() ([]byte, error) {
	m.mu.Lock()
	defer m.mu.Unlock()
	return bytes.Clone(m.record), nil
}

func (m *memory) Save(ctx context.Context, record []byte) error {
	if err := ctx.Err(); err != nil {
		return err
	}
	m.mu.Lock()
	defer m.mu.Unlock()
	m.record = bytes.Clone(record)
	return nil
}
