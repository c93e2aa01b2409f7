package cli

import (
	"errors"
	"fmt"
	"log/slog"
	"os"
	"os/signal"
	"syscall"

	"github.com/spf13/cobra"

	"github.com/streamweave/autoscaler/internal/config"
	"github.com/streamweave/autoscaler/internal/demo"
)

const demoWorkerCommand = "demo-worker"

func newDemoCommand() *cobra.Command {
	var options demo.Options
	cmd := &cobra.Command{
		Use:   "demo",
		Short: "Watch a pool of real processes follow waves of load",
		Long: "Starts a queue, waves of load and worker processes, under the same controller as run, and prints each\n" +
			"change of size with its reason. It needs nothing else installed, and leaves nothing behind.",
		Example: "  streamweave-scaler demo\n  streamweave-scaler demo --duration 45s",
		Args:    cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error {
			if options.Duration < 0 {
				return usagef("--duration must not be negative")
			}
			self, err := os.Executable()
			if err != nil {
				return err
			}
			options.Worker, options.Out = []string{self, demoWorkerCommand}, cmd.OutOrStdout()
			options.Log = slog.New(slog.NewTextHandler(cmd.ErrOrStderr(), &slog.HandlerOptions{Level: slog.LevelWarn}))
			// Closing the terminal ends the demo too.
			ctx, stop := signal.NotifyContext(cmd.Context(), os.Interrupt, syscall.SIGTERM, syscall.SIGHUP)
			defer stop()
			if err = demo.Run(ctx, options); errors.Is(err, syscall.EADDRINUSE) {
				return fmt.Errorf("%w; is a controller running? --http and --grpc give the demo other addresses", err)
			}
			return err
		},
	}
	cmd.Flags().DurationVar(&options.Duration, "duration", 0, "end after this long, in place of waiting for Ctrl-C")
	cmd.Flags().StringVar(&options.HTTP, "http", config.DefaultHTTP, "address of the page, the API and /metrics")
	cmd.Flags().StringVar(&options.GRPC, "grpc", config.DefaultGRPC, "address of the KEDA endpoint")
	return cmd
}

func newDemoWorkerCommand() *cobra.Command {
	return &cobra.Command{
		Use:    demoWorkerCommand + " QUEUE_URL",
		Short:  "Be one of the demo's workers",
		Hidden: true,
		Args:   cobra.ExactArgs(1),
		RunE: func(cmd *cobra.Command, args []string) error {
			ctx, stop := untilInterrupted(cmd)
			defer stop()
			return demo.RunWorker(ctx, args[0], slog.New(slog.NewTextHandler(cmd.ErrOrStderr(), nil)))
		},
	}
}
