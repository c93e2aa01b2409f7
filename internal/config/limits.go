package config

// The limits on a configuration. docs/configuration.md states them.
const (
	maxFileSize       = 16 << 20
	maxInlineSize     = 16 << 10
	maxDepth          = 32
	maxAliasedValues  = 2_000_000 // what aliases may add to the file's own values
	maxInlineAliased  = 1_000
	maxPools          = 50_000
	maxPoolName       = 253
	maxProviders      = 1_000
	maxSchedules      = 100
	maxErrorsReported = 200

	// MaxSignals is the most signals that a pool can have.
	MaxSignals = 64
)
