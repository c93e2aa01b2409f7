package cli

import (
	"fmt"
	"net/http"
	"strconv"
	"time"

	"github.com/spf13/cobra"

	"github.com/streamweave/autoscaler/internal/client"
	"github.com/streamweave/autoscaler/internal/status"
)

func newScaleCommand() *cobra.Command {
	return withOverride(&cobra.Command{
		Use:     "scale POOL WORKERS",
		Short:   "Pin a pool at a size, until resume or an expiry",
		Example: "  streamweave-scaler scale ingest 20 --for 2h",
		Args:    cobra.ExactArgs(2),
	}, func(args []string) (status.Override, error) {
		workers, err := strconv.Atoi(args[1])
		if err != nil {
			return status.Override{}, usagef("%q is not a number of workers", args[1])
		}
		return status.Override{Workers: &workers}, nil
	})
}

func newPauseCommand() *cobra.Command {
	return withOverride(&cobra.Command{
		Use:     "pause POOL",
		Short:   "Keep a pool at its size, until resume or an expiry",
		Long:    "Keeps a pool at its size. Workers that are lost are still replaced.",
		Example: "  streamweave-scaler pause ingest --for 30m",
		Args:    cobra.ExactArgs(1),
	}, func([]string) (status.Override, error) { return status.Override{Paused: true}, nil })
}

func withOverride(cmd *cobra.Command, build func(args []string) (status.Override, error)) *cobra.Command {
	var controller remote
	var duration time.Duration
	var until time.Time
	controller.addFlags(cmd)
	cmd.Flags().DurationVar(&duration, "for", 0, "end by itself after this long")
	cmd.Flags().TimeVar(&until, "until", time.Time{}, []string{time.RFC3339}, "end by itself at this time, such as 2030-01-31T18:00:00Z")
	cmd.MarkFlagsMutuallyExclusive("for", "until")
	cmd.ValidArgsFunction = controller.completePool
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		order, err := build(args)
		if err != nil {
			return err
		}
		if order.Until = until; cmd.Flags().Changed("for") {
			if duration <= 0 {
				return usagef("--for must be longer than 0s")
			}
			order.For = duration.String()
		}
		return changeOverride(cmd, &controller, http.MethodPut, args[0], order)
	}
	return cmd
}

func newResumeCommand() *cobra.Command {
	var controller remote
	cmd := &cobra.Command{
		Use:               "resume POOL",
		Short:             "Hand a pinned or paused pool back to its policy",
		Example:           "  streamweave-scaler resume ingest",
		Args:              cobra.ExactArgs(1),
		ValidArgsFunction: controller.completePool,
		RunE: func(cmd *cobra.Command, args []string) error {
			return changeOverride(cmd, &controller, http.MethodDelete, args[0], nil)
		},
	}
	controller.addFlags(cmd)
	return cmd
}

func changeOverride(cmd *cobra.Command, controller *remote, method, name string, order any) error {
	var pool status.Pool
	if err := controller.call(cmd, method, client.PoolPath(name, "override"), order, &pool); err != nil {
		return err
	}
	printRow(cmd.OutOrStdout(), fmt.Sprintf("%s: %d desired; %s", pool.Name, pool.Desired, pool.Why))
	return nil
}
