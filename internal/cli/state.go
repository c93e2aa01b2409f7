package cli

import (
	"encoding/json"
	"errors"
	"fmt"
	"net/http"

	"github.com/spf13/cobra"

	"github.com/streamweave/autoscaler/internal/app"
	"github.com/streamweave/autoscaler/internal/backup"
	"github.com/streamweave/autoscaler/internal/store"
	"github.com/streamweave/autoscaler/internal/textfile"
)

func newStateCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "state",
		Short: "Back up the state, or move it between stores",
		Example: "  streamweave-scaler state export --config scaler.yaml > state.json\n" +
			"  streamweave-scaler state import --config with-etcd.yaml state.json",
		Args: cobra.NoArgs,
		// Without a RunE, a mistyped subcommand would print the help and succeed.
		RunE: func(cmd *cobra.Command, _ []string) error { return cmd.Help() },
	}
	cmd.AddCommand(newExportCommand(), newImportCommand())
	return cmd
}

func newExportCommand() *cobra.Command {
	var controller remote
	cmd := &cobra.Command{
		Use:     "export",
		Short:   "Write the whole state to standard output",
		Long:    "Reads the store that --config names. If a controller is using it, or with no --config, it asks the controller.",
		Example: "  streamweave-scaler state export --config scaler.yaml > state.json",
		Args:    cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error {
			records, err := exportRecords(cmd, &controller)
			if err != nil {
				return err
			}
			if len(records) == 0 {
				return errors.New("there is no state to export: the store is empty; check state.path or state.etcd.prefix")
			}
			return json.NewEncoder(cmd.OutOrStdout()).Encode(backup.Of(records))
		},
	}
	controller.addFlags(cmd)
	return cmd
}

func exportRecords(cmd *cobra.Command, controller *remote) (map[string][]byte, error) {
	if controller.configPath != "" {
		file, err := (&configSource{path: controller.configPath}).load()
		if err != nil {
			return nil, err
		}
		if records, err := app.ExportState(cmd.Context(), file); !errors.Is(err, store.ErrLocked) {
			return records, err
		}
	}
	var reply json.RawMessage
	if err := controller.call(cmd, http.MethodGet, "/v1/state", nil, &reply); err != nil {
		return nil, err
	}
	return backup.Parse(reply)
}

func newImportCommand() *cobra.Command {
	var source configSource
	var replace bool
	cmd := &cobra.Command{
		Use:     "import --config FILE [EXPORT]",
		Short:   "Fill a store, which no controller may be using, from an export or standard input",
		Example: "  streamweave-scaler state import --config with-etcd.yaml state.json",
		Args:    cobra.MaximumNArgs(1),
		RunE: func(cmd *cobra.Command, args []string) error {
			file, err := source.load()
			if err != nil {
				return err
			}
			path := append(args, "/dev/stdin")[0]
			text, err := textfile.Read(path, backup.MaxSize)
			if err != nil {
				return err
			}
			records, err := backup.Parse(text)
			if err != nil {
				return fmt.Errorf("%s: %w", path, err)
			}
			if err := app.ImportState(cmd.Context(), file, records, replace); err != nil {
				return err
			}
			fmt.Fprintf(cmd.OutOrStdout(), "Imported %d records.\n", len(records))
			return nil
		},
	}
	source.addFlags(cmd)
	cmd.Flags().BoolVar(&replace, "replace", false, "drop what the store already has")
	return cmd
}
