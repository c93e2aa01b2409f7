package config

import "github.com/streamweave/autoscaler/scaler"

func init() {
	policyKinds["max_wait"] = func() scaler.Policy { return scaler.NewMaxWait() }
}
