// Package kubernetes_test runs the product against kube-apiserver, kube-controller-manager, KEDA,
// Prometheus and Helm. Only the scheduler and the kubelet are played by the tests. Start it with run.sh.
package kubernetes_test

import (
	"errors"
	"fmt"
	"os"
	"os/exec"
	"syscall"
	"testing"

	"golang.org/x/sys/unix"
)

const isolatedVariable = "STREAMWEAVE_E2E_ISOLATED"

// TestMain moves into a network namespace that has only loopback. KEDA's adapter and the chart listen
// on every address, and nothing outside should reach them. It also leaves every port free for us.
func TestMain(m *testing.M) {
	if os.Getenv(isolatedVariable) != "" {
		exitOn(raiseLoopback())
		os.Exit(m.Run())
	}
	self := exec.Command("/proc/self/exe", os.Args[1:]...)
	self.Env = append(os.Environ(), isolatedVariable+"=1")
	self.Stdout, self.Stderr = os.Stdout, os.Stderr
	self.SysProcAttr = &syscall.SysProcAttr{Cloneflags: syscall.CLONE_NEWNET, Pdeathsig: syscall.SIGKILL}
	err := self.Run()
	if failed, ok := errors.AsType[*exec.ExitError](err); ok {
		os.Exit(failed.ExitCode())
	}
	exitOn(err)
}

func exitOn(err error) {
	if err != nil {
		fmt.Fprintln(os.Stderr, "this suite needs root, for a network namespace of its own:", err)
		os.Exit(1)
	}
}

func raiseLoopback() error {
	socket, err := unix.Socket(unix.AF_INET, unix.SOCK_DGRAM, 0)
	if err != nil {
		return err
	}
	defer unix.Close(socket)
	request, err := unix.NewIfreq("lo")
	if err != nil {
		return err
	}
	request.SetUint16(unix.IFF_UP)
	return unix.IoctlIfreq(socket, unix.SIOCSIFFLAGS, request)
}
