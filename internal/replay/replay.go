// Package replay answers recorded samples with the decisions that a pool would make.
package replay

import (
	"bufio"
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"math"

	"github.com/streamweave/autoscaler/internal/config"
	"github.com/streamweave/autoscaler/internal/samplejson"
	"github.com/streamweave/autoscaler/internal/textfile"
	"github.com/streamweave/autoscaler/scaler"
)

// Run answers each line of in with a line on out, and stops at the first bad one.
// An answer is never kept back while Run waits for input.
func Run(pool *config.Pool, in io.Reader, out io.Writer) (err error) {
	answers := bufio.NewWriterSize(out, 64<<10)
	defer func() {
		if flushErr := answers.Flush(); err == nil {
			err = flushErr
		}
	}()
	encoder := json.NewEncoder(answers)
	encoder.SetEscapeHTML(false)
	lines := bufio.NewScanner(flushingReader{textfile.NewReader(in), answers})
	lines.Buffer(make([]byte, 64<<10), samplejson.MaxSize)

	var state scaler.State
	number := 0
	for lines.Scan() {
		number++
		if len(bytes.TrimSpace(lines.Bytes())) == 0 {
			continue
		}
		line, err := samplejson.ParseLine(lines.Text())
		if err != nil {
			return fmt.Errorf("line %d: %w", number, err)
		}
		var decision scaler.Decision
		decision, state = scaler.RunOneTick(pool.Scaler, state, complete(line, pool, state), line.Time())
		if err := encoder.Encode(samplejson.NewDecision(line.At, decision)); err != nil {
			return err
		}
	}
	if errors.Is(lines.Err(), bufio.ErrTooLong) {
		return fmt.Errorf("line %d: is longer than the limit of %d KiB", number+1, samplejson.MaxSize>>10)
	}
	return lines.Err()
}

// complete adds to a line what the controller would know from the configuration.
func complete(line samplejson.Line, pool *config.Pool, state scaler.State) scaler.Sample {
	sample := line.Sample
	for name := range pool.Signals {
		if _, given := sample.Signals[name]; !given {
			sample.Signals[name] = math.NaN()
		}
	}
	size, started := state.Desired()
	if !started {
		size = pool.Scaler.Min
		if pool.Initial != nil {
			size = *pool.Initial
		}
	}
	if sample.Workers == nil && (line.Pending > 0 || (!started && pool.Initial != nil)) {
		sample.Workers = &scaler.Workers{Ready: max(size-line.Pending, 0), Pending: line.Pending}
	}
	return sample
}

// flushingReader flushes the answers before each read, since that may wait on a caller who waits on them.
type flushingReader struct {
	in      io.Reader
	answers *bufio.Writer
}

func (r flushingReader) Read(buffer []byte) (int, error) {
	if err := r.answers.Flush(); err != nil {
		return 0, err
	}
	return r.in.Read(buffer)
}
