module github.com/streamweave/autoscaler/e2e/monitoring

go 1.26.0

require github.com/streamweave/autoscaler/e2e/harness v0.0.0

require github.com/grafana/grafana-foundation-sdk/go v0.0.22

replace github.com/streamweave/autoscaler/e2e/harness => ../harness
