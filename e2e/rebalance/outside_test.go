package rebalance

import (
	"os/exec"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/streamweave/autoscaler/e2e/harness"
)

// The test stands where an HPA would: it starts workers and sends SIGTERM, and tells the controller nothing.
func TestTheCoordinatorFollowsWorkersThatOthersStartAndStop(t *testing.T) {
	p := newPool(t)
	p.Token = "made-up-for-this-test"
	p.Configure(`
access: { tokens: [{ name: all, token: made-up-for-this-test, rights: [read, work, operate] }] }
pools:
  - { name: counter, shards: 64, policy: { type: vanilla }, keda: { namespaces: [default] } }
`)
	p.Start()
	token := "STREAMWEAVE_TOKEN=" + p.Token
	var workers []*harness.Process
	start := func(id string) {
		env := []string{token, "STREAMWEAVE_WORKER_URL=" + p.URL + "/v1/pools/counter/workers/" + id}
		workers = append(workers, harness.Start(t, env, p.counter, "work", "-trace", "-dir", p.data))
	}
	operate := func(args ...string) string {
		cmd := exec.Command(harness.Binary(t), append(args, "--address", p.URL)...)
		cmd.Env = []string{token}
		output, err := cmd.CombinedOutput()
		if err != nil {
			t.Fatalf("%v: %v\n%s", args, err, output)
		}
		return string(output)
	}

	produced := p.produce(100_000, 30_000)
	start("a")
	start("b")
	p.waitForSpread(2)
	operate("shards", "add", "counter", "c", "--slots", "0-2,9")
	start("c")
	p.waitFor("c to have its slots", func(a assignment) bool { return a.Settled && a.Owners[9] == "c" })
	if shown := operate("shards", "show", "counter"); !regexp.MustCompile(`c +\d +active +4 +0-2,9\n`).MatchString(shown) {
		t.Errorf("shards show:\n%s", shown)
	}
	operate("shards", "rebalance", "counter")
	p.waitForSpread(3)

	if code := workers[0].Stop(); code != 0 {
		t.Errorf("exit code %d after SIGTERM", code)
	}
	p.waitForSpread(2)
	operate("shards", "remove", "counter", "b")
	last := p.waitFor("b to have no slot", func(a assignment) bool { return a.Settled && !slices.Contains(a.Owners, "b") })
	if last.Totals.Recovered != 64 || last.Totals.Expired != 0 {
		t.Errorf("some state was not handed over: %+v", last.Totals)
	}
	if status := operate("status", "counter", "-o", "json"); !strings.Contains(status, `"settled": true`) {
		t.Errorf("status:\n%s", status)
	}
	produced()
	p.checkTotals()
	p.checkHistory([]byte(workers[0].Output() + workers[1].Output() + workers[2].Output()))
}
