package kubernetes_test

import (
	"fmt"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strconv"
	"strings"
	"syscall"
	"testing"
	"time"
)

const patience = 4 * time.Minute

// process is a server that ends with its test.
type process struct {
	cmd     *exec.Cmd
	logPath string
	exited  chan struct{}
}

// command inherits no environment, so that no proxy, kubeconfig or cloud credential of the user's is used.
func command(name string, args ...string) *exec.Cmd {
	cmd := exec.Command(name, args...)
	cmd.Env = []string{"AWS_EC2_METADATA_DISABLED=true"}
	cmd.SysProcAttr = &syscall.SysProcAttr{Pdeathsig: syscall.SIGKILL}
	return cmd
}

func start(t testing.TB, cmd *exec.Cmd) *process {
	t.Helper()
	name := filepath.Base(cmd.Path)
	p := &process{cmd: cmd, logPath: filepath.Join(t.TempDir(), name+".log"), exited: make(chan struct{})}
	log, err := os.Create(p.logPath)
	must(t, err)
	defer log.Close()
	cmd.Stdout, cmd.Stderr = log, log
	must(t, cmd.Start())
	go func() {
		_ = cmd.Wait() // most are killed
		close(p.exited)
	}()
	t.Cleanup(func() {
		p.kill()
		if t.Failed() {
			lines := strings.Split(p.log(), "\n")
			t.Logf("the end of %s's log:", name)
			for _, line := range lines[max(len(lines)-15, 0):] {
				t.Logf("  %.400s", line)
			}
		}
	})
	return p
}

func (p *process) kill() {
	_ = p.cmd.Process.Kill() // it may have exited
	<-p.exited
}

func (p *process) log() string {
	text, _ := os.ReadFile(p.logPath)
	return string(text)
}

// awaitOK waits until the process answers a GET with 200.
func (p *process) awaitOK(t testing.TB, client *http.Client, url string) {
	t.Helper()
	eventually(t, func() error {
		select {
		case <-p.exited:
			t.Fatalf("%s has exited", p.cmd.Path)
		default:
		}
		reply, err := client.Get(url)
		if err != nil {
			return err
		}
		defer reply.Body.Close()
		return want("the status of "+url, reply.StatusCode, http.StatusOK)
	})
}

// peakMiB is the most memory that the process has had resident.
func (p *process) peakMiB(t testing.TB) float64 {
	status, err := os.ReadFile(fmt.Sprintf("/proc/%d/status", p.cmd.Process.Pid))
	must(t, err)
	kib, err := strconv.ParseFloat(string(regexp.MustCompile(`VmHWM:\s*(\d+)`).FindSubmatch(status)[1]), 64)
	must(t, err)
	return kib / 1024
}

func must(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func want[T comparable](what string, got, wanted T) error {
	if got != wanted {
		return fmt.Errorf("%s is %v, want %v", what, got, wanted)
	}
	return nil
}

func wantText(text string, parts ...string) error {
	for _, part := range parts {
		if !strings.Contains(text, part) {
			return fmt.Errorf("%q is not in %.2000q", part, text)
		}
	}
	return nil
}

func eventually(t testing.TB, check func() error) {
	t.Helper()
	within(t, patience, 100*time.Millisecond, check)
}

func within(t testing.TB, limit, pause time.Duration, check func() error) {
	t.Helper()
	for deadline := time.Now().Add(limit); ; time.Sleep(pause) {
		err := check()
		if err == nil {
			return
		}
		if time.Now().After(deadline) {
			t.Fatalf("after %v: %v", limit, err)
		}
	}
}

// throughout shows that something does not happen.
func throughout(t testing.TB, span time.Duration, check func() error) {
	t.Helper()
	for began := time.Now(); time.Since(began) < span; time.Sleep(100 * time.Millisecond) {
		if err := check(); err != nil {
			t.Fatalf("after %v of %v: %v", time.Since(began).Round(time.Second), span, err)
		}
	}
}

func writeFile(t testing.TB, path string, content []byte) string {
	t.Helper()
	must(t, os.MkdirAll(filepath.Dir(path), 0o755))
	must(t, os.WriteFile(path, content, 0o644))
	return path
}

func readFile(t testing.TB, path string) string {
	t.Helper()
	content, err := os.ReadFile(path)
	must(t, err)
	return string(content)
}
