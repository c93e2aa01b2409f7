package metrics

import (
	"math"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/prometheus/client_golang/prometheus/testutil"
	"github.com/prometheus/common/expfmt"
)

func TestWorkerExportsStreamWeaveNames(t *testing.T) {
	t.Setenv("SHARD_ID", "2")
	t.Setenv("TOTAL_SHARDS", "5")
	worker := NewWorker(WorkerOptions{GraphID: "g", NodeID: "n"})
	worker.ItemsIn("in").Add(3)
	worker.ItemsOut("out").Inc()
	worker.SetBacklog(7)
	worker.Begin()
	worker.Begin()
	worker.End()
	for _, want := range []string{
		`streamweave_items_in_total{graph_id="g",node_id="n",port="in"} 3`,
		`streamweave_items_out_total{graph_id="g",node_id="n",port="out"} 1`,
		`streamweave_backlog_size{graph_id="g",node_id="n"} 7`,
		`streamweave_items_in_flight{graph_id="g",node_id="n"} 1`,
		`streamweave_shard_id 2`,
		`streamweave_total_shards 5`,
	} {
		page, err := testutil.CollectAndFormat(worker, expfmt.TypeTextPlain, want[:strings.IndexAny(want, "{ ")])
		if err != nil || !strings.Contains(string(page), want+"\n") {
			t.Errorf("got %s, %v; want %s", page, err, want)
		}
	}
	if problems, err := testutil.CollectAndLint(worker); err != nil || len(problems) > 0 {
		t.Error(problems, err)
	}
}

func TestUtilizationFollowsBusyTime(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		worker := NewWorker(WorkerOptions{Slots: 2})
		expect := func(when string, want float64) {
			if got := worker.utilization(); !(math.Abs(got-want) < 0.01) {
				t.Errorf("%s: got %v, want %v", when, got, want)
			}
		}
		expect("at start", 0)
		worker.Begin()
		time.Sleep(time.Second)
		expect("one of two slots, on a new worker", 0.5)
		for range 1000 {
			worker.Begin()
			time.Sleep(50 * time.Millisecond)
			worker.End()
			time.Sleep(50 * time.Millisecond)
		}
		expect("the second slot half the time", 0.75)
		worker.End()
		time.Sleep(time.Minute)
		expect("idle", 0)
	})
}
