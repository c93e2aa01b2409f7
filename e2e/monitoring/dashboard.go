package main

import (
	"github.com/grafana/grafana-foundation-sdk/go/dashboard"
)

// orZero draws a line at 0 for a pool whose series exist only while something is wrong.
const orZero = ` or on (pool) 0 * max by (pool) (chosen:max_workers)`

//nolint:staticcheck // The successor's format needs a recent Grafana, and this one loads in all of them.
func newDashboard() *dashboard.DashboardBuilder {
	board := dashboard.NewDashboardBuilder("StreamWeave Scaler").Uid("streamweave-scaler").Tags([]string{"streamweave-scaler"}).
		Description("Why each pool has its size, and how the controller is doing.").
		Time("now-3h", "now").Refresh("30s").Tooltip(dashboard.DashboardCursorSyncCrosshair).
		WithVariable(dashboard.NewDatasourceVariableBuilder("datasource").Label("Data source").Type("prometheus")).
		WithVariable(labelVariable("job", "Job", "streamweave_scaler_leader")).
		WithVariable(labelVariable("pool", "Pool", "all:max_workers").Multi(true))
	p := &panels{}

	board.WithRow(dashboard.NewRowBuilder("All pools").Id(p.nextID())).
		WithPanel(p.figure("Leaders", "With none, nothing is scaled.", `sum(all:leader)`, "red", "green")).
		WithPanel(p.figure("Pools", "The pools that the leader runs.", `count(max by (pool) (all:max_workers))`, "text", "text")).
		WithPanel(p.figure("Pools with no data", "They do not shrink until their signals are back.",
			`count(max by (pool) (all:held{cause="no_data"})) or 0 * max(all:leader)`, "green", "red")).
		WithPanel(p.figure("Pools held at max", "Their load needs more workers than they may have.",
			`count(max by (pool) (all:held{cause="max"} or all:goal_blocked{cause="max"})) or 0 * max(all:leader)`, "green", "orange")).
		WithPanel(p.figure("Providers in trouble", "Their calls fail, or they cannot deliver their share.",
			`count(max by (pool, provider) (all:provider_failing == 1 or all:provider_short)) or 0 * max(all:leader)`, "green", "red")).
		WithPanel(p.figure("Refused reloads", "Replicas whose file on disk is not the one in force.",
			`sum(1 - all:config_last_reload_successful)`, "green", "red"))

	board.WithRow(dashboard.NewRowBuilder("Size and load").Id(p.nextID())).
		WithPanel(p.steps("Workers", "A lasting gap between desired and ready means that workers do not start.",
			line{"{{pool}} desired", `max by (pool) (chosen:target_shards)`},
			line{"{{pool}} {{state}}", `max by (pool, state) (chosen:workers)`},
			line{"{{pool}} max", `max by (pool) (chosen:max_workers)`}).Span(24).FillOpacity(0)).
		WithPanel(p.chart("Items a second", "The backlog grows while more come in than go out.",
			line{"{{pool}} {{signal}}", `max by (pool, signal) (chosen:signal{signal=~"items_in|items_out"})`})).
		WithPanel(p.chart("Backlog and other signals", "A gap is missing data.",
			line{"{{pool}} {{signal}}", `max by (pool, signal) (chosen:signal{signal!~"items_in|items_out"})`})).
		WithPanel(p.chart("Changes of size", "In the last five minutes.",
			line{"{{pool}} {{reason}}", `round(sum by (pool, reason) (increase(chosen:scale_total[5m])))`}).Decimals(0)).
		WithPanel(p.steps("What holds the pool", "1 while the pool is kept from the size that its policy wants, or from its goal.",
			line{"{{pool}} {{cause}}", `max by (pool, cause) (chosen:held or chosen:goal_blocked)` + orZero}).Max(1))

	board.WithRow(dashboard.NewRowBuilder("Providers").Id(p.nextID())).
		WithPanel(p.steps("Workers by provider", "Providers fill by priority, and empty in reverse.",
			line{"{{pool}} {{provider}} {{state}}", `max by (pool, provider, state) (chosen:provider_workers{state=~"desired|ready"})`})).
		WithPanel(p.chart("Oldest drain", "A worker is stopped at its drain_timeout, finished or not.",
			line{"{{pool}} oldest", `max by (pool) (chosen:drain_oldest_seconds)`},
			line{"{{pool}} drain_timeout", `max by (pool) (chosen:drain_timeout_seconds)`}).Unit("s").FillOpacity(0))

	learned := func(quantity string) line {
		return line{"{{pool}}", `max by (pool) (chosen:learned{quantity="` + quantity + `"})`}
	}
	board.WithRow(dashboard.NewRowBuilder("What max_wait has learned").Id(p.nextID())).
		WithPanel(p.chart("Worker speed", "Items a second that one busy worker finishes.", learned("worker_speed")).Span(6)).
		WithPanel(p.chart("Start-up time", "From asking for a worker until it is ready.", learned("startup_seconds")).Span(6).Unit("s")).
		WithPanel(p.chart("Forecast", "Items a second that are expected.", learned("forecast")).Span(6)).
		WithPanel(p.chart("Headroom", "How far above the forecast the pool is sized.", learned("headroom")).Span(6).Unit("percentunit"))

	slowest := func(histogram string) string {
		return `histogram_quantile(0.99, sum by (le) (rate(all:` + histogram + `_bucket[$__rate_interval])))`
	}
	return board.WithRow(dashboard.NewRowBuilder("Controller").Id(p.nextID())).
		WithPanel(p.chart("Errors a minute", "Failed reads of a source, calls to a provider, writes to the store, and panics.",
			line{"{{pool}} {{kind}}", `60 * sum by (pool, kind) (rate(chosen:errors_total[$__rate_interval]))` + orZero}).Span(8)).
		WithPanel(p.chart("Ticks, 99th percentile", "Lateness near a pool's interval means that the controller or a source is too slow.",
			line{"duration", slowest("tick_duration_seconds")}, line{"lateness", slowest("tick_lateness_seconds")}).Span(8).Unit("s")).
		WithPanel(p.chart("Memory", "Resident, for each replica.",
			line{"{{instance}}", `process_resident_memory_bytes{job="$job"} and on (instance) all:leader`}).Span(8).Unit("bytes"))
}
