// Package metrics reads a pool's signals from Prometheus, from a scrape or from
// pushes, and exports the metrics of the scaler and of Go workers.
package metrics

import (
	"context"
	"time"
)

// SourceSettings is a source's block in the configuration file: a struct with yaml tags.
type SourceSettings interface {
	// Validate returns everything that is wrong with the settings. It reads no file and contacts nothing.
	Validate() error
	// ValidateQuery does the same for a signal that names this source.
	ValidateQuery(query Query) error
	// ReadsOwnWorkers reports whether the source has nothing to read while a pool has no worker.
	ReadsOwnWorkers() bool
	// Open returns the source without contacting it. Relative paths start at baseDir.
	Open(baseDir string) (Source, error)
}

// Source is a place that signals are read from. Many pools use one at the same time.
type Source interface {
	// Signal returns a reader for one of a pool's signals. It is cheap, and needs no closing.
	Signal(query Query, pool Pool) Signal
	Close() error
}

// Signal reads one number about one pool. It is used by one goroutine at a time.
type Signal interface {
	// Read returns the present value, within the source's timeout. An error means missing data, and says why.
	Read(ctx context.Context) (Reading, error)
}

// Query says which number of a source a signal is.
type Query struct {
	// Expression is PromQL, for a Prometheus source.
	Expression string `yaml:"query"`
	// Metric is a metric's name, for a scrape source.
	Metric string `yaml:"metric"`
	// Aggregate is how a scrape combines its series: sum, which is the default, avg or max.
	Aggregate string `yaml:"aggregate"`
	// Match keeps only the series that have these labels.
	Match map[string]string `yaml:"match"`
	// CapabilityLabel splits the signal by capability set, which is this label's value.
	CapabilityLabel string `yaml:"capability_label"`
}

// Pool is what a source is told about the pool that reads from it.
type Pool struct {
	Name string
	// Interval is the time between the pool's reads.
	Interval time.Duration
	// Workers returns the addresses of the pool's ready and draining workers, by worker id. It may be nil.
	Workers func() map[string]string
}

// Reading is a signal's value.
type Reading struct {
	// Value is the whole signal: finite, and not negative.
	Value float64
	// BySet splits Value by capability set. It is nil for a signal that is not split.
	BySet map[string]float64
}
