package config

import (
	"github.com/streamweave/autoscaler/providers"
	"github.com/streamweave/autoscaler/providers/nomad"
)

func init() {
	providerKinds["nomad"] = func() providers.Settings { return &nomad.Settings{} }
}
