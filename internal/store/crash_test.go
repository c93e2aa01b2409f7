package store

import (
	"bufio"
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"maps"
	"math/rand/v2"
	"os"
	"os/exec"
	"strconv"
	"strings"
	"testing"
	"time"
)

const roleVariable, dirVariable = "STORE_TEST_ROLE", "STORE_TEST_DIR"

func TestMain(m *testing.M) {
	roles := map[string]func(dir string) error{"writer": writeUntilKilled, "parent": startWorker, "worker": waitForEOF}
	role := roles[os.Getenv(roleVariable)]
	if role == nil {
		os.Exit(m.Run())
	}
	time.AfterFunc(2*time.Minute, func() { os.Exit(1) })
	if err := role(os.Getenv(dirVariable)); err != nil {
		fmt.Fprintln(os.Stderr, err)
		os.Exit(1)
	}
}

func child(role, dir string) *exec.Cmd {
	cmd := exec.Command(os.Args[0])
	cmd.Env = append(os.Environ(), roleVariable+"="+role, dirVariable+"="+dir)
	cmd.Stderr = os.Stderr
	return cmd
}

// round returns the writes of round n, in order. A nil value is a Delete.
func round(n int) (keys []string, values [][]byte) {
	for i := range 6 {
		var value []byte
		if i > 0 {
			value = bytes.Repeat([]byte{byte(n)}, 1+(n*977+i*1301)%6000)
		}
		keys, values = append(keys, fmt.Sprint("key", (n*7+i)%50)), append(values, value)
	}
	return append(keys, "round"), append(values, []byte(strconv.Itoa(n)))
}

func storedRound(s Store) (n int, err error) {
	err = GetJSON(s, "round", &n)
	return n, err
}

// writeUntilKilled prints the number of each round once it is flushed.
func writeUntilKilled(dir string) error {
	fmt.Println(0)
	s, err := Open(dir)
	if err != nil {
		return err
	}
	n, err := storedRound(s)
	for n++; err == nil; n++ {
		play(s, n, 7)
		if err = s.Flush(context.Background()); err == nil {
			fmt.Println(n)
		}
	}
	return err
}

// play makes the first writes of a round.
func play(s Store, n, writes int) {
	keys, values := round(n)
	for i, key := range keys[:writes] {
		if values[i] == nil {
			s.Delete(key)
		} else {
			s.Put(key, values[i])
		}
	}
}

// killWriter lets a writer report some rounds, kills it after a pause, and returns the last round that it flushed.
func killWriter(t *testing.T, dir string, reports int, pause time.Duration) (flushed int) {
	writer := child("writer", dir)
	output, err := writer.StdoutPipe()
	must(t, err)
	must(t, writer.Start())
	lines := bufio.NewScanner(output)
	for seen := 0; lines.Scan(); seen++ {
		flushed, _ = strconv.Atoi(lines.Text())
		if seen == reports {
			time.Sleep(pause)
			must(t, writer.Process.Kill())
		}
	}
	if err := writer.Wait(); err == nil || !strings.Contains(err.Error(), "killed") {
		t.Fatalf("the writer ended by itself: %v", err)
	}
	return flushed
}

func TestKillsLeaveTheStoreWhole(t *testing.T) {
	random := rand.New(rand.NewPCG(5, 6))
	var dir string
	for kill := range 200 {
		reports := random.IntN(4)
		if kill%10 == 0 { // while the store is being created
			dir, reports = t.TempDir(), 0
		}
		flushed := killWriter(t, dir, reports, time.Duration(random.IntN(4000))*time.Microsecond)

		s, err := Open(dir)
		must(t, err)
		n, err := storedRound(s)
		must(t, err)
		got, _ := s.List("")
		must(t, s.Close())
		if n < flushed || !isHistory(got, n) {
			t.Fatalf("kill %d: round %d was flushed; the store is at round %d, whole: %t", kill, flushed, n, isHistory(got, n))
		}
	}
}

// isHistory reports whether values is all of n rounds, and perhaps the start of
// the next, which a commit on the timer may have caught.
func isHistory(values map[string][]byte, n int) bool {
	model := NewMemory()
	for i := range n {
		play(model, i+1, 7)
	}
	for writes := range 7 {
		if play(model, n+1, writes); maps.EqualFunc(values, model.values, bytes.Equal) {
			return true
		}
	}
	return false
}

// startWorker opens the store, starts a worker that outlives it, and waits.
func startWorker(dir string) error {
	s, err := Open(dir)
	if err != nil {
		return err
	}
	worker := child("worker", dir)
	worker.Stdin, worker.Stdout = os.Stdin, os.Stdout
	return errors.Join(worker.Run(), s.Close())
}

func waitForEOF(string) error {
	fmt.Println("working")
	_, err := io.Copy(io.Discard, os.Stdin)
	return err
}

func TestLockDiesWithTheControllerNotItsWorkers(t *testing.T) {
	dir := t.TempDir()
	workerInput, keepWorker, err := os.Pipe()
	must(t, err)
	defer workerInput.Close()
	defer keepWorker.Close()
	parent := child("parent", dir)
	parent.Stdin = workerInput
	output, err := parent.StdoutPipe()
	must(t, err)
	must(t, parent.Start())
	_, err = bufio.NewReader(output).ReadString('\n')
	must(t, err)

	if _, err := Open(dir); !errors.Is(err, ErrLocked) {
		t.Errorf("Open beside a live controller = %v", err)
	}
	must(t, parent.Process.Kill())
	_ = parent.Wait()
	s, err := Open(dir)
	must(t, err)
	must(t, s.Close())
}
