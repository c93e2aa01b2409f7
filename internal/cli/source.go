package cli

import (
	"fmt"
	"strings"

	"github.com/spf13/cobra"

	"github.com/streamweave/autoscaler/internal/config"
)

// configSource is where a command gets its configuration: our YAML, or OpenGRIS Scaler's TOML and flags.
type configSource struct {
	path   string
	scaler config.ScalerFlags
	cmd    *cobra.Command
}

const webhookURLsFlag = "adapter-webhook-urls"

func (s *configSource) addConfigFlag(cmd *cobra.Command) {
	cmd.Flags().StringVarP(&s.path, "config", "c", "", "the configuration file: YAML, or OpenGRIS Scaler's TOML")
	_ = cmd.MarkFlagFilename("config", "yaml", "yml", "toml")
}

// addFlags must be called once cmd.Args is set.
func (s *configSource) addFlags(cmd *cobra.Command) {
	s.cmd = cmd
	s.addConfigFlag(cmd)
	flags := cmd.Flags()
	flags.StringVar(&s.scaler.PolicyContent, "policy-content", "", `Scaler's policy, such as "allocate=even_load; scaling=vanilla"; needs no file`)
	flags.StringVar(&s.scaler.PolicyEngine, "policy-engine-type", "", "Scaler's policy engine: simple or waterfall_v1")
	flags.StringArrayVar(&s.scaler.WebhookURLs, webhookURLsFlag, nil, "the `URL`s of Scaler's webhook adapters, one or several; needs no file")

	// Scaler takes several URLs after the one flag, and all but the first reach us as arguments.
	checkArgs := cmd.Args
	cmd.Args = func(cmd *cobra.Command, args []string) error {
		for len(args) > 0 && flags.Changed(webhookURLsFlag) && strings.Contains(args[0], "://") {
			s.scaler.WebhookURLs, args = append(s.scaler.WebhookURLs, args[0]), args[1:]
		}
		if checkArgs == nil {
			return nil
		}
		return checkArgs(cmd, args)
	}
}

// load reads the configuration anew at each call.
func (s *configSource) load() (*config.File, error) {
	switch {
	case s.path == "" && !s.scaler.Given():
		return nil, usagef("--config is required")
	case s.path == "" || config.IsScalerFile(s.path):
		return s.loadScaler()
	case s.scaler.Given():
		return nil, usagef("--policy-content, --policy-engine-type and --%s go with Scaler's TOML or with no file; in YAML, a pool has keys for them", webhookURLsFlag)
	}
	return config.Load(s.path)
}

func (s *configSource) loadScaler() (*config.File, error) {
	file, err := config.LoadScaler(s.path, s.scaler)
	if err != nil {
		return nil, err
	}
	switch pool := file.Pools[0]; {
	case s.cmd == nil, s.cmd.Name() == "check":
	case s.cmd.Name() == "run":
		file.Warnings = append(file.Warnings, fmt.Sprintf("Scaler's settings name no signal, so this pool waits for pushes to POST /v1/pools/%s/signals; "+
			"to run workers for a Scaler scheduler, use `streamweave-scaler adapter` instead", pool.Name))
	default:
		file.AssumeGroupsOfOne()
		// Only run and check show a file's warnings by themselves.
		for _, warning := range file.Warnings {
			printRow(s.cmd.ErrOrStderr(), "warning: "+warning)
		}
		file.Warnings = nil
	}
	return file.File, nil
}

// loadPool returns the named pool, or the only one.
func (s *configSource) loadPool(name string) (*config.File, *config.Pool, error) {
	file, err := s.load()
	if err != nil {
		return nil, nil, err
	}
	var names []string
	for _, pool := range file.Pools {
		if pool.Name == name || (name == "" && len(file.Pools) == 1) {
			return file, pool, nil
		}
		names = append(names, pool.Name)
	}
	const mostListed = 20
	listed := strings.Join(names[:min(len(names), mostListed)], ", ")
	if name == "" {
		return nil, nil, fmt.Errorf("the configuration has %d pools; choose one with --pool: %s", len(names), listed)
	}
	return nil, nil, fmt.Errorf("there is no pool named %q; the configuration has: %s", name, listed)
}
