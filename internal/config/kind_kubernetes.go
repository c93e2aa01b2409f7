package config

import (
	"github.com/streamweave/autoscaler/providers"
	"github.com/streamweave/autoscaler/providers/kubernetes"
)

func init() {
	providerKinds["kubernetes"] = func() providers.Settings { return &kubernetes.Settings{} }
}
