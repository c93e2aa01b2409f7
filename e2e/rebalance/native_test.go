package rebalance

import (
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"syscall"
	"testing"

	"github.com/streamweave/autoscaler/e2e/harness"
)

func TestAMillionItemsAreCountedExactlyThroughResizesAndFaults(t *testing.T) {
	p := newPool(t)
	t.Cleanup(p.killWorkers)
	p.Configure(fmt.Sprintf(`
pools:
  - name: counter
    max: 8
    shards: { slots: 64, lease: 4s }
    policy: { type: target, per_worker: { items_in: 1 } }
    scale_down: { stabilization: 0s }
    providers:
      - { id: local, native: { command: [%q, work, -trace, -dir, %q], log_size_mb: 100 } }
`, p.counter, p.data))
	p.Start()
	resize := func(workers int) { p.Push("counter", fmt.Sprintf(`{"items_in": %d}`, workers)) }

	resize(1)
	produced := p.produce(100_000, 100_000)
	p.waitForSpread(1)
	produced()

	t.Log("1 → 8, killing a worker that is importing")
	produced = p.produce(300_000, 30_000)
	stuck, release := p.holdAMove(func() { resize(8) })
	p.signal(stuck.To, syscall.SIGKILL)
	release()
	p.waitUntilGone(stuck.To)
	p.waitForSpread(8)
	produced()

	t.Log("8 → 3, killing the controller while state is with it")
	produced = p.produce(150_000, 30_000)
	_, release = p.holdAMove(func() { resize(3) })
	p.Kill()
	p.Start()
	release()
	p.waitForSpread(3)
	produced()

	t.Log("3 → 6, freezing a worker past its lease")
	produced = p.produce(300_000, 30_000)
	frozen := p.waitForSpread(3).Owners[0]
	p.signal(frozen, syscall.SIGSTOP)
	resize(6)
	p.waitUntilGone(frozen)
	p.waitForSpread(5)
	p.produce(10_000, 100_000)() // Whenever it wakes, its old slots have items to tempt it.
	p.signal(frozen, syscall.SIGCONT)
	p.waitForSpread(6)
	produced()

	t.Log("6 → 1, killing a worker whose slots are on their way out")
	produced = p.produce(140_000, 30_000)
	stuck, release = p.holdAMove(func() { resize(1) })
	p.signal(stuck.From, syscall.SIGKILL)
	release()
	p.waitForSpread(1)
	produced()

	if p.produced != 1_000_000 {
		t.Fatalf("%d items", p.produced)
	}
	p.checkTotals()
	p.checkHistory(p.workerLogs())
	p.WaitForPool("counter", "the others to have stopped", func(pool harness.Pool) bool { return pool.Ready == 1 && pool.Draining == 0 })
}

// holdAMove starts a change, and returns one of its moves, which stays at its import step until released.
func (p *pool) holdAMove(change func()) (stuck move, release func()) {
	hold := filepath.Join(p.data, "hold")
	harness.WriteFile(p.T, hold, "")
	change()
	p.waitFor("a move to reach its import", func(a assignment) bool {
		i := slices.IndexFunc(a.Moves, func(m move) bool { return m.From != "" && m.Step == "import" })
		if i >= 0 {
			stuck = a.Moves[i]
		}
		return i >= 0
	})
	return stuck, func() { p.ok(os.Remove(hold)) }
}

func (p *pool) waitUntilGone(worker string) {
	p.waitFor("the end of the lease of "+worker, func(a assignment) bool {
		for _, w := range a.Workers {
			if w.ID == worker {
				return false
			}
		}
		return true
	})
}

func (p *pool) workerLogs() []byte {
	return p.read(filepath.Join(p.Dir, "state", "native", "counter", "*.log"))
}

func (p *pool) signal(worker string, signal syscall.Signal) {
	started := eventsIn(p.workerLogs(), "started")
	i := slices.IndexFunc(started, func(e event) bool { return e.Worker == worker })
	if i < 0 || !p.isOurs(started[i].PID) {
		p.Fatalf("worker %s does not run", worker)
	}
	p.ok(syscall.Kill(started[i].PID, signal))
}

// isOurs guards against a process id that has been used again.
func (p *pool) isOurs(pid int) bool {
	command, err := os.ReadFile(fmt.Sprintf("/proc/%d/cmdline", pid))
	if err != nil {
		command, _ = exec.Command("ps", "-ww", "-o", "args=", "-p", strconv.Itoa(pid)).Output()
	}
	return strings.Contains(string(command), p.data)
}

// killWorkers runs after the controller has been killed, so none is replaced.
func (p *pool) killWorkers() {
	harness.Eventually(p.T, "the workers to end", func() (err error) {
		for _, started := range eventsIn(p.workerLogs(), "started") {
			if p.isOurs(started.PID) {
				_ = syscall.Kill(started.PID, syscall.SIGKILL)
				err = fmt.Errorf("process %d runs", started.PID)
			}
		}
		return err
	})
}
