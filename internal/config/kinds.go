package config

import (
	"github.com/streamweave/autoscaler/metrics"
	"github.com/streamweave/autoscaler/providers"
	"github.com/streamweave/autoscaler/providers/adapter"
	"github.com/streamweave/autoscaler/providers/ecs"
	"github.com/streamweave/autoscaler/providers/kubernetes"
	"github.com/streamweave/autoscaler/providers/native"
	"github.com/streamweave/autoscaler/providers/nomad"
	"github.com/streamweave/autoscaler/providers/webhook"
	"github.com/streamweave/autoscaler/scaler"
)

// A source, a policy or a provider is one line here. Each function returns a pointer to the default settings.

var sourceKinds = map[string]func() metrics.SourceSettings{
	"prometheus": func() metrics.SourceSettings { return metrics.NewPrometheus() },
	"scrape":     func() metrics.SourceSettings { return metrics.NewScrape() },
}

var policyKinds = map[string]func() scaler.Policy{
	"threshold":     func() scaler.Policy { return &scaler.Threshold{} },
	"target":        func() scaler.Policy { return &scaler.Target{} },
	"vanilla":       func() scaler.Policy { return scaler.NewVanilla() },
	"capability":    func() scaler.Policy { return scaler.NewCapability() },
	"fixed_elastic": func() scaler.Policy { return scaler.NewFixedElastic() },
	waterfallType:   func() scaler.Policy { return scaler.NewVanilla() },
	"pressure":      func() scaler.Policy { return scaler.NewPressure() },
	"max_wait":      func() scaler.Policy { return scaler.NewMaxWait() },
	"no":            func() scaler.Policy { return &scaler.No{} },
}

var providerKinds = map[string]func() providers.Settings{
	"native":     func() providers.Settings { return &native.Settings{} },
	"kubernetes": func() providers.Settings { return &kubernetes.Settings{} },
	"nomad":      func() providers.Settings { return &nomad.Settings{} },
	"ecs":        func() providers.Settings { return &ecs.Settings{} },
	"webhook":    func() providers.Settings { return &webhook.Settings{} },
	"adapter":    func() providers.Settings { return &adapter.Settings{} },
}
