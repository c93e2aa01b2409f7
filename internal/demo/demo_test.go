package demo_test

import (
	"bufio"
	"context"
	"encoding/json"
	"io"
	"net"
	"net/http"
	"os"
	"os/exec"
	"regexp"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/streamweave/autoscaler/internal/cli"
	"github.com/streamweave/autoscaler/internal/status"
)

const patience = 2 * time.Minute

// TestMain lets the test binary stand in for the product's, as the demo and as its workers.
func TestMain(m *testing.M) {
	if len(os.Args) > 1 && strings.HasPrefix(os.Args[1], "demo") {
		os.Exit(cli.Main(context.Background(), os.Args[1:], os.Stdin, os.Stdout, os.Stderr))
	}
	os.Exit(m.Run())
}

// session is a running demo.
type session struct {
	*testing.T
	cmd    *exec.Cmd
	output *bufio.Scanner
	temp   string
	// lifeline is a pipe that the demo and all its workers inherit. It ends when the last of them has.
	lifeline *os.File
}

func startDemo(t *testing.T, args ...string) *session {
	t.Parallel()
	ctx, cancel := context.WithTimeout(t.Context(), patience)
	t.Cleanup(cancel)
	s := &session{T: t, temp: t.TempDir()}
	s.cmd = exec.CommandContext(ctx, os.Args[0], append([]string{"demo", "--http", "127.0.0.1:0", "--grpc", "127.0.0.1:0"}, args...)...)
	output, err := s.cmd.StdoutPipe()
	s.must(err)
	lifeline, held, err := os.Pipe()
	s.must(err)
	defer held.Close()
	s.output, s.lifeline = bufio.NewScanner(output), lifeline
	s.cmd.Env, s.cmd.Stderr, s.cmd.ExtraFiles = append(os.Environ(), "TMPDIR="+s.temp), s.cmd.Stdout, []*os.File{held}
	s.must(s.cmd.Start())
	t.Cleanup(func() {
		_ = s.cmd.Wait()
		s.waitForLastProcess()
		lifeline.Close()
	})
	return s
}

func (s *session) must(err error) {
	s.Helper()
	if err != nil {
		s.Fatal(err)
	}
}

// expect reads on to a line that matches, and returns the pattern's groups.
func (s *session) expect(pattern string) []string {
	s.Helper()
	for s.output.Scan() {
		s.Log(s.output.Text())
		if groups := regexp.MustCompile(pattern).FindStringSubmatch(s.output.Text()); groups != nil {
			return groups[1:]
		}
	}
	s.Fatalf("the demo ended with no line like %s", pattern)
	return nil
}

func (s *session) waitForWorkers(url string, ready int) {
	s.Helper()
	for ticks := time.Tick(50 * time.Millisecond); ; <-ticks {
		reply, err := http.Get(url + "/v1/pools/demo")
		s.must(err)
		var pool status.Pool
		err = json.NewDecoder(reply.Body).Decode(&pool)
		reply.Body.Close()
		if s.must(err); pool.Ready >= ready {
			return
		}
	}
}

func (s *session) waitForLastProcess() {
	s.must(s.lifeline.SetReadDeadline(time.Now().Add(patience)))
	_, err := io.ReadAll(s.lifeline)
	s.must(err)
}

// processesRun looks without waiting.
func (s *session) processesRun() (running bool) {
	raw, err := s.lifeline.SyscallConn()
	s.must(err)
	s.must(raw.Control(func(fd uintptr) {
		_, err := syscall.Read(int(fd), make([]byte, 1))
		running = err != nil
	}))
	return running
}

func (s *session) expectNothingLeft() {
	s.Helper()
	if s.processesRun() {
		s.Error("a process outlived the demo")
	}
	if files, err := os.ReadDir(s.temp); err != nil || len(files) > 0 {
		s.Errorf("left behind: %v, %v", files, err)
	}
}

func (s *session) expectCleanEnd() {
	s.Helper()
	if counts := s.expect(`^([1-9]\d*) items went in and (\d+) came out`); counts[0] != counts[1] {
		s.Errorf("in and out are %v", counts)
	}
	s.must(s.cmd.Wait())
	s.expectNothingLeft()
}

func TestPoolGrowsAndShrinksUntilInterrupted(t *testing.T) {
	s := startDemo(t)
	url := s.expect(`(http://[\d.:]+)`)[0]
	s.expect(`scale_up \d+ → ([3-9]|10): .*\d`)
	s.waitForWorkers(url, 3)
	s.expect(`scale_down \d+ → [12]: .*\d`)
	s.must(s.cmd.Process.Signal(os.Interrupt))
	s.expectCleanEnd()
}

func TestDurationEndsIt(t *testing.T) {
	startDemo(t, "--duration", "2s").expectCleanEnd()
}

func TestWorkersFollowAKilledDemo(t *testing.T) {
	s := startDemo(t)
	s.waitForWorkers(s.expect(`(http://[\d.:]+)`)[0], 1)
	s.must(s.cmd.Process.Kill())
	_ = s.cmd.Wait()
	if !s.processesRun() {
		t.Fatal("the workers do not hold the lifeline, so these tests cannot see them")
	}
	s.waitForLastProcess()
}

func TestAddressInUse(t *testing.T) {
	taken, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	defer taken.Close()
	s := startDemo(t, "--http", taken.Addr().String())
	s.expect(`address already in use.*--http`)
	if _ = s.cmd.Wait(); s.cmd.ProcessState.ExitCode() != 1 {
		t.Errorf("the demo ended with %v", s.cmd.ProcessState)
	}
	s.expectNothingLeft()
}
