package cli

import (
	"fmt"
	"strings"

	"github.com/spf13/cobra"

	"github.com/streamweave/autoscaler/internal/config"
)

// configSource is where a command gets its configuration.
type configSource struct {
	path string
}

func (s *configSource) addFlags(cmd *cobra.Command) {
	cmd.Flags().StringVarP(&s.path, "config", "c", "", "the configuration file")
	_ = cmd.MarkFlagFilename("config", "yaml", "yml", "toml")
}

// load reads the configuration anew at each call.
func (s *configSource) load() (*config.File, error) {
	if s.path == "" {
		return nil, usagef("--config is required")
	}
	return config.Load(s.path)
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
