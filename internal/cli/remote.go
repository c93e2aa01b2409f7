package cli

import (
	"cmp"
	"net/http"
	"os"
	"strings"

	"github.com/spf13/cobra"

	"github.com/streamweave/autoscaler/internal/client"
	"github.com/streamweave/autoscaler/internal/config"
	"github.com/streamweave/autoscaler/internal/status"
	"github.com/streamweave/autoscaler/internal/textfile"
)

const (
	addressVariable = "STREAMWEAVE_ADDRESS"
	tokenVariable   = "STREAMWEAVE_TOKEN"
)

// remote is the running controller that a command operates.
type remote struct {
	settings              client.Settings
	configPath, tokenFile string
}

func (r *remote) addFlags(cmd *cobra.Command) {
	flags := cmd.PersistentFlags()
	flags.StringVar(&r.settings.Address, "address", "", "the controller's HTTP address (default $"+addressVariable+", else "+config.DefaultHTTP+")")
	flags.StringVarP(&r.configPath, "config", "c", "", "take the address from this configuration file")
	flags.StringVar(&r.tokenFile, "token-file", "", "a file with a bearer token (default: the token in $"+tokenVariable+")")
	flags.StringVar(&r.settings.CAFile, "ca-file", "", "the authority that signed the controller's certificate")
	flags.StringVar(&r.settings.CertFile, "cert-file", "", "a client certificate, for mutual TLS")
	flags.StringVar(&r.settings.KeyFile, "key-file", "", "that certificate's key")
}

func (r *remote) connect() (*client.Client, error) {
	settings := r.settings
	if settings.Address == "" && r.configPath != "" {
		file, err := (&configSource{path: r.configPath}).load()
		if err != nil {
			return nil, err
		}
		if settings.Address = file.Listen.HTTP; file.Listen.HTTPTLS != nil {
			settings.Address = "https://" + settings.Address
		}
	}
	settings.Address = cmp.Or(settings.Address, os.Getenv(addressVariable), config.DefaultHTTP)
	settings.Token = os.Getenv(tokenVariable)
	if r.tokenFile != "" {
		const largestTokenFile = 16 << 10
		token, err := textfile.Read(r.tokenFile, largestTokenFile)
		if err != nil {
			return nil, err
		}
		settings.Token = string(token)
	}
	settings.Token = strings.TrimSpace(settings.Token)
	return client.New(settings)
}

// call makes one request.
func (r *remote) call(cmd *cobra.Command, method, path string, body, reply any) error {
	connected, err := r.connect()
	if err != nil {
		return err
	}
	return connected.Do(cmd.Context(), method, path, body, reply)
}

// completePool offers the controller's pools as a command's first argument.
func (r *remote) completePool(cmd *cobra.Command, args []string, _ string) ([]string, cobra.ShellCompDirective) {
	var pools []status.Pool
	var names []string
	if len(args) == 0 && r.call(cmd, http.MethodGet, "/v1/pools", nil, &pools) == nil {
		for _, pool := range pools {
			names = append(names, pool.Name)
		}
	}
	return names, cobra.ShellCompDirectiveNoFileComp
}
