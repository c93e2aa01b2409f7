package config

import (
	"github.com/streamweave/autoscaler/providers"
	"github.com/streamweave/autoscaler/providers/webhook"
)

func init() { providerKinds["webhook"] = func() providers.Settings { return &webhook.Settings{} } }
