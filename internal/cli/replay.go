package cli

import (
	"github.com/spf13/cobra"

	"github.com/streamweave/autoscaler/internal/replay"
)

func newReplayCommand() *cobra.Command {
	var source configSource
	var poolName string
	cmd := &cobra.Command{
		Use:   "replay --config FILE [--pool NAME]",
		Short: "Answer samples on standard input with decisions",
		Long: "Reads one JSON sample a line, and answers each with the decision that the pool would make.\n" +
			"It contacts nothing and stores nothing.",
		Example: `  echo '{"at": 0, "ready": 2, "backlog": 600}' | streamweave-scaler replay --config scaler.yaml`,
		Args:    cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error {
			_, pool, err := source.loadPool(poolName)
			if err != nil {
				return err
			}
			return replay.Run(pool, cmd.InOrStdin(), cmd.OutOrStdout())
		},
	}
	source.addFlags(cmd)
	cmd.Flags().StringVar(&poolName, "pool", "", "the pool, if the file has several")
	return cmd
}
