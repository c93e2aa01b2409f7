package tlsfiles

import (
	"bytes"
	"fmt"
	"io"
	"log/slog"
	"os"
	"slices"
	"strings"
	"sync"
)

// maxFileSize is some twenty times the bundle of all public authorities.
const maxFileSize = 4 << 20

// followed is a value parsed from files. It compares their contents, which
// costs less than the handshake that asks, and sees what times and sizes miss.
type followed[T any] struct {
	paths []string
	parse func(files [][]byte) (T, error)

	mu        sync.Mutex
	files     [][]byte // what value was parsed from
	value     T
	complaint string // the last one logged
}

func follow[T any](parse func([][]byte) (T, error), paths ...string) (*followed[T], error) {
	f := &followed[T]{paths: paths, parse: parse}
	return f, f.refresh()
}

func (f *followed[T]) current() T {
	f.mu.Lock()
	defer f.mu.Unlock()
	switch err := f.refresh(); {
	case err == nil:
		f.complaint = ""
	case err.Error() != f.complaint:
		f.complaint = err.Error()
		slog.Warn("the TLS files are unusable; the earlier ones stay in force", "error", err)
	}
	return f.value
}

func (f *followed[T]) refresh() (err error) {
	files := make([][]byte, len(f.paths))
	for i, path := range f.paths {
		if files[i], err = read(path); err != nil {
			return err
		}
	}
	if slices.EqualFunc(files, f.files, bytes.Equal) {
		return nil
	}
	value, err := f.parse(files)
	if err != nil {
		return fmt.Errorf("%s: %w", strings.Join(f.paths, " with "), err)
	}
	f.files, f.value = files, value
	return nil
}

func read(path string) ([]byte, error) {
	file, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	defer file.Close()
	data, err := io.ReadAll(io.LimitReader(file, maxFileSize+1))
	if len(data) > maxFileSize {
		return nil, fmt.Errorf("%s is over the limit of %d MiB", path, maxFileSize>>20)
	}
	return bytes.TrimPrefix(data, []byte("\ufeff")), err
}
