package cli

import (
	"fmt"
	"strings"

	"github.com/spf13/cobra"

	"github.com/streamweave/autoscaler/internal/starter"
)

func newInitCommand() *cobra.Command {
	var options starter.Options
	var force bool
	cmd := &cobra.Command{
		Use:   "init [flags] [-- COMMAND [ARGUMENT...]]",
		Short: "Write a configuration to start from",
		Long: "Writes a commented configuration for a platform, and beside it the JSON Schema that gives editors completion.\n" +
			"For KEDA it writes the matching ScaledObject too. What follows -- is the native worker's command.",
		Example: "  streamweave-scaler init -- ./my-worker --flag\n  streamweave-scaler init --platform keda --name ingest",
		RunE: func(cmd *cobra.Command, args []string) error {
			if len(args) > 0 && cmd.ArgsLenAtDash() != 0 {
				return usagef("%q is in the wrong place: a platform follows --platform, and a worker's command follows --", args[0])
			}
			options.Command = args
			if err := options.Validate(); err != nil {
				return usageError{err}
			}
			kit, err := starter.New(options)
			if err != nil {
				return err
			}
			written, err := kit.Write(force)
			if len(written) > 0 {
				printRow(cmd.OutOrStdout(), "Wrote "+strings.Join(written, ", ")+".")
			}
			if err == nil {
				_, err = fmt.Fprint(cmd.OutOrStdout(), "\n", kit.Next)
			}
			return err
		},
	}
	flags := cmd.Flags()
	flags.StringVar(&options.Platform, "platform", starter.Platforms[0], "where the workers run: "+strings.Join(starter.Platforms, ", "))
	flags.StringVar(&options.Name, "name", "workers", "the name of the pool, and of its workload")
	flags.StringVarP(&options.Path, "config", "c", "scaler.yaml", "the file to write")
	flags.BoolVar(&force, "force", false, "overwrite files that are already there")
	completeWith(cmd, "platform", starter.Platforms...)
	return cmd
}
