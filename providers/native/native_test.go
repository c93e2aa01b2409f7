package native

import (
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"sync/atomic"
	"syscall"
	"testing"
	"time"

	"github.com/streamweave/autoscaler/providers"
)

func TestWorkerIsToldItsPlace(t *testing.T) {
	r := newRig(t, "tell listen")
	r.env.ID = "a/b c"
	r.settings.Dir = "work"
	r.settings.Command = append(r.settings.Command, "$HOME; echo *")
	must(t, os.Mkdir(filepath.Join(r.env.BaseDir, "work"), 0o700))
	must(t, r.open().ScaleTo(t.Context(), providers.Target{Workers: 2, BySet: map[string]int{"": 1, "gpu,ssd": 1}, PoolSize: 7}))
	w := r.ready(2)[1]
	log, err := os.ReadFile(r.folder().logPath(1))
	must(t, err)
	for _, want := range []string{
		"SHARD_ID=1", "TOTAL_SHARDS=7", "PORT=" + strings.TrimPrefix(w.Address, "127.0.0.1:"),
		"STREAMWEAVE_WORKER_ID=" + w.ID, "STREAMWEAVE_CAPABILITIES=gpu,ssd",
		"STREAMWEAVE_WORKER_URL=" + r.env.WorkersURL + "/a%2Fb%20c" + strings.TrimPrefix(w.ID, "a/b c"),
		`args=["$HOME; echo *"]`, "/work",
	} {
		if !strings.Contains(string(log), want+"\n") {
			t.Errorf("the worker was not told %s", want)
		}
	}

	must(t, r.ScaleTo(t.Context(), providers.Target{Workers: 1, BySet: map[string]int{"gpu,ssd": 1}}))
	if left := r.ready(1)[0]; left.ID != w.ID || left.Set != "gpu,ssd" {
		t.Errorf("%+v is left, want %+v", left, w)
	}
}

func TestShardIsLowestFreeInThePool(t *testing.T) {
	a, b := newRig(t, "listen").open(), newRig(t, "listen")
	b.env.StateDir, b.env.ID = a.env.StateDir, "other"
	a.scale(2)
	b.open().scale(2)
	first := a.ready(2)[0]
	a.scale(1, first.ID)
	a.ready(1)
	b.scale(4)
	var shards []int
	for _, w := range b.ready(4) {
		shards = append(shards, w.Index)
	}
	if !slices.Equal(shards, []int{0, 2, 3, 4}) {
		t.Errorf("the second provider has shards %v", shards)
	}
}

func TestDeathIsNoticedAndLeavesNothing(t *testing.T) {
	for _, adopted := range []bool{false, true} {
		r := newRig(t, "parent")
		var changes atomic.Int32
		r.env.Changed = func() { changes.Add(1) }
		r.open().scale(1)
		eventually(t, "word of readiness", func() bool { return changes.Load() > 0 })
		old := r.ready(1)[0]
		if adopted {
			r.open().ready(1)
		}
		before := changes.Load()
		must(t, syscall.Kill(r.record(0).PID, syscall.SIGKILL))
		eventually(t, "word of the death", func() bool { return changes.Load() > before })
		r.ready(0)
		eventually(t, "the child's end", func() bool { return len(r.running()) == 0 })
		r.scale(1)
		if next := r.ready(1)[0]; next.Index != 0 || next.ID == old.ID {
			t.Errorf("%+v replaced %+v, want the same shard and a new id", next, old)
		}
	}
}

func TestLeftoversOfADeathWhileAwayAreKilled(t *testing.T) {
	r := newRig(t, "parent").open()
	r.scale(1)
	r.ready(1)
	r.close()
	must(t, syscall.Kill(r.record(0).PID, syscall.SIGKILL))
	eventually(t, "the worker's end", func() bool { return len(r.running()) == 1 })
	r.open().ready(0)
	eventually(t, "the child's end", func() bool { return len(r.running()) == 0 })
}

func TestStopWaitsForTheGroupThenKills(t *testing.T) {
	r := newRig(t, "parent")
	r.env.DrainTimeout = time.Hour
	r.open().scale(1)
	r.ready(1)
	r.scale(0)
	eventually(t, "the leader's exit", func() bool { return len(r.running()) == 1 })
	if workers := r.open().observe().Workers; len(workers) != 1 || workers[0].Phase != providers.Stopping {
		t.Fatalf("with a child still draining: %+v", workers)
	}

	// The hour passes while the controller is down.
	r.close()
	stored := r.record(0)
	stored.StoppedAt = stored.StoppedAt.Add(-time.Hour)
	must(t, r.folder().update(stored))
	r.open().ready(0)
	if left := r.running(); len(left) > 0 {
		t.Errorf("still running: %v", left)
	}
}

func TestLeaderCanBeStoppedFirst(t *testing.T) {
	r := newRig(t, "slow-exit parent")
	r.settings.StopLeaderFirst, r.settings.Env["TEST_CHILD"], r.env.DrainTimeout = true, "last-words listen", time.Hour
	r.open().scale(1)
	r.ready(1)
	r.scale(0)
	r.ready(0)
	if log, _ := os.ReadFile(r.folder().logPath(0)); string(log) != "the parent lives: false\n" {
		t.Errorf("the child said %q", log)
	}
}

func TestStubbornWorkerIsKilled(t *testing.T) {
	r := newRig(t, "stubborn listen")
	r.env.DrainTimeout = 200 * time.Millisecond
	r.open().scale(1)
	r.ready(1)
	asked := time.Now()
	r.scale(0)
	r.ready(0)
	if took := time.Since(asked); took < r.env.DrainTimeout || r.observe().FailedStarts != 0 {
		t.Errorf("gone after %s, with %+v", took, r.observe())
	}
}

func TestOnlyTheRecordedProcessIsAWorker(t *testing.T) {
	for name, c := range map[string]struct {
		alter          func(*record)
		exits, adopted bool
	}{
		"the same process": {alter: func(*record) {}, adopted: true},
		"a reused id":      {alter: func(r *record) { r.Birth-- }},
		"an earlier boot":  {alter: func(r *record) { r.Boot = "before" }},
		"a zombie":         {alter: func(*record) {}, exits: true},
	} {
		t.Run(name, func(t *testing.T) {
			r := newRig(t, "")
			other := exec.Command(filepath.Join(r.env.BaseDir, "worker"))
			other.Env = []string{"TEST_WORKER=", "TEST_MARK=" + r.mark}
			other.SysProcAttr = &syscall.SysProcAttr{Setsid: true}
			must(t, other.Start())
			found, err := inspect(other.Process.Pid)
			must(t, err)
			stored := record{Pool: r.env.Pool, Provider: r.env.ID, ID: "w", Token: "t", Boot: bootID(), PID: found.pid, Birth: found.birth}
			c.alter(&stored)
			must(t, os.MkdirAll(string(r.folder()), 0o700))
			must(t, r.folder().claim(stored))
			if c.exits {
				must(t, other.Process.Kill())
				eventually(t, "a zombie", func() bool { p, _ := inspect(found.pid); return p.dead })
			}
			if fleet := r.open().observe(); (len(fleet.Workers) == 1) != c.adopted {
				t.Errorf("found %+v", fleet.Workers)
			}
			r.scale(0)
			if !c.adopted {
				_ = other.Process.Signal(syscall.SIGKILL)
			}
			_ = other.Wait()
			if termed := other.ProcessState.Sys().(syscall.WaitStatus).Signal() == syscall.SIGTERM; termed != c.adopted {
				t.Errorf("the process ended by %s", other.ProcessState)
			}
		})
	}
}

func TestFailedStartsAreCountedUntilOneLives(t *testing.T) {
	t.Parallel()
	r := newRig(t, "crash").open()
	for want := 1; want <= 3; want++ {
		r.scale(1)
		r.ready(0)
		if fleet := r.observe(); fleet.FailedStarts != want || !strings.Contains(fleet.Trouble, "exit status 3") {
			t.Fatalf("after %d crashes: %+v", want, fleet)
		}
	}
	r.settings.Env["TEST_WORKER"] = "listen"
	r.scale(1)
	eventually(t, "a clean slate", func() bool { fleet := r.observe(); return fleet.FailedStarts == 0 && fleet.Trouble == "" })
}

func TestWithoutAPortSurvivalIsReadiness(t *testing.T) {
	t.Parallel()
	r := newRig(t, "")
	r.settings.Port = ""
	asked := time.Now()
	r.open().scale(1)
	if w := r.ready(1)[0]; w.Address != "" || w.Since.Sub(asked) < readyAfter {
		t.Errorf("ready after %s: %+v", w.Since.Sub(asked), w)
	}
}

func TestFixedPortsCountFromShardZero(t *testing.T) {
	r := newRig(t, "")
	r.settings.Port = "65534"
	p := r.open().Provider.(*provider)
	if port, err := p.portFor(1); port != 65535 || err != nil {
		t.Errorf("shard 1 gets %d, %v", port, err)
	}
	if _, err := p.portFor(2); err == nil {
		t.Error("shard 2 got a port that does not exist")
	}
}

func TestLogIsBounded(t *testing.T) {
	r := newRig(t, "chatty listen")
	r.settings.LogSizeMB = 1
	r.open().scale(1)
	r.ready(1)
	eventually(t, "a rotation", func() bool {
		current, _ := os.ReadFile(r.folder().logPath(0))
		previous, _ := os.ReadFile(r.folder().logPath(0) + ".1")
		return len(current) <= 1<<20 && len(previous) >= 1<<20 && len(previous) < 2<<20
	})
}

func TestMissingCommandIsNamed(t *testing.T) {
	for command, want := range map[string]string{"./nothing": "no such file", "python3 worker.py": "no shell splits it"} {
		r := newRig(t, "")
		r.settings.Command = []string{command}
		err := r.open().ScaleTo(t.Context(), providers.Target{Workers: 1})
		if err == nil || !strings.Contains(err.Error(), want) || r.observe().Trouble != err.Error() {
			t.Errorf("%s: %v, %+v", command, err, r.observe())
		}
		r.env.ReadOnly = true
		if _, err := r.open().Observe(t.Context()); err == nil || !strings.Contains(err.Error(), command) {
			t.Errorf("%s, read-only: %v", command, err)
		}
	}
}

func TestReadOnlyTouchesNothing(t *testing.T) {
	r := newRig(t, "listen")
	r.env.ReadOnly = true
	r.open().observe()
	if entries, _ := os.ReadDir(r.env.StateDir); len(entries) > 0 {
		t.Errorf("created %v", entries)
	}
	r.env.ReadOnly = false
	r.open().scale(2)
	r.ready(2)
	r.env.ReadOnly = true
	r.open().ready(2)
	must(t, syscall.Kill(r.record(1).PID, syscall.SIGKILL))
	r.ready(1)
	r.record(1)
}

func TestDamagedRecordIsReportedAndKept(t *testing.T) {
	r := newRig(t, "listen")
	must(t, os.MkdirAll(string(r.folder()), 0o700))
	must(t, os.WriteFile(r.folder().recordPath(0), []byte("{garbage"), 0o600))
	must(t, os.WriteFile(r.folder().recordPath(1), nil, 0o600))
	r.open().scale(1)
	if w, trouble := r.ready(1)[0], r.observe().Trouble; w.Index != 1 || !strings.Contains(trouble, "0.worker is damaged") {
		t.Errorf("%+v, %q", w, trouble)
	}
}

func TestAnyPoolNameStaysInTheStateFolder(t *testing.T) {
	seen := map[folder]bool{}
	for _, pool := range []string{".", "..", "../x", "a/b", "a%2Fb", strings.Repeat("é", 300), strings.Repeat("é", 301)} {
		f := poolFolder("/state", pool)
		if seen[f] || filepath.Dir(string(f)) != "/state/native" || len(filepath.Base(string(f))) > 255 {
			t.Errorf("%q is kept in %s", pool, f)
		}
		seen[f] = true
	}
}

func TestValidateNamesEveryProblem(t *testing.T) {
	err := Settings{Env: map[string]string{"A=B": "", "SHARD_ID": "1"}, Port: "http", LogSizeMB: -1}.Validate()
	for _, want := range []string{"command: is required", `"A=B"`, "SHARD_ID is set", "port: must be", "log_size_mb: must be"} {
		if err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("no %q in: %v", want, err)
		}
	}
}

// BenchmarkStart measures ScaleTo from 0 to 1, which returns once the process runs its program.
func BenchmarkStart(b *testing.B) {
	r := newRig(b, "").open()
	for b.Loop() {
		r.scale(1)
		b.StopTimer()
		r.scale(0)
		r.ready(0)
		b.StartTimer()
	}
}
