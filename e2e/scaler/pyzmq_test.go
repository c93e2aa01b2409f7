package scaler

import (
	"bufio"
	"encoding/json"
	"fmt"
	"io"
	"os"
	"os/exec"
	"path/filepath"
	"reflect"
	"regexp"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/streamweave/autoscaler/e2e/harness"
)

// peer is peer.py. Whatever it prints, pycapnp has read from our bytes.
type peer struct {
	t     *testing.T
	in    io.Writer
	heard chan string
}

func startPeer(t *testing.T, args ...string) *peer {
	cmd := exec.CommandContext(t.Context(), filepath.Join(releaseBin(t, "adapter"), "python"), append([]string{"peer.py"}, args...)...)
	cmd.Stderr = os.Stderr
	in, _ := cmd.StdinPipe()
	out, _ := cmd.StdoutPipe()
	if err := cmd.Start(); err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = cmd.Wait() })
	p := &peer{t: t, in: in, heard: make(chan string, 10_000)}
	go func() {
		defer close(p.heard)
		for lines := bufio.NewScanner(out); lines.Scan(); {
			p.heard <- lines.Text()
		}
	}()
	return p
}

func (p *peer) say(format string, args ...any) { fmt.Fprintf(p.in, format+"\n", args...) }

// next returns the next message of a kind.
func (p *peer) next(kind string) string {
	p.t.Helper()
	for deadline := time.After(harness.Patience); ; {
		select {
		case line, alive := <-p.heard:
			if !alive {
				p.t.Fatal("the peer exited")
			} else if body, found := strings.CutPrefix(line, `{"`+kind+`": `); found {
				return strings.TrimSuffix(body, "}")
			}
		case <-deadline:
			p.t.Fatal("no ", kind)
		}
	}
}

func (p *peer) expect(kind, wanted string) {
	p.t.Helper()
	if got := p.next(kind); !sameJSON(got, wanted) {
		p.t.Fatalf("%s is %s, want %s", kind, got, wanted)
	}
}

func sameJSON(a, b string) bool {
	var x, y any
	return json.Unmarshal([]byte(a), &x) == nil && json.Unmarshal([]byte(b), &y) == nil && reflect.DeepEqual(x, y)
}

const (
	gpu    = `[{"name": "gpu", "value": -1}]`
	suffix = "|0123456789abcdef0123456789abcdef"
	sleepy = `
pools:
  - name: p
    policy: { type: "no" }
    providers:
      - { id: first, max: 4, workers_per_group: 2, capabilities: [gpu], native: { command: [sleep, "600"] } }
      - { id: second, max: 4, native: { command: [sleep, "600"] } }
`
)

func TestPyzmqDrivesOurAdapter(t *testing.T) {
	begin := func(t *testing.T, dialect string) (*world, *peer) {
		w, address := newWorld(t, dialect), "tcp://"+harness.FreeAddress(t)
		w.adapter("--config", w.write("a.yaml", sleepy), "--provider", "first", "--dialect", dialect, "--connect", address, "--heartbeat", "1m")
		return w, startPeer(t, dialect, address)
	}
	t.Run("adapter", func(t *testing.T) {
		w, p := begin(t, "adapter")
		p.expect("workerAdapterHeartbeat", `{"maxWorkerGroups": 2, "workersPerGroup": 2, "capabilities": `+gpu+`}`)
		const response, start = "workerAdapterCommandResponse", `{"workerAdapterCommand": {"command": "startWorkerGroup", "capabilities": %s}}`
		var started struct {
			WorkerGroupID, Status string
			WorkerIDs             []string
			Capabilities          json.RawMessage
		}
		for range 2 {
			p.say(start, gpu)
			if err := json.Unmarshal([]byte(p.next(response)), &started); err != nil || started.Status != "success" ||
				len(started.WorkerIDs) != 2 || !sameJSON(string(started.Capabilities), gpu) {
				t.Fatalf("%+v, %v", started, err)
			}
		}
		w.expect(4, 0)
		const answer = `{"workerGroupID": %q, "workerIDs": [], "command": %q, "status": %q, "capabilities": []}`
		p.say(start, "[]")
		p.expect(response, fmt.Sprintf(answer, "", "startWorkerGroup", "workerGroupTooMuch"))
		p.say(`{"disconnectRequest": {}}`)
		for _, c := range [][2]string{{started.WorkerGroupID, "success"}, {started.WorkerGroupID, "workerGroupIDNotFound"}, {"", "workerGroupIDNotSpecified"}} {
			p.say(`{"workerAdapterCommand": {"command": "shutdownWorkerGroup", "workerGroupID": %q}}`, c[0])
			p.expect(response, fmt.Sprintf(answer, c[0], "shutdownWorkerGroup", c[1]))
		}
		w.expect(2, 0)
	})
	t.Run("manager", func(t *testing.T) {
		w, p := begin(t, "manager")
		p.expect("workerManagerHeartbeat", `{"maxTaskConcurrency": 4, "workerManagerID": "first", "capabilities": `+gpu+`}`)
		const command = `{"workerManagerCommand": {"setDesiredTaskConcurrencyRequests": [%s]}}`
		p.say(command, `{"taskConcurrency": 2}, {"taskConcurrency": 2, "capabilities": `+gpu+`}`)
		w.expect(4, 0)
		p.say(command, `{"taskConcurrency": 2}, {"taskConcurrency": 2, "capabilities": [{"name": "tpu", "value": 1}]}`)
		w.expect(2, 0)
		p.say(command, `{"taskConcurrency": 0}`)
		w.expect(0, 0)
	})
}

func TestOurControllerDrivesPyzmq(t *testing.T) {
	begin := func(t *testing.T, dialect string) (*harness.Controller, *peer) {
		w, address := newWorld(t, dialect), harness.FreeAddress(t)
		c := w.controller(fmt.Sprintf(`{ id: "NAT|a", adapter: { listen: %q, dialect: %s, timeout: 5m } }`, address, dialect))
		return c, startPeer(t, dialect, "tcp://"+address, "NAT|a"+suffix)
	}
	t.Run("adapter", func(t *testing.T) {
		c, p := begin(t, "adapter")
		p.say(`{"workerAdapterHeartbeat": {"maxWorkerGroups": 1, "workersPerGroup": 3, "capabilities": %s}}`, gpu)
		p.expect("workerAdapterHeartbeatEcho", "{}")
		size(c, 9)
		p.expect("workerAdapterCommand", `{"workerGroupID": "", "command": "startWorkerGroup", "capabilities": []}`)
		const response = `{"workerAdapterCommandResponse": {"workerGroupID": "g", "workerIDs": ["a", "b", "c"], "command": %q, "status": %q}}`
		p.say(response, "startWorkerGroup", "success")
		settled(c, 3)
		size(c, 0)
		p.expect("workerAdapterCommand", `{"workerGroupID": "g", "command": "shutdownWorkerGroup", "capabilities": []}`)
		p.say(response, "shutdownWorkerGroup", "workerGroupShutdown")
		settled(c, 0)
	})
	t.Run("manager", func(t *testing.T) {
		c, p := begin(t, "manager")
		p.say(`{"workerManagerHeartbeat": {"maxTaskConcurrency": 8, "workerManagerID": "NAT|a"}}`)
		p.expect("workerManagerHeartbeatEcho", "{}")
		for _, workers := range []int{5, 0} {
			size(c, workers)
			p.expect("workerManagerCommand", fmt.Sprintf(`{"setDesiredTaskConcurrencyRequests": [{"taskConcurrency": %d, "capabilities": []}]}`, workers))
			settled(c, workers)
		}
	})
}

// Benchmark200Adapters reports the whole controller's CPU use while 200 managers beat once a second,
// and each heartbeat is answered with an echo and a count.
func Benchmark200Adapters(b *testing.B) {
	const managers, window = 200, 20 * time.Second
	address := harness.FreeAddress(b)
	config := "pools:\n  - name: p\n    min: 400\n    max: 400\n    providers:\n"
	for i := range managers {
		config += fmt.Sprintf("      - { id: m%d, max: 2, adapter: { listen: %q } }\n", i, address)
	}
	c := harness.StartController(b, config)
	harness.Start(b, []string{"PYTHONDONTWRITEBYTECODE=1"}, filepath.Join(releaseBin(b, "adapter"), "python"), "swarm.py", "tcp://"+address, strconv.Itoa(managers), "300")
	settled(c, 2*managers)
	used := func() time.Duration {
		stat, _ := os.ReadFile(fmt.Sprintf("/proc/%d/stat", c.PID()))
		times := regexp.MustCompile(`\) (?:\S+ ){11}(\d+) (\d+)`).FindStringSubmatch(string(stat))
		user, _ := strconv.Atoi(times[1])
		system, _ := strconv.Atoi(times[2])
		return time.Duration(user+system) * 10 * time.Millisecond
	}
	before := used()
	for b.Loop() {
		time.Sleep(window)
	}
	b.ReportMetric(100*(used()-before).Seconds()/b.Elapsed().Seconds(), "%core")
	if pool, err := c.Pool("p"); err != nil || pool.Ready != 2*managers {
		b.Fatalf("%d ready, %v", pool.Ready, err)
	}
}
