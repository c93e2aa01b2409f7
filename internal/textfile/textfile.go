// Package textfile reads text as people's editors save it: with or without a
// byte-order mark, in UTF-8 or UTF-16.
package textfile

import (
	"bufio"
	"bytes"
	"fmt"
	"io"
	"os"

	"golang.org/x/text/encoding/unicode"
)

// NewReader returns r as UTF-8 with no byte-order mark. It waits for r's first bytes, and for no more than that.
func NewReader(r io.Reader) io.Reader {
	buffered := bufio.NewReader(r)
	head, _ := buffered.Peek(2)
	if len(head) < 2 {
		return buffered
	}
	// Without a mark, UTF-16 shows in the zero byte of its first, ASCII, character.
	switch {
	case head[0] == 0xFF && head[1] == 0xFE, head[0] != 0 && head[1] == 0:
		return unicode.UTF16(unicode.LittleEndian, unicode.UseBOM).NewDecoder().Reader(buffered)
	case head[0] == 0xFE && head[1] == 0xFF, head[0] == 0 && head[1] != 0:
		return unicode.UTF16(unicode.BigEndian, unicode.UseBOM).NewDecoder().Reader(buffered)
	case head[0] == 0xEF:
		if head, _ = buffered.Peek(3); bytes.Equal(head, []byte("\uFEFF")) {
			_, _ = buffered.Discard(3)
		}
	}
	return buffered
}

// Read returns a file as UTF-8 with Unix line ends. A file of more than limit bytes is refused.
func Read(path string, limit int64) ([]byte, error) {
	file, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	defer file.Close()
	raw, err := io.ReadAll(io.LimitReader(file, limit+1))
	if err != nil {
		return nil, err
	}
	if int64(len(raw)) > limit {
		size := fmt.Sprintf("%d KiB", limit>>10)
		if limit%(1<<20) == 0 {
			size = fmt.Sprintf("%d MiB", limit>>20)
		}
		return nil, fmt.Errorf("%s: the file is larger than the limit of %s", path, size)
	}
	text, err := io.ReadAll(NewReader(bytes.NewReader(raw)))
	if err != nil {
		return nil, fmt.Errorf("%s: %w", path, err)
	}
	return bytes.ReplaceAll(text, []byte("\r\n"), []byte("\n")), nil
}
