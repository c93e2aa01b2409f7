package cli

import (
	"errors"
	"os"

	"github.com/charmbracelet/x/term"
	"github.com/spf13/cobra"

	"github.com/streamweave/autoscaler/internal/top"
)

func newTopCommand() *cobra.Command {
	var controller remote
	cmd := &cobra.Command{
		Use:   "top [SEARCH]",
		Short: "Watch the pools live, in the terminal",
		Long: "Lists the pools, trouble first, and shows the chosen one's load, workers and recent decisions.\n" +
			"It changes nothing. The keys are on the last line; q ends it.",
		Example:           "  streamweave-scaler top\n  streamweave-scaler top ingest --address scaler.internal:9460",
		Args:              cobra.MaximumNArgs(1),
		ValidArgsFunction: controller.completePool,
		RunE: func(cmd *cobra.Command, args []string) error {
			screen, isFile := cmd.OutOrStdout().(*os.File)
			if !isFile || !term.IsTerminal(screen.Fd()) {
				return errors.New("top needs a terminal; for a file or a pipe, use status")
			}
			connected, err := controller.connect()
			if err != nil {
				return err
			}
			options := top.Options{Controller: connected, Color: os.Getenv("NO_COLOR") == ""}
			if len(args) == 1 {
				options.Search = args[0]
			}
			ctx, stop := untilInterrupted(cmd)
			defer stop()
			return top.Run(ctx, screen, options)
		},
	}
	controller.addFlags(cmd)
	return cmd
}
