package config

import (
	"github.com/streamweave/autoscaler/providers"
	"github.com/streamweave/autoscaler/providers/ecs"
)

func init() {
	providerKinds["ecs"] = func() providers.Settings { return &ecs.Settings{} }
}
