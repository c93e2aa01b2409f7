package cli

import (
	"log/slog"

	"github.com/spf13/cobra"
)

// logging is how a command that keeps running writes its log.
type logging struct {
	format, level string
}

func (l *logging) addFlags(cmd *cobra.Command) {
	cmd.Flags().StringVar(&l.format, "log-format", "text", "text or json")
	cmd.Flags().StringVar(&l.level, "log-level", "info", "debug, info, warn or error")
	completeWith(cmd, "log-format", "text", "json")
	completeWith(cmd, "log-level", "debug", "info", "warn", "error")
}

// logger returns a logger to standard error, and makes it the default so that libraries use it too.
func (l *logging) logger(cmd *cobra.Command) (*slog.Logger, error) {
	var level slog.Level
	if level.UnmarshalText([]byte(l.level)) != nil {
		return nil, usagef("--log-level is debug, info, warn or error, not %q", l.level)
	}
	var handler slog.Handler
	switch options := (&slog.HandlerOptions{Level: level}); l.format {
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
