package cli

import (
	"log/slog"

	"github.com/spf13/cobra"
)

// logging is how a command that keeps running writes its log.
type logging struct {
	format string
	level  slog.Level
}

func (l *logging) addFlags(cmd *cobra.Command) {
	cmd.Flags().StringVar(&l.format, "log-format", "text", "text or json")
	cmd.Flags().TextVar(&l.level, "log-level", slog.LevelInfo, "debug, info, warn or error")
}

// logger returns a logger to standard error, and makes it the default so that libraries use it too.
func (l *logging) logger(cmd *cobra.Command) (*slog.Logger, error) {
	var handler slog.Handler
	switch options := (&slog.HandlerOptions{Level: l.level}); l.format {
	case "text":
		handler = slog.NewTextHandler(cmd.ErrOrStderr(), options)
	case "json":
		handler = slog.NewJSONHandler(cmd.ErrOrStderr(), options)
	default:
		return nil, usagef("--log-format is text or json, not %q", l.format)
	}
	slog.SetDefault(slog.New(handler))
	return slog.Default(), nil
}
