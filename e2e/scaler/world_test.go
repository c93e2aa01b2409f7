// Package scaler tests the product against OpenGRIS Scaler's releases, against pyzmq, and against itself.
package scaler

import (
	"bytes"
	"crypto/rand"
	"fmt"
	"net"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"syscall"
	"testing"

	"github.com/streamweave/autoscaler/e2e/harness"
)

// The release that speaks each protocol.
var releases = map[string]string{"webhook": "1.14.4", "adapter": "1.15.0", "manager": "2.6.0"}

func releaseBin(t testing.TB, dialect string) string {
	if os.Getenv("SCALER_RELEASES") == "" {
		t.Fatal("run this suite with e2e/run scaler, which installs the releases")
	}
	return filepath.Join(os.Getenv("SCALER_RELEASES"), releases[dialect], "bin")
}

// world marks every process that a test starts, and so their children, in order to count them and end them.
type world struct {
	t              *testing.T
	dir, bin, mark string
	env            []string
}

func newWorld(t *testing.T, dialect string) *world {
	t.Parallel()
	w := &world{t: t, dir: t.TempDir(), bin: releaseBin(t, dialect), mark: "E2E_MARK=" + rand.Text()}
	w.env = []string{w.mark, "PATH=" + w.bin + ":" + os.Getenv("PATH"), "PYTHONUNBUFFERED=1"}
	t.Cleanup(func() {
		harness.Eventually(t, "the test's processes to end", func() error {
			left := w.processes(func(process) bool { return true })
			for _, pid := range left {
				_ = syscall.Kill(pid, syscall.SIGKILL)
			}
			return want(len(left), 0)
		})
	})
	return w
}

type process struct {
	pid, parent, group int
	command            string
	env                []string
}

// processes lists the living marked processes that match.
func (w *world) processes(matches func(process) bool) (pids []int) {
	entries, _ := os.ReadDir("/proc")
	for _, entry := range entries {
		read := func(name string) []byte {
			data, _ := os.ReadFile(filepath.Join("/proc", entry.Name(), name))
			return data
		}
		pid, err := strconv.Atoi(entry.Name())
		if err != nil {
			continue
		}
		p := process{pid: pid, env: strings.Split(string(read("environ")), "\x00")}
		if !slices.Contains(p.env, w.mark) {
			continue
		}
		var state string
		stat := read("stat")
		_, _ = fmt.Sscan(string(stat[bytes.LastIndexByte(stat, ')')+1:]), &state, &p.parent, &p.group)
		if p.command = string(read("cmdline")); matches(p) {
			pids = append(pids, pid)
		}
	}
	return pids
}

// workers lists the native workers of one of our providers.
func (w *world) workers(provider string) []int {
	return w.processes(func(p process) bool {
		return p.pid == p.group && slices.ContainsFunc(p.env, func(variable string) bool {
			return strings.HasPrefix(variable, "STREAMWEAVE_WORKER_ID="+provider+"-")
		})
	})
}

// expect waits until the providers first and second have these many workers.
func (w *world) expect(first, second int) {
	w.t.Helper()
	harness.Eventually(w.t, "the workers", func() error {
		return want([2]int{len(w.workers("first")), len(w.workers("second"))}, [2]int{first, second})
	})
}

func (w *world) path(name string) string { return filepath.Join(w.dir, name) }

func (w *world) write(name, text string) string {
	harness.WriteFile(w.t, w.path(name), text)
	return w.path(name)
}

// scaler starts one of the release's programs.
func (w *world) scaler(program string, args ...string) *harness.Process {
	return harness.Start(w.t, append(slices.Clone(w.env), "SCALER_NETWORK_BACKEND="+w.backend()), filepath.Join(w.bin, program), args...)
}

func (w *world) backend() string {
	if strings.Contains(w.bin, releases["manager"]) {
		return "zmq"
	}
	return "tcp_zmq"
}

func (w *world) adapter(args ...string) *harness.Process {
	return harness.Start(w.t, w.env, harness.Binary(w.t), append([]string{"adapter"}, args...)...)
}

// controller runs a pool named p that has as many workers as its backlog.
func (w *world) controller(providers ...string) *harness.Controller {
	return harness.StartController(w.t, fmt.Sprintf(`
pools:
  - name: p
    min: 0
    max: 20
    interval: 200ms
    reconcile_interval: 500ms
    policy: { type: target, per_worker: { backlog: 1 } }
    scale_down: { stabilization: 0s }
    providers: [%s]
`, strings.Join(providers, ", ")), w.env...)
}

func size(c *harness.Controller, workers int) { c.Push("p", fmt.Sprintf(`{"backlog": %d}`, workers)) }

func settled(c *harness.Controller, workers int) harness.Pool {
	return c.WaitForPool("p", fmt.Sprint(workers, " ready workers"), func(pool harness.Pool) bool {
		return pool.Ready == workers && pool.Pending+pool.Draining == 0
	})
}

func listening(t *testing.T, address string) {
	t.Helper()
	harness.Eventually(t, address+" to listen", func() error {
		conn, err := net.Dial("tcp", address)
		if err == nil {
			_ = conn.Close()
		}
		return err
	})
}

func want[T comparable](got, wanted T) error {
	if got != wanted {
		return fmt.Errorf("got %v, want %v", got, wanted)
	}
	return nil
}
