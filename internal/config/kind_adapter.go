package config

import (
	"github.com/streamweave/autoscaler/providers"
	"github.com/streamweave/autoscaler/providers/adapter"
)

func init() { providerKinds["adapter"] = func() providers.Settings { return &adapter.Settings{} } }
