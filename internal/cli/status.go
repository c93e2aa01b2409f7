package cli

import (
	"encoding/json"
	"fmt"
	"io"
	"maps"
	"net/http"
	"slices"
	"strconv"
	"strings"
	"text/tabwriter"
	"time"
	"unicode"

	"github.com/spf13/cobra"

	"github.com/streamweave/autoscaler/internal/client"
	"github.com/streamweave/autoscaler/internal/overview"
	"github.com/streamweave/autoscaler/internal/status"
)

func newStatusCommand() *cobra.Command {
	var controller remote
	var output string
	cmd := &cobra.Command{
		Use:               "status [POOL]",
		Short:             "Show each pool's size and why, or one pool in full",
		Example:           "  streamweave-scaler status\n  streamweave-scaler status ingest -o json",
		Args:              cobra.MaximumNArgs(1),
		ValidArgsFunction: controller.completePool,
		RunE: func(cmd *cobra.Command, args []string) error {
			if output != "text" && output != "json" {
				return usagef("--output is text or json, not %q", output)
			}
			path := "/v1/pools"
			if len(args) == 1 {
				path = client.PoolPath(args[0])
			}
			var reply json.RawMessage
			if err := controller.call(cmd, http.MethodGet, path, nil, &reply); err != nil {
				return err
			}
			defer printNotice(cmd, &controller)
			switch out := cmd.OutOrStdout(); {
			case output == "json":
				encoder := json.NewEncoder(out)
				encoder.SetIndent("", "  ")
				return encoder.Encode(reply)
			case len(args) == 1:
				return decodeAndPrint(out, reply, printPool)
			default:
				return decodeAndPrint(out, reply, printPools)
			}
		},
	}
	controller.addFlags(cmd)
	cmd.Flags().StringVarP(&output, "output", "o", "text", "text or json")
	completeWith(cmd, "output", "text", "json")
	return cmd
}

// printNotice writes to standard error, so that JSON output stays whole. The status stands without it.
func printNotice(cmd *cobra.Command, controller *remote) {
	var list overview.List
	if controller.call(cmd, http.MethodGet, "/v1/overview?limit=0", nil, &list) == nil && list.Notice != "" {
		printRow(cmd.ErrOrStderr(), "! "+list.Notice)
	}
}

func decodeAndPrint[T any](out io.Writer, reply []byte, show func(io.Writer, T)) error {
	var decoded T
	if err := json.Unmarshal(reply, &decoded); err != nil {
		return err
	}
	table := tabwriter.NewWriter(out, 0, 0, 2, ' ', 0)
	show(table, decoded)
	return table.Flush()
}

// printRow writes cells so that none can move the cursor or start a column.
func printRow(out io.Writer, cells ...any) {
	texts := make([]string, len(cells))
	for i, cell := range cells {
		texts[i] = strings.Map(func(r rune) rune {
			if unicode.IsControl(r) {
				return ' '
			}
			return r
		}, fmt.Sprint(cell))
	}
	fmt.Fprintln(out, strings.Join(texts, "\t"))
}

func decisionWords(pool status.Pool) string {
	if pool.HeldBy != "" {
		return fmt.Sprintf("%s (%s)", pool.Reason, pool.HeldBy)
	}
	return string(pool.Reason)
}

func printPools(out io.Writer, pools []status.Pool) {
	printRow(out, "POOL", "DESIRED", "READY", "PENDING", "DRAINING", "DECISION", "WHY")
	for _, pool := range pools {
		var ready, pending, draining any = "-", "-", "-"
		if pool.Observed {
			ready, pending, draining = pool.Ready, pool.Pending, pool.Draining
		}
		printRow(out, pool.Name, pool.Desired, ready, pending, draining, decisionWords(pool), pool.Why)
	}
	for _, pool := range pools {
		for _, problem := range pool.Errors {
			printRow(out, "! "+pool.Name+": "+problem)
		}
	}
}

func printPool(out io.Writer, pool status.Pool) {
	printRow(out, "Pool:", fmt.Sprintf("%s (%s, %s, %d to %d workers)", pool.Name, pool.Mode, pool.Policy, pool.Min, pool.Max))
	workers := fmt.Sprintf("%d desired, %d ready, %d pending, %d draining", pool.Desired, pool.Ready, pool.Pending, pool.Draining)
	if !pool.Observed {
		workers = fmt.Sprintf("%d desired; the workers are not observed", pool.Desired)
	}
	printRow(out, "Workers:", workers)
	decision := decisionWords(pool)
	if !pool.HeldUntil.IsZero() {
		decision += " until " + pool.HeldUntil.Local().Format(time.DateTime)
	}
	printRow(out, "Decision:", decision)
	printRow(out, "Why:", pool.Why)
	for _, name := range slices.Sorted(maps.Keys(pool.Signals)) {
		value := "missing"
		if known := pool.Signals[name]; known != nil {
			value = strconv.FormatFloat(*known, 'g', 8, 64)
		}
		printRow(out, "Signal:", name+" = "+value)
	}
	for _, provider := range pool.Providers {
		text := fmt.Sprintf("%s: %d desired, %d ready, %d pending, %d draining", provider.ID, provider.Desired, provider.Ready, provider.Pending, provider.Draining)
		if provider.NotNow != "" {
			text += "; not now: " + provider.NotNow
		}
		printRow(out, "Provider:", text)
	}
	if learned := pool.Learned; learned != nil {
		printRow(out, "Learned:", fmt.Sprintf("a worker's speed is %s, and its start-up %s; %.3g items a second are expected, with %.0f%% headroom",
			ifKnown(learned.WorkerSpeed, " items a second"), ifKnown(learned.StartupSeconds, "s"), learned.Forecast, 100*learned.Headroom))
	}
	if shards := pool.Shards; shards != nil {
		printRow(out, "Shards:", fmt.Sprintf("epoch %d: %d slots on %d workers, %d unowned, %d moving",
			shards.Epoch, shards.Slots, len(shards.Workers), shards.Unowned, len(shards.Moves)))
	}
	for _, problem := range pool.Errors {
		printRow(out, "Problem:", problem)
	}
}

func ifKnown(learned float64, unit string) string {
	if learned == 0 {
		return "not yet known"
	}
	return strconv.FormatFloat(learned, 'g', 4, 64) + unit
}
