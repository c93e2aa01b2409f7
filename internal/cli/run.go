package cli

import (
	"context"
	"os"
	"os/signal"
	"runtime/debug"
	"syscall"

	"github.com/spf13/cobra"

	"github.com/streamweave/autoscaler/internal/app"
)

// gcPercent trades CPU, of which a controller uses little, for memory, which is what its container limits.
const gcPercent = 50

func newRunCommand() *cobra.Command {
	var source configSource
	var logs logging
	var dryRun bool
	cmd := &cobra.Command{
		Use:   "run --config FILE",
		Short: "Run the controller, the KEDA endpoint, the API and the page",
		Long: "Runs the controller until SIGINT or SIGTERM, and then leaves the workers running.\n" +
			"SIGHUP, or a change to the file, reloads the configuration.",
		Example: "  streamweave-scaler run --config scaler.yaml\n  streamweave-scaler run --config scaler.yaml --dry-run",
		Args:    cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error {
			log, err := logs.logger(cmd)
			if err != nil {
				return err
			}
			if os.Getenv("GOGC") == "" {
				debug.SetGCPercent(gcPercent)
			}
			ctx, stop := untilInterrupted(cmd)
			defer stop()
			hangups := make(chan os.Signal, 1)
			signal.Notify(hangups, syscall.SIGHUP)
			defer signal.Stop(hangups)
			return app.Run(ctx, app.Options{Load: source.load, WatchPath: source.path, Reload: hangups, DryRun: dryRun, Log: log})
		},
	}
	source.addFlags(cmd)
	logs.addFlags(cmd)
	cmd.Flags().BoolVar(&dryRun, "dry-run", false, "decide, and change nothing: no worker, no stored state, no answer to KEDA")
	return cmd
}

// untilInterrupted returns a context that ends at SIGINT or SIGTERM.
func untilInterrupted(cmd *cobra.Command) (context.Context, context.CancelFunc) {
	return signal.NotifyContext(cmd.Context(), os.Interrupt, syscall.SIGTERM)
}
