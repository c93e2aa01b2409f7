package shards_test

import (
	"errors"
	"fmt"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"strings"
	"sync/atomic"
	"testing"

	"github.com/prometheus/client_golang/prometheus/testutil"

	"github.com/streamweave/autoscaler/internal/config"
	"github.com/streamweave/autoscaler/internal/shards"
	"github.com/streamweave/autoscaler/internal/store"
	"github.com/streamweave/autoscaler/rebalance"
)

// A short lease lets the workers end soon after the controller does.
const sixSlots = "shards: { slots: 6, lease: 3s }"

func contains(t *testing.T, got string, want ...string) {
	t.Helper()
	for _, part := range want {
		if !strings.Contains(got, part) {
			t.Errorf("want %q in:\n%s", part, got)
		}
	}
}

func TestAWorkerIsStoppedOnlyOnceItsSlotsHaveMoved(t *testing.T) {
	t.Parallel()
	s := newSite(t, sixSlots, false)
	s.resize(100)
	s.waitForShares("map[w/0:1 w/1:1 w/2:1 w/3:1 w/4:1 w/5:1]")
	if status := s.pool().Status(); status.Desired != 6 {
		t.Errorf("%d workers for 6 slots", status.Desired)
	}
	// A reload opens the coordinator anew.
	if err := s.controller.Apply(s.file(sixSlots + ", drain_timeout: 2m")); err != nil {
		t.Fatal(err)
	}
	s.resize(2)
	s.eventually("2 0", func() any { return fmt.Sprint(s.pool().Status().Ready, s.pool().Status().Draining) })
	s.mu.Lock()
	defer s.mu.Unlock()
	for id, slots := range s.stoppedWith {
		if slots > 0 {
			t.Errorf("%s was stopped with %d slots", id, slots)
		}
	}
}

func TestAWorkerThatCannotHandOverIsStoppedAtDrainTimeoutAndReported(t *testing.T) {
	t.Parallel()
	s := newSite(t, "shards: { slots: 6, lease: 6s }, drain_timeout: 300ms", false)
	s.resize(2)
	s.waitForShares("map[w/0:3 w/1:3]")
	s.importFails.Store(true)
	contains(t, command("shards", "remove", "p/1", "w/0", "--address", s.url), "0 Scheme slots, 6 slots")
	s.waitForStops("w/0:3")
	s.eventually(`"drain_timeouts":1`, func() any { return s.request(http.MethodGet, poolPath, "") })
}

func TestOperatorsCommands(t *testing.T) {
	t.Parallel()
	s := newSite(t, sixSlots, false)
	shardsCommand := func(args ...string) string {
		return command(append([]string{"shards", "--address", s.url}, args...)...)
	}
	s.resize(2)
	s.waitForShares("map[w/0:3 w/1:3]")

	watched, before := make(chan string), s.assignment().Epoch
	go func() {
		watched <- s.request(http.MethodGet, fmt.Sprint(poolPath, "/shards?wait=1m&after=", before), "")
	}()
	shardsCommand("add", "p/1", "w/1", "--slots", "0-3,5")
	if got := <-watched; !strings.HasPrefix(got, "200") || strings.Contains(got, fmt.Sprintf(`"epoch":%d,`, before)) {
		t.Errorf("the watch after epoch %d gave %s", before, got)
	}
	s.eventually("w/1     1      active  5     0-3,5", func() any { return shardsCommand("show", "p/1") })
	contains(t, shardsCommand("rebalance", "p/1", "-o", "json"), `0 {"scheme":"slots"`)
	s.waitForShares("map[w/0:3 w/1:3]")
	shardsCommand("remove", "p/1", "w/0")
	s.waitForShares("map[w/1:3 w/2:3]")
	s.waitForStops("map[w/0:0]")

	s.eventually("<nil>", func() any {
		return testutil.CollectAndCompare(s.controller, strings.NewReader(`
# HELP streamweave_scaler_shard_slots The slots that a worker owns.
# TYPE streamweave_scaler_shard_slots gauge
streamweave_scaler_shard_slots{pool="p/1",worker="w/1"} 3
streamweave_scaler_shard_slots{pool="p/1",worker="w/2"} 3
# HELP streamweave_scaler_shard_slots_unowned The slots that no worker owns.
# TYPE streamweave_scaler_shard_slots_unowned gauge
streamweave_scaler_shard_slots_unowned{pool="p/1"} 0
`), "streamweave_scaler_shard_slots", "streamweave_scaler_shard_slots_unowned")
	})

	contains(t, shardsCommand("remove", "p/1", "nobody"), `1 unknown worker "nobody"`)
	contains(t, shardsCommand("add", "p/1", "w/1", "--slots", "6"), "1 ", "there is no slot 6")
	contains(t, shardsCommand("add", "p/1", "w/1", "--slots", "3-1"), `2 --slots: "3-1"`)
	contains(t, shardsCommand("add", "p/1", "w/1", "--slots", "0-99999999999"), "2 --slots")
	contains(t, shardsCommand("add", "p/1", ""), `2 "" cannot be a worker's id`)
	contains(t, shardsCommand("remove", "p/1", ".."), `2 ".." cannot be a worker's id`)
	contains(t, shardsCommand("show", "unsharded"), "1 ", "has no shards: key")
	for _, bad := range [][4]string{
		{"POST", poolPath + "/workers/stranger", `{"state":"idle","session":"s"}`, `"code":"unknown_worker"`},
		{"POST", poolPath + "/workers/w%2F1", `{"state":"idle","session":"s","epoch":1}`, `"code":"stale_epoch"`},
		{"POST", poolPath + "/workers/w%2F1", `{"state":"idle","epoch":1}`, `session\" is required`},
		{"POST", poolPath + "/workers/w%2F1", `{"state":"idle","session":"s","imported":3}`, `"code":"invalid"`},
		{"GET", poolPath + "/workers/w%2F1/slots/0?epoch=1", "", `"code":"stale_epoch"`},
		{"GET", poolPath + "/shards?after=now", "", "is not an epoch"},
		{"PUT", poolPath + "/shards/workers/x", `{"slot":[1]}`, "unknown field"},
		{"POST", "/v1/pools/unsharded/workers/a", `{"state":"idle","session":"s"}`, "has no shards: key"},
	} {
		contains(t, s.request(bad[0], bad[1], bad[2])[:1], "4")
		contains(t, s.request(bad[0], bad[1], bad[2]), bad[3])
	}
}

func TestARemovedWorkerThatThePlatformCannotStopIsPointedOut(t *testing.T) {
	t.Parallel()
	s := newSite(t, sixSlots, false)
	s.ordered.Store(true)
	s.resize(2)
	s.waitForShares("map[w/0:3 w/1:3]")
	const notice = "worker w/0 was removed and is not replaced"
	contains(t, command("shards", "remove", "p/1", "w/0", "--address", s.url), "0 Scheme", notice, "stops only its highest workers")
	s.waitForShares("map[w/1:6]")
	s.eventually(notice, func() any { return s.request(http.MethodGet, poolPath, "") })
	if shown := command("shards", "add", "p/1", "w/0", "--address", s.url); strings.Contains(shown, notice) {
		t.Errorf("after the removal was undone: %s", shown)
	}
	s.waitForShares("map[w/0:3 w/1:3]")
}

func TestAWorkerWithNoLeaseCanBeRemoved(t *testing.T) {
	t.Parallel()
	s := newSite(t, sixSlots, true)
	s.ordered.Store(true)
	s.resize(2)
	s.eventually("2", func() any { return s.pool().Status().Ready })
	contains(t, command("shards", "remove", "p/1", "w/0", "--address", s.url), "1 ", "is yours to stop")
	contains(t, command("shards", "remove", "p/1", "w/1", "--address", s.url), "0 Scheme")
	s.waitForStops("map[w/1:0]")
}

func TestShowListsWorkersByShardId(t *testing.T) {
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) {
		fmt.Fprint(w, `{"scheme": "modulo", "epoch": 7, "owners": ["b"], "workers": [{"id": "none", "shard_id": -1, "phase": "waiting"},
			{"id": "b", "shard_id": 1, "phase": "active", "slots": 1}, {"id": "a", "shard_id": 0, "phase": "active"}]}`)
	}))
	defer server.Close()
	shown := strings.Join(strings.Fields(command("shards", "show", "p", "--address", server.URL)), " ")
	contains(t, shown, "1 slot, epoch 7: not settled, 0 moving", "a 0 active 0 b 1 active 1 0 none - waiting")
}

func TestModuloLosesItsHighestIdEvenIfAnotherIsIdle(t *testing.T) {
	t.Parallel()
	s := newSite(t, "shards: modulo", true)
	report := func(worker int, state string) string {
		return s.request(http.MethodPost, fmt.Sprint(poolPath, "/workers/w%2F", worker), `{"state":"`+state+`"}`)
	}
	s.resize(3)
	s.eventually(`{"drain":false,"known":true,"shard_id":2,"total_shards":3}`, func() any { return report(2, "busy") })
	report(0, "idle")
	s.resize(2)
	s.eventually(`"drain":true`, func() any { return report(2, "busy") })
	s.eventually(`{"drain":false,"known":true,"shard_id":0,"total_shards":2}`, func() any { return report(0, "idle") })
}

func TestAReplicaThatNoLongerLeadsChangesNothing(t *testing.T) {
	var deposed atomic.Bool
	state := store.NewMemory()
	pool := must(shards.Open(state, "p", func() error {
		if deposed.Load() {
			return errors.New("not the leader")
		}
		return nil
	}, rebalance.Options{}))
	if err := pool.AddWorker(t.Context(), "first"); err != nil {
		t.Fatal(err)
	}
	deposed.Store(true)
	contains(t, fmt.Sprint(pool.AddWorker(t.Context(), "second")), "not the leader")
	pool.Close()

	next := must(shards.Open(state, "p", nil, rebalance.Options{}))
	defer next.Close()
	if workers := next.Summary().Workers; len(workers) != 1 || workers[0].ID != "first" {
		t.Errorf("workers %+v", workers)
	}
}

func poolWith(keys string) []byte {
	return []byte("pools:\n  - name: p\n    policy: { type: vanilla }\n    " + keys + "\n")
}

func TestConfiguration(t *testing.T) {
	for keys, want := range map[string]string{
		"shards: {}":                            "slots 256 max 10",
		"shards: 4":                             "slots 4 max 4",
		"shards: modulo\n    max: 1000":         "modulo 0 max 256",
		"shards: 4\n    min: 5":                 "test.yaml:5",
		"shards: ring":                          `must be slots or modulo, not "ring"`,
		"shards: 0":                             "slots: must be above 0",
		"shards: 70000":                         "must be from 1 to 65536",
		"shards: { scheme: modulo, slots: 3 }":  "leave slots out",
		"shards: { lease: 10ms }":               "lease: must be from 1s",
		"shards: { max_state_mb: 99999999999 }": "max_state_mb: must be at most",
		"shards: { slot: 3 }":                   `unknown key "slot"`,
	} {
		file, err := config.Parse("test.yaml", poolWith(keys), ".")
		got := fmt.Sprint(err)
		if err == nil {
			pool := file.Pools[0]
			got = fmt.Sprintf("%s %d max %d", pool.Shards.Options.Scheme, pool.Shards.Options.Slots, pool.Scaler.Max)
		}
		contains(t, got, want)
	}
}

func TestCheckPrintsAPlan(t *testing.T) {
	for _, c := range [][3]string{
		{"shards: 12", "2:3", "From 2 to 3 workers, 4 of 12 slots move.\nFROM  TO  SLOTS\n0     2   8,10\n1     2   9,11\n"},
		{"shards: modulo", "2:3", "From 2 to 3 workers, 4 of 6 slots move.\nFROM  TO  SLOTS\n0     2   2\n1     0   3\n0     1   4\n1     2   5\n"},
		{"shards: 12", "3:3", "No slot moves."},
		{"shards: 12", "3:13", "at most 12 workers"},
		{"shards: 12", "3", "2 --plan takes two sizes"},
		{"max: 3", "1:2", "has no shards: key"},
	} {
		path := filepath.Join(t.TempDir(), "scaler.yaml")
		if err := os.WriteFile(path, poolWith(c[0]), 0o600); err != nil {
			t.Fatal(err)
		}
		contains(t, command("check", "--config", path, "--plan", c[1]), c[2])
	}
}
