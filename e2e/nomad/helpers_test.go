package nomad

import (
	"fmt"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"github.com/streamweave/autoscaler/e2e/harness"
)

func loopback(t *testing.T) string {
	interfaces, err := net.Interfaces()
	must(t, err)
	for _, candidate := range interfaces {
		if candidate.Flags&net.FlagLoopback != 0 {
			return candidate.Name
		}
	}
	t.Fatal("there is no loopback interface")
	return ""
}

// cgroupOption keeps workers out of cgroups of their own, on the versions that have the option.
func cgroupOption(t *testing.T) string {
	version, err := exec.Command("nomad", "version").Output()
	must(t, err)
	if strings.HasPrefix(string(version), "Nomad v1.6.") {
		return "no_cgroups = true"
	}
	return ""
}

func example(t *testing.T, name string) string {
	text, err := os.ReadFile(filepath.Join(harness.Root(), "examples/nomad", name))
	must(t, err)
	return string(text)
}

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func wantEqual(got, want int) error {
	if got != want {
		return fmt.Errorf("got %d, want %d", got, want)
	}
	return nil
}

func mentions(t *testing.T, message any, parts ...string) {
	t.Helper()
	for _, part := range parts {
		if !strings.Contains(fmt.Sprint(message), part) {
			t.Errorf("%q does not mention %q", fmt.Sprint(message), part)
		}
	}
}
