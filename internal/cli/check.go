package cli

import (
	"errors"
	"fmt"

	"github.com/spf13/cobra"

	"github.com/streamweave/autoscaler/internal/app"
	"github.com/streamweave/autoscaler/internal/config"
)

func newCheckCommand() *cobra.Command {
	var source configSource
	var live bool
	cmd := &cobra.Command{
		Use:     "check --config FILE",
		Short:   "Check a configuration, and exit 0 or 1",
		Example: "  streamweave-scaler check --config scaler.yaml --live",
		Args:    cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error {
			file, err := source.load()
			if err != nil {
				return err
			}
			for _, warning := range file.Warnings {
				printRow(cmd.ErrOrStderr(), "warning: "+warning)
			}
			if live {
				if err := checkLive(cmd, file); err != nil {
					return err
				}
			}
			pools := fmt.Sprintf("%d pools", len(file.Pools))
			if len(file.Pools) == 1 {
				pools = "1 pool"
			}
			fmt.Fprintf(cmd.OutOrStdout(), "The configuration is valid: %s.\n", pools)
			return nil
		},
	}
	source.addFlags(cmd)
	cmd.Flags().BoolVar(&live, "live", false, "also try every signal and provider, read-only")
	addPlanToCheck(cmd)
	return cmd
}

func checkLive(cmd *cobra.Command, file *config.File) error {
	findings, err := app.CheckLive(cmd.Context(), file)
	failed := 0
	for _, finding := range findings {
		verdict, result := "ok  ", finding.Result
		if finding.Err != nil {
			verdict, result, failed = "FAIL", finding.Err.Error(), failed+1
		}
		printRow(cmd.OutOrStdout(), fmt.Sprintf("%s %s: %s: %s", verdict, finding.Pool, finding.Subject, result))
	}
	if failed > 0 {
		err = errors.Join(err, fmt.Errorf("%d of %d live checks failed", failed, len(findings)))
	}
	return err
}
