// Package native runs workers as processes on this machine.
//
// Each worker leads a session of its own, writes straight to a log file, and has a
// record on disk. So it outlives the controller, and the next controller adopts it.
package native

import (
	"cmp"
	"errors"
	"maps"
	"slices"
	"strconv"
	"strings"

	"github.com/streamweave/autoscaler/internal/problem"
	"github.com/streamweave/autoscaler/providers"
)

const (
	autoPort         = "auto"
	maxPort          = 65535
	defaultLogSizeMB = 10
	maxLogSizeMB     = 1 << 20
)

// Settings is the `native` block of a provider.
type Settings struct {
	// Command is the program and its arguments. No shell reads it.
	Command []string `yaml:"command"`
	// Env is added to the controller's own environment.
	Env map[string]string `yaml:"env"`
	// Dir is the working directory. The default is the configuration file's folder.
	Dir string `yaml:"dir"`
	// Port is "auto" for any free port, or the port of shard 0, to which each worker
	// adds its shard id. A worker is told its port in PORT, and is ready once it listens.
	Port string `yaml:"port"`
	// StopLeaderFirst sends SIGTERM to the worker's own process, and to the rest
	// of its group only once that has exited. It suits a worker that stops its own children.
	StopLeaderFirst bool `yaml:"stop_leader_first"`
	// LogSizeMB is the size in MiB at which a worker's log is rotated. The default is 10.
	LogSizeMB int `yaml:"log_size_mb"`
}

// Validate implements providers.Settings.
func (s Settings) Validate() error {
	var problems problem.List
	if len(s.Command) == 0 || s.Command[0] == "" {
		problems.Addf("command", "is required: the program and its arguments, such as [./worker, --fast]")
	}
	if strings.ContainsRune(strings.Join(s.Command, ""), 0) {
		problems.Addf("command", "cannot hold a NUL character")
	}
	for _, name := range slices.Sorted(maps.Keys(s.Env)) {
		switch {
		case name == "" || strings.ContainsAny(name, "=\x00"):
			problems.Addf("env", "%q is not the name of a variable", name)
		case strings.ContainsRune(s.Env[name], 0):
			problems.Addf("env", "the value of %s cannot hold a NUL character", name)
		case slices.Contains(workerVariables, name), name == envPort && s.Port != "":
			problems.Addf("env", "%s is set for each worker by the provider; remove it", name)
		}
	}
	if s.Port != "" && s.Port != autoPort {
		if port, err := strconv.Atoi(s.Port); err != nil || port < 1 || port > maxPort {
			problems.Addf("port", "must be auto or a number from 1 to %d, not %q", maxPort, s.Port)
		}
	}
	if s.LogSizeMB < 0 || s.LogSizeMB > maxLogSizeMB {
		problems.Addf("log_size_mb", "must be from 1 to %d, not %d", maxLogSizeMB, s.LogSizeMB)
	}
	return problems.Err()
}

// Open implements providers.Settings.
func (s Settings) Open(env providers.Env) (providers.Provider, error) {
	if err := s.Validate(); err != nil {
		return nil, err
	}
	if env.StateDir == "" && !env.ReadOnly {
		return nil, errors.New("native workers need a state folder on this machine: set state.path")
	}
	return newProvider(s, env), nil
}

func (s Settings) logLimit() int64 { return int64(cmp.Or(s.LogSizeMB, defaultLogSizeMB)) << 20 }
