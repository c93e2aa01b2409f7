package prometheus_test

import (
	"encoding/json"
	"fmt"
	"io"
	"net"
	"net/http"
	"net/url"
	"path/filepath"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/streamweave/autoscaler/e2e/harness"
)

var web = &http.Client{Timeout: 30 * time.Second}

func get(url string) ([]byte, error) {
	reply, err := web.Get(url)
	if err != nil {
		return nil, err
	}
	defer reply.Body.Close()
	if reply.StatusCode != http.StatusOK {
		return nil, fmt.Errorf("%s: %s", url, reply.Status)
	}
	return io.ReadAll(reply.Body)
}

func getJSON(url string, into any) error {
	body, err := get(url)
	if err != nil {
		return err
	}
	return json.Unmarshal(body, into)
}

// server is a Prometheus that keeps its address and its data across a restart.
type server struct {
	*harness.Process
	address, dir string
}

func startPrometheus(t *testing.T, targets []string) *server {
	s := &server{address: harness.FreeAddress(t), dir: t.TempDir()}
	harness.WriteFile(t, filepath.Join(s.dir, "prometheus.yml"), fmt.Sprintf(`
scrape_configs:
  - job_name: workers
    scrape_interval: 500ms
    static_configs: [{ targets: ["%s"] }]
`, strings.Join(targets, `", "`)))
	s.start(t)
	return s
}

func (s *server) start(t *testing.T) {
	s.Process = harness.Start(t, nil, "prometheus", "--web.listen-address="+s.address,
		"--config.file="+filepath.Join(s.dir, "prometheus.yml"), "--storage.tsdb.path="+filepath.Join(s.dir, "data"))
	harness.Eventually(t, "Prometheus to be ready", func() error {
		_, err := get("http://" + s.address + "/-/ready")
		return err
	})
}

// waitFor waits until a query gives a series.
func (s *server) waitFor(t *testing.T, query string) {
	t.Helper()
	harness.Eventually(t, query, func() error {
		var answer struct{ Data struct{ Result []any } }
		err := getJSON("http://"+s.address+"/api/v1/query?query="+url.QueryEscape(query), &answer)
		if err == nil && len(answer.Data.Result) == 0 {
			err = fmt.Errorf("no series")
		}
		return err
	})
}

// queue is the example queue.
type queue struct{ url string }

type counts struct{ In, Out, Redelivered int }

func startQueue(t *testing.T) queue {
	address := harness.FreeAddress(t)
	harness.Start(t, nil, harness.Build(t, "./examples/queue"), "-listen", address)
	q := queue{"http://" + address}
	q.waitUntilEmpty(t)
	return q
}

func (q queue) add(t *testing.T, count int, seconds float64) {
	t.Helper()
	reply, err := web.Post(q.url+"/items", "application/json", strings.NewReader(fmt.Sprintf(`{"count": %d, "seconds": %g}`, count, seconds)))
	if err != nil {
		t.Fatal(err)
	}
	defer reply.Body.Close()
	if reply.StatusCode != http.StatusOK {
		t.Fatal(reply.Status)
	}
}

func (q queue) waitUntilEmpty(t *testing.T) (stats counts) {
	t.Helper()
	harness.Eventually(t, "the queue to be empty", func() error {
		err := getJSON(q.url+"/stats", &stats)
		if err == nil && stats.In != stats.Out {
			err = fmt.Errorf("%+v", stats)
		}
		return err
	})
	return stats
}

// addressesInARow returns n free addresses whose ports follow each other, and the first port.
func addressesInARow(t *testing.T, n int) (addresses []string, first int) {
	for len(addresses) < n {
		address := harness.FreeAddress(t)
		_, text, _ := net.SplitHostPort(address)
		port, _ := strconv.Atoi(text)
		if port != first+len(addresses) {
			addresses, first = nil, port
		}
		addresses = append(addresses, address)
	}
	return addresses, first
}

// waitUntilClosed waits until nothing listens on the addresses.
func waitUntilClosed(t *testing.T, addresses []string) {
	t.Helper()
	harness.Eventually(t, "the workers to exit", func() error {
		for _, address := range addresses {
			if connection, err := net.Dial("tcp", address); err == nil {
				connection.Close()
				return fmt.Errorf("one listens on %s", address)
			}
		}
		return nil
	})
}
