package kubernetes_test

import (
	"fmt"
	"net/http"
	"net/http/httptest"
	"path/filepath"
	"sync"
	"testing"
)

const prometheusURL = "http://127.0.0.1:9090"

// perWorker is the backlog that the examples give each worker.
const perWorker = 1000

// load exports each graph's backlog, and runs a Prometheus that scrapes it every second.
type load struct {
	backlogs   sync.Map
	dir        string
	prometheus *process
}

func startLoad(t testing.TB) *load {
	l := &load{dir: t.TempDir()}
	exporter := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) {
		w.Header().Set("Content-Type", "text/plain; version=0.0.4")
		for graph, backlog := range l.backlogs.Range {
			fmt.Fprintf(w, "streamweave_backlog_size{graph_id=%q,node_id=\"source\"} %d\n", graph, backlog)
		}
	}))
	t.Cleanup(exporter.Close)
	writeFile(t, filepath.Join(l.dir, "prometheus.yaml"), fmt.Appendf(nil,
		"scrape_configs: [{ job_name: workers, scrape_interval: 1s, static_configs: [{ targets: [%q] }] }]", exporter.Listener.Addr()))
	l.startPrometheus(t)
	return l
}

func (l *load) startPrometheus(t testing.TB) {
	l.prometheus = start(t, command("prometheus", "--config.file="+filepath.Join(l.dir, "prometheus.yaml"),
		"--storage.tsdb.path="+filepath.Join(l.dir, "data"), "--web.listen-address=127.0.0.1:9090"))
	l.prometheus.awaitOK(t, http.DefaultClient, prometheusURL+"/-/ready")
}

// need sets a graph's backlog to what this many workers are for.
func (l *load) need(graph string, workers int) { l.backlogs.Store(graph, workers*perWorker) }
