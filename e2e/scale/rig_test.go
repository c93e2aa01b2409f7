package scale

import (
	"bufio"
	"fmt"
	"net/http"
	"net/http/httptest"
	"os"
	"strconv"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/streamweave/autoscaler/e2e/harness"
)

// source answers Prometheus's query API with one series for each queue.
type source struct {
	*httptest.Server
	requests atomic.Int64
	// failing picks a way to fail, or none.
	failing atomic.Int64
}

const waysToFail = 5

func startSource(t testing.TB, queues int) *source {
	s := &source{}
	s.Server = httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		round := int(s.requests.Add(1))
		_ = r.ParseForm() // or the server would not notice a caller that leaves
		switch s.failing.Load() {
		case 1:
			http.Error(w, "overloaded", http.StatusServiceUnavailable)
		case 2:
			<-r.Context().Done()
		case 3:
			panic(http.ErrAbortHandler)
		case 4:
			fmt.Fprint(w, `{"status": "success", "data": {"resultType": "vec`)
		default:
			writeSeries(w, queues, round)
		}
	}))
	t.Cleanup(s.Close)
	return s
}

// writeSeries gives every queue a new value in each round, and a fiftieth of them one that needs another worker.
func writeSeries(w http.ResponseWriter, queues, round int) {
	out := bufio.NewWriter(w)
	defer out.Flush()
	fmt.Fprint(out, `{"status":"success","data":{"resultType":"vector","result":[`)
	now := time.Now().Unix()
	for i := range queues {
		if i > 0 {
			fmt.Fprint(out, ",")
		}
		backlog := 100*((i+round)/50%20) + 1 + (i+7*round)%99
		fmt.Fprintf(out, `{"metric":{"queue":"q%d"},"value":[%d,"%d"]}`, i, now, backlog)
	}
	fmt.Fprint(out, `]}}`)
}

func poolLine(i int, keys string) string {
	return fmt.Sprintf("  - { name: q%d, min: 0, max: 50, %s,\n"+
		"      signals: { backlog: { source: prom, query: sum by (queue) (backlog), match: { queue: q%[1]d } } } }\n", i, keys)
}

// scrape returns the controller's series that have no pool, by their name and labels.
func scrape(t testing.TB, c *harness.Controller) map[string]float64 {
	t.Helper()
	text, err := c.Request(http.MethodGet, "/metrics", "")
	if err != nil {
		t.Fatal(err)
	}
	values := map[string]float64{}
	for line := range strings.Lines(string(text)) {
		if series, value, _ := strings.Cut(strings.TrimSpace(line), " "); series != "#" && !strings.Contains(series, "pool=") {
			values[series], _ = strconv.ParseFloat(value, 64)
		}
	}
	return values
}

// peakMemory returns the most that a process has had resident since its start, in MiB.
func peakMemory(t testing.TB, pid int) float64 {
	status, err := os.ReadFile(fmt.Sprintf("/proc/%d/status", pid))
	_, after, _ := strings.Cut(string(status), "VmHWM:")
	var kib float64
	if _, scanErr := fmt.Sscan(after, &kib); err != nil || scanErr != nil {
		t.Fatal(err, scanErr)
	}
	return kib / 1024
}
