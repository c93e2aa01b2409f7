package native

import (
	"cmp"
	"crypto/rand"
	"fmt"
	"net"
	"os"
	"os/exec"
	"os/signal"
	"path/filepath"
	"slices"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/streamweave/autoscaler/providers"
	"github.com/streamweave/autoscaler/providers/providertest"
)

// TestMain lets the test binary stand in for a worker, whose habits are listed in TEST_WORKER.
func TestMain(m *testing.M) {
	habits, isWorker := os.LookupEnv("TEST_WORKER")
	if !isWorker {
		os.Exit(m.Run())
	}
	for habit := range strings.FieldsSeq(habits) {
		switch habit {
		case "crash":
			os.Exit(3)
		case "stubborn":
			signal.Ignore(syscall.SIGTERM)
		case "last-words":
			told := make(chan os.Signal, 1)
			signal.Notify(told, syscall.SIGTERM)
			parent := os.Getppid()
			go func() {
				<-told
				fmt.Println("the parent lives:", os.Getppid() == parent)
				os.Exit(0)
			}()
		case "slow-exit":
			told := make(chan os.Signal, 1)
			signal.Notify(told, syscall.SIGTERM)
			go func() {
				<-told
				time.AfterFunc(200*time.Millisecond, func() { os.Exit(0) })
			}()
		case "parent":
			child := exec.Command(os.Args[0])
			child.Stdout = os.Stdout
			child.Env = append(os.Environ(), "TEST_WORKER="+cmp.Or(os.Getenv("TEST_CHILD"), "stubborn listen"))
			_ = child.Start()
		case "chatty":
			fmt.Print(strings.Repeat("0123456789abcde\n", 200_000), "the end\n")
		case "tell":
			dir, _ := os.Getwd()
			fmt.Printf("%s\ndir=%s\nargs=%q\n", strings.Join(os.Environ(), "\n"), dir, os.Args[1:])
		case "listen":
			listener, err := net.Listen("tcp", "127.0.0.1:"+os.Getenv("PORT"))
			if err != nil {
				os.Exit(4)
			}
			defer listener.Close()
		}
	}
	time.Sleep(5 * time.Minute)
}

// rig is a provider whose processes all carry a mark, by which the test counts and ends them.
type rig struct {
	t        testing.TB
	settings Settings
	env      providers.Env
	mark     string
	providers.Provider
}

func newRig(t testing.TB, habits string) *rig {
	r := &rig{t: t, env: providertest.NewEnv(t), mark: rand.Text()}
	self, err := os.Executable()
	must(t, err)
	must(t, os.Symlink(self, filepath.Join(r.env.BaseDir, "worker")))
	r.settings = Settings{
		Command: []string{"./worker"}, Port: autoPort,
		Env: map[string]string{"TEST_WORKER": habits, "TEST_MARK": r.mark},
	}
	t.Cleanup(func() {
		r.close()
		for _, p := range r.running() {
			_ = syscall.Kill(p.pid, syscall.SIGKILL)
		}
	})
	return r
}

func (r *rig) running() []process {
	return slices.DeleteFunc(processes(), func(p process) bool { return p.dead || !p.carries("TEST_MARK="+r.mark) })
}

func (r *rig) close() {
	if r.Provider != nil {
		must(r.t, r.Close())
	}
}

func (r *rig) open() *rig {
	r.close()
	var err error
	r.Provider, err = r.settings.Open(r.env)
	must(r.t, err)
	return r
}

func (r *rig) scale(workers int, remove ...string) {
	r.t.Helper()
	must(r.t, r.ScaleTo(r.t.Context(), providers.Target{Workers: workers, Remove: remove}))
}

func (r *rig) observe() providers.Fleet {
	r.t.Helper()
	fleet, err := r.Observe(r.t.Context())
	must(r.t, err)
	return fleet
}

// ready waits until the provider has just n workers, all ready.
func (r *rig) ready(n int) (workers []providers.Worker) {
	r.t.Helper()
	eventually(r.t, fmt.Sprint(n, " ready workers"), func() bool {
		workers = r.observe().Workers
		return len(workers) == n && !slices.ContainsFunc(workers, func(w providers.Worker) bool { return w.Phase != providers.Ready })
	})
	return workers
}

func (r *rig) folder() folder { return poolFolder(r.env.StateDir, r.env.Pool) }

func (r *rig) record(shard int) record {
	r.t.Helper()
	data, err := os.ReadFile(r.folder().recordPath(shard))
	must(r.t, err)
	stored, _ := parseRecord(data)
	if stored.PID == 0 {
		r.t.Fatalf("shard %d has no process: %s", shard, data)
	}
	return stored
}

func eventually(t testing.TB, what string, done func() bool) {
	t.Helper()
	for deadline := time.Now().Add(time.Minute); !done(); time.Sleep(5 * time.Millisecond) {
		if time.Now().After(deadline) {
			t.Fatal("gave up waiting for ", what)
		}
	}
}

func must(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}
