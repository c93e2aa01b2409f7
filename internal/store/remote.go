package store

// WriteBehind returns a store that starts with values and hands its batches to
// commit, one at a time. In a batch, a nil value deletes its key.
func WriteBehind(values map[string][]byte, commit func(changes map[string][]byte) error) Store {
	return newEmbedded(values, committer(commit), commitInterval)
}

type committer func(changes map[string][]byte) error

func (c committer) commit(changes map[string][]byte) error { return c(changes) }
func (committer) close() error                             { return nil }
