package app

import (
	"context"
	"errors"
	"fmt"

	"github.com/streamweave/autoscaler/internal/api"
	"github.com/streamweave/autoscaler/internal/config"
	"github.com/streamweave/autoscaler/internal/controller"
)

// CheckLive reads the files that a configuration names, and tries its signals and providers, read-only.
func CheckLive(ctx context.Context, file *config.File) ([]controller.Finding, error) {
	_, tlsErr := openTLS(file)
	_, accessErr := api.NewAccess(file, true)
	findings, probeErr := controller.Probe(ctx, file)
	if file.State.Etcd != nil {
		records, err := ExportState(ctx, file)
		findings = append(findings, controller.Finding{Pool: "state", Subject: "etcd", Result: fmt.Sprintf("%d records", len(records)), Err: err})
	}
	return findings, errors.Join(tlsErr, accessErr, probeErr)
}
