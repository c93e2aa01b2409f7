package rebalance

import (
	"bytes"
	"encoding/json"
	"fmt"
	"maps"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/streamweave/autoscaler/e2e/harness"
)

// pool is a controller with one pool of the example's counters.
type pool struct {
	*testing.T
	*harness.Controller
	counter, data string
	produced      int
}

func newPool(t *testing.T) *pool {
	p := &pool{T: t, Controller: harness.NewController(t), counter: harness.Build(t, "./examples/counter")}
	p.data = filepath.Join(p.Dir, "data")
	return p
}

func (p *pool) ok(err error) {
	p.Helper()
	if err != nil {
		p.Fatal(err)
	}
}

type assignment struct {
	Owners  []string
	Settled bool
	Workers []struct {
		ID, Phase string
		Slots     int
	}
	Moves  []move
	Totals struct{ Moved, Recovered, Expired int }
}

type move struct {
	Slot           int
	From, To, Step string
}

func (p *pool) waitFor(what string, met func(assignment) bool) (a assignment) {
	p.Helper()
	harness.Eventually(p.T, what, func() error {
		reply, err := p.Request(http.MethodGet, "/v1/pools/counter/shards", "")
		if a = (assignment{}); err == nil {
			err = json.Unmarshal(reply, &a)
		}
		if err == nil && !met(a) {
			err = fmt.Errorf("the assignment is %s", reply)
		}
		return err
	})
	return a
}

// waitForSpread waits until just so many workers are left, with even shares.
func (p *pool) waitForSpread(workers int) assignment {
	p.Helper()
	return p.waitFor(fmt.Sprintf("an even spread over %d workers", workers), func(a assignment) bool {
		for _, w := range a.Workers {
			if w.Phase != "active" || w.Slots < 64/workers || w.Slots > 64/workers+1 {
				return false
			}
		}
		return a.Settled && len(a.Workers) == workers
	})
}

// produce appends items in the background, and returns a function that waits for the last.
func (p *pool) produce(items, rate int) (wait func()) {
	p.produced += items
	producer := harness.Start(p.T, nil, p.counter, "produce", "-dir", p.data, "-items", strconv.Itoa(items), "-rate", strconv.Itoa(rate))
	return func() {
		if producer.Wait() != 0 {
			p.Fatal(producer.Output())
		}
	}
}

func (p *pool) read(pattern string) (all []byte) {
	paths, err := filepath.Glob(pattern)
	p.ok(err)
	for _, path := range paths {
		text, err := os.ReadFile(path)
		p.ok(err)
		all = append(all, text...)
	}
	return all
}

// checkTotals compares the workers' checkpoints with its own count of the log.
func (p *pool) checkTotals() {
	p.Helper()
	items, want := strings.Fields(string(p.read(filepath.Join(p.data, "log", "*")))), map[string]int{}
	if len(items) != p.produced {
		p.Fatalf("the log has %d items, want %d", len(items), p.produced)
	}
	for _, key := range items {
		want[key]++
	}
	harness.Eventually(p.T, "every key's total to be exact", func() error {
		output, err := exec.Command(p.counter, "totals", "-dir", p.data).Output()
		got, sum := map[string]int{}, 0
		for line := range strings.Lines(string(output)) {
			key, count, _ := strings.Cut(strings.TrimSpace(line), " ")
			got[key], _ = strconv.Atoi(count)
			if sum += got[key]; got[key] > want[key] {
				p.Fatalf("%s was counted %d times, and is in the log %d times", key, got[key], want[key])
			}
		}
		if err == nil && !maps.Equal(got, want) {
			err = fmt.Errorf("%d of %d items are counted", sum, len(items))
		}
		return err
	})
	p.Logf("%d items, %d keys: every total is exact", len(items), len(want))
}

// event is a line of a worker's log.
type event struct {
	Time, Began time.Time
	Msg, Worker string
	PID, Slot   int
	Epoch       uint64
	Offset      int64
}

func eventsIn(log []byte, message string) (events []event) {
	for line := range bytes.Lines(log) {
		var e event
		if json.Unmarshal(line, &e) == nil && e.Msg == message {
			events = append(events, e)
		}
	}
	return events
}

// checkHistory looks for what exact totals would not show, since a replay makes up for so much.
func (p *pool) checkHistory(log []byte) {
	p.Helper()
	batches := map[int][]event{}
	for _, batch := range eventsIn(log, "counted") {
		batches[batch.Slot] = append(batches[batch.Slot], batch)
	}
	for slot, all := range batches {
		for _, old := range all {
			if slices.ContainsFunc(all, func(next event) bool { return next.Epoch > old.Epoch && next.Time.Before(old.Began) }) {
				p.Fatalf("slot %d was worked on at epoch %d after a later owner had it", slot, old.Epoch)
			}
		}
	}
	exports, imports := eventsIn(log, "exported"), eventsIn(log, "imported")
	for _, in := range imports {
		if !slices.ContainsFunc(exports, func(out event) bool { return out.Slot == in.Slot && out.Offset == in.Offset }) {
			p.Fatalf("slot %d was imported at offset %d, where nobody left off", in.Slot, in.Offset)
		}
	}
	if len(batches) != 64 || len(imports) == 0 {
		p.Fatalf("the logs show work on %d slots, and %d imports", len(batches), len(imports))
	}
	p.Logf("%d imports, each where its export left off; no slot had two owners", len(imports))
}
