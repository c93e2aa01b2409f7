// Package cli holds the commands and their flags.
package cli

import (
	"context"
	"errors"
	"fmt"
	"io"

	"github.com/spf13/cobra"
)

// The exit codes.
const (
	exitOK     = 0
	exitFailed = 1
	exitUsage  = 2
)

var commands = []func() *cobra.Command{
	newDemoCommand, newDemoWorkerCommand, newInitCommand, newSchemaCommand, newVersionCommand,
	newRunCommand, newAdapterCommand, newCheckCommand, newReplayCommand, newSimulateCommand,
	newStatusCommand, newTopCommand, newScaleCommand, newPauseCommand, newResumeCommand,
	newShardsCommand, newStateCommand,
}

// Main runs a command line, and returns the exit code.
func Main(ctx context.Context, args []string, in io.Reader, out, errOut io.Writer) int {
	root := &cobra.Command{
		Use:   "streamweave-scaler",
		Short: "An autoscaler for queue and stream workers",
		Long: "An autoscaler for queue and stream workers. It reads load, decides how many workers a pool\n" +
			"needs, and either answers KEDA or starts and stops the workers itself.",
		Example:       "  streamweave-scaler demo\n  streamweave-scaler run --config scaler.yaml",
		Version:       versionText(),
		SilenceUsage:  true,
		SilenceErrors: true,
	}
	for _, build := range commands {
		root.AddCommand(build())
	}
	root.SetArgs(args)
	root.SetIn(in)
	root.SetOut(out)
	root.SetErr(errOut)
	addBuiltIns(root)
	ran := false
	noteWhenRun(root, &ran)

	command, err := root.ExecuteContextC(ctx)
	if err == nil {
		return exitOK
	}
	fmt.Fprintln(errOut, err)
	if !ran || errors.As(err, new(usageError)) {
		fmt.Fprintf(errOut, "See `%s --help`.\n", command.CommandPath())
		return exitUsage
	}
	return exitFailed
}

// addBuiltIns adds cobra's help and completion, which left alone succeed on a mistyped name.
func addBuiltIns(root *cobra.Command) {
	root.InitDefaultHelpCmd()
	root.InitDefaultCompletionCmd()
	for _, command := range root.Commands() {
		switch command.Name() {
		case "help":
			command.Args = func(_ *cobra.Command, topic []string) error {
				_, _, err := root.Find(topic)
				return err
			}
		case "completion":
			command.Example = "  source <(streamweave-scaler completion bash)"
			command.RunE = func(cmd *cobra.Command, _ []string) error { return cmd.Help() }
		}
	}
}

// noteWhenRun tells a command that failed from a command line that was never understood.
func noteWhenRun(command *cobra.Command, ran *bool) {
	if run := command.RunE; run != nil {
		command.RunE = func(cmd *cobra.Command, args []string) error {
			*ran = true
			return run(cmd, args)
		}
	}
	for _, inner := range command.Commands() {
		noteWhenRun(inner, ran)
	}
}

// completeWith has the shell offer a flag's few values, in place of file names.
func completeWith(cmd *cobra.Command, flag string, values ...string) {
	_ = cmd.RegisterFlagCompletionFunc(flag, cobra.FixedCompletions(values, cobra.ShellCompDirectiveNoFileComp))
}

// usageError is a mistake in the command line.
type usageError struct{ error }

func usagef(format string, args ...any) error { return usageError{fmt.Errorf(format, args...)} }
