package workqueue

import (
	"context"
	"net/http"
	"strconv"
	"time"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/promhttp"
)

// longPoll is short so that a worker never has to give up a request, and with it an item just leased.
const longPoll = 500 * time.Millisecond

type takeRequest struct {
	Capabilities string `json:"capabilities"`
}

// grant answers a take or a renewal.
type grant struct {
	// Item is nil in a renewal, and when there was nothing to take.
	Item         *Item   `json:"item,omitempty"`
	LeaseSeconds float64 `json:"lease_seconds"`
	// Share is the waiting items per busy worker, so that the workers' backlogs add up to the queue's.
	Share int `json:"share"`
}

// Handler serves the queue.
//
//	POST /items              add {"count": 100, "seconds": 0.5, "needs": "gpu"}
//	POST /leases             take an item for {"capabilities": "gpu,ssd"}
//	POST /items/{id}/renew   keep it
//	POST /items/{id}/done    finish it
//	GET  /stats, /metrics    the counts, as JSON and for Prometheus
func (q *Queue) Handler() http.Handler {
	registry := prometheus.NewRegistry()
	registry.MustRegister(prometheus.CollectorFunc(q.collect))
	mux := http.NewServeMux()
	mux.Handle("GET /metrics", promhttp.HandlerFor(registry, promhttp.HandlerOpts{}))
	mux.HandleFunc("GET /stats", func(w http.ResponseWriter, _ *http.Request) { writeJSON(w, q.Stats()) })
	mux.HandleFunc("POST /items", q.serveAdd)
	mux.HandleFunc("POST /leases", q.serveTake)
	mux.HandleFunc("POST /items/{id}/renew", withItemID(func(w http.ResponseWriter, id int) {
		if !q.renew(id) {
			http.Error(w, "the item is not leased", http.StatusGone)
			return
		}
		writeJSON(w, q.grant(nil))
	}))
	mux.HandleFunc("POST /items/{id}/done", withItemID(func(w http.ResponseWriter, id int) {
		q.finish(id)
		w.WriteHeader(http.StatusNoContent)
	}))
	return mux
}

func (q *Queue) serveAdd(w http.ResponseWriter, r *http.Request) {
	batch := Batch{Count: 1}
	if !readJSON(w, r, &batch) {
		return
	}
	if err := q.Add(batch); err != nil {
		http.Error(w, err.Error(), http.StatusBadRequest)
		return
	}
	writeJSON(w, q.Stats())
}

func (q *Queue) serveTake(w http.ResponseWriter, r *http.Request) {
	var request takeRequest
	if !readJSON(w, r, &request) {
		return
	}
	ctx, cancel := context.WithTimeout(r.Context(), longPoll)
	defer cancel()
	if item, taken := q.take(ctx, request.Capabilities); taken {
		writeJSON(w, q.grant(&item))
	} else {
		writeJSON(w, grant{})
	}
}

func (q *Queue) grant(item *Item) grant {
	stats := q.Stats()
	busy := max(stats.Leased, 1)
	return grant{Item: item, LeaseSeconds: q.leaseTime.Seconds(), Share: (stats.Waiting + busy - 1) / busy}
}

func withItemID(serve func(http.ResponseWriter, int)) http.HandlerFunc {
	return func(w http.ResponseWriter, r *http.Request) {
		id, err := strconv.Atoi(r.PathValue("id"))
		if err != nil {
			http.Error(w, "an item's id is a number", http.StatusBadRequest)
			return
		}
		serve(w, id)
	}
}

var (
	inMetric          = prometheus.NewDesc("workqueue_items_in_total", "Items added.", nil, nil)
	outMetric         = prometheus.NewDesc("workqueue_items_out_total", "Items finished.", nil, nil)
	redeliveredMetric = prometheus.NewDesc("workqueue_items_redelivered_total", "Leases that ran out.", nil, nil)
	backlogMetric     = prometheus.NewDesc("workqueue_backlog", "Items that wait, by the capability set that they need.", []string{"needs"}, nil)
	inflightMetric    = prometheus.NewDesc("workqueue_inflight", "Items that are leased, by the capability set that they need.", []string{"needs"}, nil)
)

func (q *Queue) collect(out chan<- prometheus.Metric) {
	stats := q.Stats()
	out <- prometheus.MustNewConstMetric(inMetric, prometheus.CounterValue, float64(stats.In))
	out <- prometheus.MustNewConstMetric(outMetric, prometheus.CounterValue, float64(stats.Out))
	out <- prometheus.MustNewConstMetric(redeliveredMetric, prometheus.CounterValue, float64(stats.Redelivered))
	for set, waiting := range stats.WaitingBySet {
		out <- prometheus.MustNewConstMetric(backlogMetric, prometheus.GaugeValue, float64(waiting), set)
		out <- prometheus.MustNewConstMetric(inflightMetric, prometheus.GaugeValue, float64(stats.LeasedBySet[set]), set)
	}
}
