package cli

import (
	"cmp"
	"encoding/json"
	"fmt"
	"io"
	"math"
	"net/http"
	"slices"
	"strconv"
	"strings"
	"text/tabwriter"

	"github.com/spf13/cobra"

	"github.com/streamweave/autoscaler/internal/client"
	"github.com/streamweave/autoscaler/rebalance"
)

func newShardsCommand() *cobra.Command {
	var controller remote
	var output, slotList string
	// Each request answers with the assignment.
	call := func(cmd *cobra.Command, method, path string, body any) error {
		if output != "text" && output != "json" {
			return usagef("--output is text or json, not %q", output)
		}
		var reply json.RawMessage
		if err := controller.call(cmd, method, path, body, &reply); err != nil {
			return err
		}
		if output == "json" {
			return json.NewEncoder(cmd.OutOrStdout()).Encode(reply)
		}
		return decodeAndPrint(cmd.OutOrStdout(), reply, printAssignment)
	}

	add := &cobra.Command{
		Use: "add POOL WORKER", Short: "Admit a worker, or give one particular slots", Args: cobra.ExactArgs(2),
		Example: "  streamweave-scaler shards add counter big-1 --slots 0-7",
		RunE: func(cmd *cobra.Command, args []string) error {
			slots, err := parseSlots(slotList)
			if err != nil {
				return err
			}
			path, err := workerPath(args[0], args[1])
			if err != nil {
				return err
			}
			return call(cmd, http.MethodPut, path, map[string]any{"slots": slots})
		},
	}
	add.Flags().StringVar(&slotList, "slots", "", "the slots that it should own, such as 0-7,12, until the next rebalance")
	cmd := &cobra.Command{
		Use:     "shards",
		Short:   "Show or change which worker owns which slots",
		Example: "  streamweave-scaler shards show counter\n  streamweave-scaler shards add counter big-1 --slots 0-7",
		Args:    cobra.NoArgs,
		RunE:    func(cmd *cobra.Command, _ []string) error { return cmd.Help() },
	}
	cmd.AddCommand(add, &cobra.Command{
		Use: "show POOL", Short: "Show the assignment and the moves in progress", Args: cobra.ExactArgs(1),
		Example: "  streamweave-scaler shards show counter -o json",
		RunE: func(cmd *cobra.Command, args []string) error {
			return call(cmd, http.MethodGet, client.PoolPath(args[0], "shards"), nil)
		},
	}, &cobra.Command{
		Use: "remove POOL WORKER", Short: "Move a worker's slots away; its provider then replaces it, if it can", Args: cobra.ExactArgs(2),
		Example: "  streamweave-scaler shards remove counter big-1",
		RunE: func(cmd *cobra.Command, args []string) error {
			path, err := workerPath(args[0], args[1])
			if err != nil {
				return err
			}
			return call(cmd, http.MethodDelete, path, nil)
		},
	}, &cobra.Command{
		Use: "rebalance POOL", Short: "Spread the slots evenly again, and retry failed moves now", Args: cobra.ExactArgs(1),
		Example: "  streamweave-scaler shards rebalance counter",
		RunE: func(cmd *cobra.Command, args []string) error {
			return call(cmd, http.MethodPost, client.PoolPath(args[0], "shards", "rebalance"), nil)
		},
	})
	for _, inner := range cmd.Commands() {
		inner.ValidArgsFunction = controller.completePool
	}
	controller.addFlags(cmd)
	cmd.PersistentFlags().StringVarP(&output, "output", "o", "text", "text or json")
	completeWith(cmd, "output", "text", "json")
	return cmd
}

// workerPath refuses the ids that a URL would lose.
func workerPath(pool, worker string) (string, error) {
	if worker == "" || worker == "." || worker == ".." {
		return "", usagef("%q cannot be a worker's id", worker)
	}
	return client.PoolPath(pool, "shards", "workers", worker), nil
}

// highestSlot keeps a mistyped range from filling the memory. The controller knows the pool's own limit.
const highestSlot = math.MaxUint16

func parseSlots(list string) (slots []int, err error) {
	for _, part := range strings.FieldsFunc(list, func(r rune) bool { return r == ',' || r == ' ' }) {
		from, to, isRange := strings.Cut(part, "-")
		if !isRange {
			to = from
		}
		first, firstErr := strconv.Atoi(from)
		last, lastErr := strconv.Atoi(to)
		if firstErr != nil || lastErr != nil || first > last || last > highestSlot {
			return nil, usagef("--slots: %q is not a slot or a range of them, such as 3 or 0-7", part)
		}
		for slot := first; slot <= last; slot++ {
			slots = append(slots, slot)
		}
	}
	return slots, nil
}

// slotRanges writes rising numbers as parseSlots reads them.
func slotRanges(slots []int) string {
	var ranges []string
	for len(slots) > 0 {
		run := 1
		for run < len(slots) && slots[run] == slots[0]+run {
			run++
		}
		text := strconv.Itoa(slots[0])
		if run > 1 {
			text += "-" + strconv.Itoa(slots[run-1])
		}
		ranges, slots = append(ranges, text), slots[run:]
	}
	return strings.Join(ranges, ",")
}

func slotCount(slots int) string {
	if slots == 1 {
		return "1 slot"
	}
	return fmt.Sprint(slots, " slots")
}

func printAssignment(out io.Writer, a rebalance.Assignment) {
	owned := map[string][]int{}
	for slot, owner := range a.Owners {
		owned[owner] = append(owned[owner], slot)
	}
	state := "settled"
	if !a.Settled {
		state = fmt.Sprintf("not settled, %d moving, %d with no owner", len(a.Moves), len(owned[""]))
	}
	printRow(out, fmt.Sprintf("Scheme %s, %s, epoch %d: %s", a.Scheme, slotCount(len(a.Owners)), a.Epoch, state))
	// As a uint, the -1 of a worker with no id comes last.
	slices.SortStableFunc(a.Workers, func(x, y rebalance.WorkerStatus) int { return cmp.Compare(uint(x.ShardID), uint(y.ShardID)) })
	printRow(out, "WORKER", "SHARD", "PHASE", "OWNS", "SLOTS")
	for _, w := range a.Workers {
		shard := "-"
		if w.ShardID >= 0 {
			shard = strconv.Itoa(w.ShardID)
		}
		printRow(out, w.ID, shard, w.Phase, w.Slots, slotRanges(owned[w.ID]))
	}
	for _, move := range a.Moves {
		printRow(out, fmt.Sprintf("Slot %d from %s to %s: %s", move.Slot, cmp.Or(move.From, "nobody"), move.To, move.Step))
	}
	if a.Trouble != "" {
		printRow(out, "! "+a.Trouble)
	}
}

// addPlanToCheck lets check print the moves between two sizes of a pool.
func addPlanToCheck(cmd *cobra.Command) {
	var sizes, name string
	cmd.Flags().StringVar(&sizes, "plan", "", "also print the slots that move between two sizes, such as 3:5")
	cmd.Flags().StringVar(&name, "pool", "", "the pool to --plan for, if there are several")
	check := cmd.RunE
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		if sizes == "" {
			if name != "" {
				return usagef("--pool goes with --plan")
			}
			return check(cmd, args)
		}
		before, after, _ := strings.Cut(sizes, ":")
		from, fromErr := strconv.Atoi(before)
		to, toErr := strconv.Atoi(after)
		if fromErr != nil || toErr != nil || min(from, to) < 1 {
			return usagef("--plan takes two sizes of at least 1, such as 3:5, not %q", sizes)
		}
		if err := check(cmd, args); err != nil {
			return err
		}
		_, pool, err := (&configSource{path: cmd.Flag("config").Value.String()}).loadPool(name)
		switch {
		case err != nil:
			return err
		case pool.Shards == nil:
			return fmt.Errorf("the pool %q has no shards: key, so nothing moves", pool.Name)
		case max(from, to) > pool.Shards.MostWorkers():
			return fmt.Errorf("the shards of pool %q occupy at most %d workers", pool.Name, pool.Shards.MostWorkers())
		}
		return printPlan(cmd.OutOrStdout(), pool.Shards.Options, from, to)
	}
}

func printPlan(out io.Writer, options rebalance.Options, from, to int) error {
	ids := make([]string, max(from, to))
	for i := range ids {
		ids[i] = strconv.Itoa(i)
	}
	before, err := rebalance.Spread(rebalance.Assignment{Scheme: options.Scheme, Owners: make([]string, options.Slots)}, ids[:from])
	if err != nil {
		return err
	}
	after, err := rebalance.Spread(before, ids[:to])
	if err != nil {
		return err
	}
	moves, err := rebalance.Plan(before, after)
	if err != nil {
		return err
	}
	if len(moves) == 0 {
		printRow(out, "No slot moves.")
		return nil
	}

	var pairs [][2]string
	slots := map[[2]string][]int{}
	for _, move := range moves {
		pair := [2]string{move.From, move.To}
		if slots[pair] == nil {
			pairs = append(pairs, pair)
		}
		slots[pair] = append(slots[pair], move.Slot)
	}
	table := tabwriter.NewWriter(out, 0, 0, 2, ' ', 0)
	printRow(table, fmt.Sprintf("From %d to %d workers, %d of %d slots move.", from, to, len(moves), moves[0].Of))
	printRow(table, "FROM", "TO", "SLOTS")
	for _, pair := range pairs {
		printRow(table, pair[0], pair[1], slotRanges(slots[pair]))
	}
	return table.Flush()
}
