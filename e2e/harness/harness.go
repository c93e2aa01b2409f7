// Package harness builds and runs the product's programs for the end-to-end suites.
// It imports nothing of the product, so a suite sees only what a user would.
package harness

import (
	"fmt"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"strings"
	"sync"
	"testing"
	"time"
)

// Patience is how long a condition may take on a loaded machine.
const Patience = 90 * time.Second

// Root returns the checkout's folder.
func Root() string {
	_, file, _, _ := runtime.Caller(0)
	return filepath.Join(filepath.Dir(file), "..", "..")
}

var built sync.Map

// Build builds a main package of the root module, such as "./examples/worker", and returns the program's path.
func Build(t testing.TB, pkg string) string {
	t.Helper()
	build, _ := built.LoadOrStore(pkg, sync.OnceValues(func() (string, error) {
		// Go does not link again what is up to date in bin/.
		path := filepath.Join(Root(), "bin", filepath.Base(pkg))
		cmd := exec.Command("go", "build", "-o", path, pkg)
		cmd.Dir = Root()
		if output, err := cmd.CombinedOutput(); err != nil {
			return "", fmt.Errorf("building %s: %w\n%s", pkg, err, output)
		}
		return path, nil
	}))
	path, err := build.(func() (string, error))()
	if err != nil {
		t.Fatal(err)
	}
	return path
}

// Binary returns the path of streamweave-scaler.
func Binary(t testing.TB) string { return Build(t, "./cmd/streamweave-scaler") }

var handedOut sync.Map

// FreeAddress returns a loopback address that nothing listens on. Its port is below
// the range that outgoing connections use, so it stays free across a server's restart.
func FreeAddress(t testing.TB) string {
	t.Helper()
	const first, count = 10_000, 20_000
	for i := range count {
		address := fmt.Sprintf("127.0.0.1:%d", first+(os.Getpid()*211+i)%count)
		if _, taken := handedOut.LoadOrStore(address, true); taken {
			continue
		}
		if listener, err := net.Listen("tcp", address); err == nil {
			_ = listener.Close()
			return address
		}
	}
	t.Fatal("no free port")
	return ""
}

// Eventually waits until check returns nil, and fails the test with its last error after [Patience].
func Eventually(t testing.TB, what string, check func() error) {
	t.Helper()
	deadline := time.Now().Add(Patience)
	for ticks := time.Tick(25 * time.Millisecond); ; <-ticks {
		err := check()
		if err == nil {
			return
		}
		if time.Now().After(deadline) {
			t.Fatalf("waiting for %s: %v", what, err)
		}
	}
}

// WriteFile writes a file in one step, making its folder if need be.
func WriteFile(t testing.TB, path, text string) {
	t.Helper()
	err := os.MkdirAll(filepath.Dir(path), 0o755)
	if err == nil {
		err = os.WriteFile(path+".new", []byte(strings.TrimLeft(text, "\n")), 0o600)
	}
	if err == nil {
		err = os.Rename(path+".new", path)
	}
	if err != nil {
		t.Fatal(err)
	}
}
