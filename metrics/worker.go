package metrics

import (
	"math"
	"os"
	"strconv"
	"sync"
	"time"

	"github.com/prometheus/client_golang/prometheus"
)

// utilizationMemory is the time constant of the utilization's moving average.
const utilizationMemory = 10 * time.Second

// WorkerOptions describes a worker to NewWorker.
type WorkerOptions struct {
	// GraphID and NodeID become the labels graph_id and node_id.
	GraphID, NodeID string
	// Slots is how many items the worker can work on at once. Zero means 1.
	Slots int
}

// Worker holds the metrics that a StreamWeave worker exports. It is a
// prometheus.Collector, to be registered, and is safe for concurrent use.
type Worker struct {
	itemsIn, itemsOut             *prometheus.CounterVec
	backlog, shardID, totalShards prometheus.Gauge
	all                           []prometheus.Collector
	slots                         int

	mu       sync.Mutex
	inFlight int
	at       time.Time
	// busy over elapsed is the utilization. Both fade, so that a new worker does not start out looking idle.
	busy, elapsed float64
}

// NewWorker returns a worker's metrics. The shard gauges start from the
// environment's SHARD_ID and TOTAL_SHARDS, or else at shard 0 of 1.
func NewWorker(options WorkerOptions) *Worker {
	node := prometheus.Labels{"graph_id": options.GraphID, "node_id": options.NodeID}
	counter := func(name, help string) *prometheus.CounterVec {
		return prometheus.NewCounterVec(prometheus.CounterOpts{Name: name, Help: help, ConstLabels: node}, []string{"port"})
	}
	gauge := func(name, help string, labels prometheus.Labels) prometheus.GaugeOpts {
		return prometheus.GaugeOpts{Name: name, Help: help, ConstLabels: labels}
	}
	w := &Worker{
		itemsIn:     counter("streamweave_items_in_total", "Items that the node has received."),
		itemsOut:    counter("streamweave_items_out_total", "Items that the node has emitted."),
		backlog:     prometheus.NewGauge(gauge("streamweave_backlog_size", "Items that wait for the node.", node)),
		shardID:     prometheus.NewGauge(gauge("streamweave_shard_id", "This worker's shard.", nil)),
		totalShards: prometheus.NewGauge(gauge("streamweave_total_shards", "The number of shards that this worker knows of.", nil)),
		slots:       max(options.Slots, 1),
		at:          time.Now(),
	}
	w.all = []prometheus.Collector{
		w.itemsIn, w.itemsOut, w.backlog, w.shardID, w.totalShards,
		prometheus.NewGaugeFunc(gauge("streamweave_items_in_flight", "Items that the node is working on.", node), w.itemsInFlight),
		prometheus.NewGaugeFunc(gauge("streamweave_utilization", "Share of the node's slots that were busy of late, from 0 to 1.", node), w.utilization),
	}
	w.SetShard(numberFromEnv("SHARD_ID", 0), numberFromEnv("TOTAL_SHARDS", 1))
	return w
}

// ItemsIn returns the counter of items received on a port. Call it at start, so that a scrape sees the counter at 0.
func (w *Worker) ItemsIn(port string) prometheus.Counter { return w.itemsIn.WithLabelValues(port) }

// ItemsOut is like ItemsIn, for items emitted.
func (w *Worker) ItemsOut(port string) prometheus.Counter { return w.itemsOut.WithLabelValues(port) }

// SetBacklog records how many items wait for this worker.
func (w *Worker) SetBacklog(items int) { w.backlog.Set(float64(items)) }

// SetShard records the worker's place in its pool.
func (w *Worker) SetShard(id, total int) {
	w.shardID.Set(float64(id))
	w.totalShards.Set(float64(total))
}

// Begin records that work on an item has begun. Call End when it is over.
func (w *Worker) Begin() { w.addInFlight(1) }

// End records that work on an item is over.
func (w *Worker) End() { w.addInFlight(-1) }

// Describe implements prometheus.Collector.
func (w *Worker) Describe(descriptions chan<- *prometheus.Desc) {
	for _, collector := range w.all {
		collector.Describe(descriptions)
	}
}

// Collect implements prometheus.Collector.
func (w *Worker) Collect(values chan<- prometheus.Metric) {
	for _, collector := range w.all {
		collector.Collect(values)
	}
}

func (w *Worker) addInFlight(items int) {
	w.mu.Lock()
	defer w.mu.Unlock()
	w.account()
	w.inFlight = max(w.inFlight+items, 0)
}

func (w *Worker) itemsInFlight() float64 {
	w.mu.Lock()
	defer w.mu.Unlock()
	return float64(w.inFlight)
}

func (w *Worker) utilization() float64 {
	w.mu.Lock()
	defer w.mu.Unlock()
	w.account()
	if w.elapsed == 0 {
		return 0
	}
	return w.busy / w.elapsed
}

// account adds the time since the last call to the moving average.
func (w *Worker) account() {
	now := time.Now()
	weight := -math.Expm1(-now.Sub(w.at).Seconds() / utilizationMemory.Seconds())
	w.busy += weight * (float64(min(w.inFlight, w.slots))/float64(w.slots) - w.busy)
	w.elapsed += weight * (1 - w.elapsed)
	w.at = now
}

func numberFromEnv(name string, fallback int) int {
	if n, err := strconv.Atoi(os.Getenv(name)); err == nil {
		return n
	}
	return fallback
}
