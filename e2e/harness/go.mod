module github.com/streamweave/autoscaler/e2e/harness

go 1.26.0
