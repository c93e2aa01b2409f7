//go:build linux

package fleet

import (
	"encoding/json"
	"fmt"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"sync/atomic"
	"syscall"
	"testing"
	"time"

	"github.com/streamweave/autoscaler/internal/store"
	"github.com/streamweave/autoscaler/providers"
	"github.com/streamweave/autoscaler/providers/native"
	"github.com/streamweave/autoscaler/providers/providertest"
	"github.com/streamweave/autoscaler/scaler"
)

const (
	envFolder = "FLEET_TEST_FOLDER"
	envTier   = "FLEET_TEST_TIER"
)

func TestMain(m *testing.M) {
	if folder := os.Getenv(envFolder); folder != "" {
		runWorker(folder)
		return
	}
	os.Exit(m.Run())
}

func exists(path ...string) bool {
	_, err := os.Stat(filepath.Join(path...))
	return err == nil
}

// runWorker keeps the drain contract. Files in a folder steer it, and it writes there what it was
// last told. It ends when the folder is gone, so that it cannot outlive its test for long.
func runWorker(folder string) {
	if exists(folder, os.Getenv(envTier)+".broken") {
		os.Exit(1)
	}
	var reply Reply
	for began := time.Now(); exists(folder) && time.Since(began) < 5*time.Minute; time.Sleep(20 * time.Millisecond) {
		state := "idle"
		if exists(folder, "busy") {
			state = "busy"
		} else if reply.Drain {
			state = "done"
		}
		response, err := http.Post(os.Getenv("STREAMWEAVE_WORKER_URL"), "application/json", strings.NewReader(`{"state":"`+state+`"}`))
		if err != nil {
			continue
		}
		if json.NewDecoder(response.Body).Decode(&reply) == nil {
			note := fmt.Sprintf("%d %s drain=%v", os.Getpid(), state, reply.Drain)
			_ = os.WriteFile(filepath.Join(folder, os.Getenv("STREAMWEAVE_WORKER_ID")), []byte(note), 0o600)
		}
		response.Body.Close()
	}
}

// realPool is two native tiers, local and burst, with the drain contract served over HTTP.
type realPool struct {
	*testing.T
	folder  string
	options Options
	fleet   atomic.Pointer[Fleet]
	// most and fewest are the extremes of all workers, and of those that are ready, since they were last set.
	most, fewest atomic.Int32
}

func newRealPool(t *testing.T) *realPool {
	p := &realPool{T: t, folder: filepath.Join(t.TempDir(), "steering")}
	p.must(os.Mkdir(p.folder, 0o700))
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		var report struct{ State string }
		_ = json.NewDecoder(r.Body).Decode(&report)
		if f := p.fleet.Load(); f != nil {
			if reply, err := f.Report(r.Context(), strings.TrimPrefix(r.URL.Path, "/"), report.State, 0); err == nil {
				_ = json.NewEncoder(w).Encode(reply)
			}
		}
	}))
	t.Cleanup(server.Close)
	program, err := os.Executable()
	p.must(err)
	base := providertest.NewEnv(t)
	p.options = Options{
		Pool: base.Pool, Store: store.NewMemory(), DrainTimeout: 5 * time.Minute, ReconcileInterval: 200 * time.Millisecond,
		Config: scaler.Config{Max: 4, Tiers: []scaler.Tier{{ID: "local", Max: 4}, {ID: "burst", Priority: 1, Max: 4}}},
		Open: func(id string, changed func()) (providers.Provider, error) {
			env := base
			env.ID, env.Changed, env.WorkersURL = id, changed, server.URL
			return native.Settings{Command: []string{program}, Env: map[string]string{envFolder: p.folder, envTier: id}}.Open(env)
		},
		Changed: func() {
			if f := p.fleet.Load(); f != nil && f.View().Observed {
				p.most.Store(max(p.most.Load(), int32(len(f.View().Members))))
				p.fewest.Store(min(p.fewest.Load(), int32(f.View().Workers.Ready)))
			}
		},
	}
	return p
}

func (p *realPool) must(err error) {
	p.Helper()
	if err != nil {
		p.Fatal(err)
	}
}

func (p *realPool) run(size int) (stop func()) {
	f, stop := start(p, p.options)
	p.fleet.Store(f)
	f.Want(plain(size))
	return stop
}

func (p *realPool) await(what string, holds func(View) bool) {
	p.Helper()
	for deadline := time.Now().Add(90 * time.Second); !holds(p.fleet.Load().View()); time.Sleep(10 * time.Millisecond) {
		if time.Now().After(deadline) {
			p.Fatalf("still waiting for %s: %+v", what, p.fleet.Load().View())
		}
	}
}

func (p *realPool) awaitSizes(local, burst int) {
	p.Helper()
	p.await(fmt.Sprintf("%d local and %d burst workers", local, burst), func(v View) bool {
		return v.Observed && v.Providers[0].Ready == local && v.Providers[1].Ready == burst && len(v.Members) == local+burst
	})
}

// awaitNote waits until a worker has written what it said and was told, and returns its process id.
func (p *realPool) awaitNote(id, want string) (pid int) {
	p.Helper()
	p.await(id+" to note "+want, func(View) bool {
		note, _ := os.ReadFile(filepath.Join(p.folder, id))
		number, rest, _ := strings.Cut(string(note), " ")
		pid, _ = strconv.Atoi(number)
		return rest == want
	})
	return pid
}

func TestRealProcessesSpillOverMoveBackAndResume(t *testing.T) {
	p := newRealPool(t)
	broken, busy := filepath.Join(p.folder, "local.broken"), filepath.Join(p.folder, "busy")
	stop := p.run(1)
	p.awaitSizes(1, 0)
	head := p.fleet.Load().View().Members[0].ID
	headPID := p.awaitNote(head, "idle drain=false")

	p.Log("new local workers die as they start, so the rest goes to burst")
	p.must(os.WriteFile(broken, nil, 0o600))
	p.fleet.Load().Want(plain(3))
	p.await("spill-over", func(v View) bool {
		return v.Providers[1].Ready == 2 && strings.Contains(v.Providers[0].Short, "died as they started")
	})

	p.Log("local is mended, and the work moves back with three workers serving throughout")
	p.fewest.Store(3)
	p.must(os.Remove(broken))
	p.awaitSizes(3, 0)
	if short := p.fleet.Load().View().Providers[0].Short; short != "" || p.fewest.Load() < 3 || p.most.Load() > 4 {
		t.Fatalf("short %q; as few as %d were ready, and as many as %d ran", short, p.fewest.Load(), p.most.Load())
	}

	p.Log("a busy worker drains, through a restart, until demand returns")
	p.must(os.WriteFile(busy, nil, 0o600))
	members := p.fleet.Load().View().Members
	for _, member := range members {
		p.awaitNote(member.ID, "busy drain=false")
	}
	victim := members[len(members)-1].ID
	p.fleet.Load().Want(plain(2))
	pid := p.awaitNote(victim, "busy drain=true")
	stop()
	p.run(2)
	p.await("the drain to go on", func(v View) bool {
		return slices.ContainsFunc(v.Members, func(m Member) bool { return m.ID == victim && m.Phase == "draining" })
	})
	p.fleet.Load().Want(plain(3))
	p.awaitSizes(3, 0)
	if resumed := p.awaitNote(victim, "busy drain=false"); resumed != pid {
		t.Fatalf("process %d drained, and %d resumed", pid, resumed)
	}

	p.Log("a drain that is not called off ends when the worker is done")
	p.fleet.Load().Want(plain(1))
	p.awaitNote(victim, "busy drain=true")
	p.must(os.Remove(busy))
	p.awaitSizes(1, 0)
	if syscall.Kill(pid, 0) == nil && !isZombie(pid) || p.fleet.Load().View().Members[0].ID != head || syscall.Kill(headPID, 0) != nil {
		t.Errorf("process %d should be gone, and the head, %d, should run", pid, headPID)
	}
	p.fleet.Load().Want(plain(0))
	p.awaitSizes(0, 0)
}

func isZombie(pid int) bool {
	stat, err := os.ReadFile(fmt.Sprintf("/proc/%d/stat", pid))
	return err != nil || strings.Contains(string(stat), ") Z ")
}
