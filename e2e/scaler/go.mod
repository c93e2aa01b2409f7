module github.com/streamweave/autoscaler/e2e/scaler

go 1.26.0

require github.com/streamweave/autoscaler/e2e/harness v0.0.0

replace github.com/streamweave/autoscaler/e2e/harness => ../harness
