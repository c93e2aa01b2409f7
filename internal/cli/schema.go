package cli

import (
	"github.com/spf13/cobra"

	"github.com/streamweave/autoscaler/internal/config"
)

func newSchemaCommand() *cobra.Command {
	return &cobra.Command{
		Use:   "schema",
		Short: "Print the JSON Schema of the configuration, for editors",
		Long: "Prints the JSON Schema of the configuration. An editor with a YAML language server completes and checks\n" +
			"a file that starts with this line:\n\n  # yaml-language-server: $schema=./scaler.schema.json",
		Example: "  streamweave-scaler schema > scaler.schema.json",
		Args:    cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error {
			text, err := config.Schema()
			if err == nil {
				_, err = cmd.OutOrStdout().Write(text)
			}
			return err
		},
	}
}
