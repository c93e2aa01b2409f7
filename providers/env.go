package providers

import (
	"context"
	"log/slog"
	"time"
)

// Settings is a provider's block in the configuration file: a struct with yaml tags.
type Settings interface {
	// Validate returns everything that is wrong with the settings. It reads no file and contacts nothing.
	Validate() error
	// Open returns the provider without waiting for the platform: one that cannot be reached is Observe's error.
	Open(env Env) (Provider, error)
}

// Env is what a provider is told about its pool and its host.
type Env struct {
	// Pool is the pool's name, and ID the provider's within it. Both are any text.
	Pool, ID string
	// GroupSize is the configured workers_per_group, at least 1.
	GroupSize int
	// DrainTimeout is how long a worker may take to stop.
	DrainTimeout time.Duration
	// WorkersURL is where workers speak to the controller: each posts to this, a slash and its escaped id.
	WorkersURL string
	// BaseDir is where relative paths start.
	BaseDir string
	// StateDir is a folder on this machine that outlives the controller. All providers share it.
	StateDir string
	// Memory keeps what the platform cannot be asked for again.
	Memory Memory
	// ReadOnly promises that only Observe is called, and asks that nothing be written or signalled anywhere.
	ReadOnly bool
	// Changed tells the controller that Observe would give a new answer. It never blocks.
	Changed func()
	Log     *slog.Logger
}

// Memory is one provider's durable record.
type Memory interface {
	// Load returns what was last saved, or nil.
	Load() ([]byte, error)
	// Save replaces the record, and returns once it would survive a crash.
	Save(ctx context.Context, record []byte) error
}
