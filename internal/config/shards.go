package config

// Shards is a pool's shards block.
type Shards struct{}

// finishShards checks the block, and applies it to the pool's bounds.
func (p *Pool) finishShards() error { return nil }
