package shards

import (
	"github.com/prometheus/client_golang/prometheus"

	"github.com/streamweave/autoscaler/rebalance"
)

// Summary is an assignment without its list of slots, for a pool's status.
type Summary struct {
	Scheme  rebalance.Scheme         `json:"scheme"`
	Epoch   uint64                   `json:"epoch"`
	Slots   int                      `json:"slots"`
	Unowned int                      `json:"unowned"`
	Settled bool                     `json:"settled"`
	Workers []rebalance.WorkerStatus `json:"workers"`
	Moves   []rebalance.Move         `json:"moves"`
	Totals  rebalance.Totals         `json:"totals"`
	Trouble string                   `json:"trouble,omitempty"`
}

func summarize(a rebalance.Assignment) Summary {
	s := Summary{
		Scheme: a.Scheme, Epoch: a.Epoch, Slots: len(a.Owners), Unowned: len(a.Owners), Settled: a.Settled,
		Workers: a.Workers, Moves: a.Moves, Totals: a.Totals, Trouble: a.Trouble,
	}
	for _, w := range a.Workers {
		s.Unowned -= w.Slots
	}
	return s
}

func describe(name, help string, labels ...string) *prometheus.Desc {
	return prometheus.NewDesc("streamweave_scaler_shard_"+name, help, append([]string{"pool"}, labels...), nil)
}

var (
	epochGauge     = describe("epoch", "The epoch of a pool's assignment.")
	slotsGauge     = describe("slots", "The slots that a worker owns.", "worker")
	unownedGauge   = describe("slots_unowned", "The slots that no worker owns.")
	movingGauge    = describe("moves", "Moves in progress.", "step")
	movesCounter   = describe("moves_total", "Moves that have ended.", "result")
	expiredCounter = describe("leases_expired_total", "Workers that did not renew their lease in time.")
	timeoutCounter = describe("drain_timeouts_total", "Workers that still had slots at the end of drain_timeout.")
)

// Collect sends the summary as metrics.
func (s Summary) Collect(pool string, out chan<- prometheus.Metric) {
	send := func(desc *prometheus.Desc, kind prometheus.ValueType, value int, labels ...string) {
		// A label that is not UTF-8 costs its own series, and no more.
		if metric, err := prometheus.NewConstMetric(desc, kind, float64(value), append([]string{pool}, labels...)...); err == nil {
			out <- metric
		}
	}
	send(epochGauge, prometheus.GaugeValue, int(s.Epoch))
	send(unownedGauge, prometheus.GaugeValue, s.Unowned)
	for _, w := range s.Workers {
		send(slotsGauge, prometheus.GaugeValue, w.Slots, w.ID)
	}
	moving := map[rebalance.Step]int{rebalance.Drain: 0, rebalance.Export: 0, rebalance.Import: 0}
	for _, move := range s.Moves {
		moving[move.Step]++
	}
	for step, count := range moving {
		send(movingGauge, prometheus.GaugeValue, count, string(step))
	}
	send(movesCounter, prometheus.CounterValue, s.Totals.Moved, "moved")
	send(movesCounter, prometheus.CounterValue, s.Totals.Recovered, "recovered")
	send(movesCounter, prometheus.CounterValue, s.Totals.Failed, "failed")
	send(expiredCounter, prometheus.CounterValue, s.Totals.Expired)
	send(timeoutCounter, prometheus.CounterValue, s.Totals.DrainTimeouts)
}
