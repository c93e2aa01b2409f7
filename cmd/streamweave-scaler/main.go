// Command streamweave-scaler is an autoscaler for queue and stream workers.
package main

import (
	"context"
	"os"
	_ "time/tzdata" // schedules must work in an image that has no zone files

	"github.com/streamweave/autoscaler/internal/cli"
)

func main() {
	os.Exit(cli.Main(context.Background(), os.Args[1:], os.Stdin, os.Stdout, os.Stderr))
}
