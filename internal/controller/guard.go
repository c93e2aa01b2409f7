package controller

import (
	"context"

	"github.com/streamweave/autoscaler/providers"
)

// guard returns a provider that asks allowed before each call that changes the platform.
func guard(provider providers.Provider, allowed func() error) providers.Provider {
	if allowed == nil {
		return provider
	}
	guarded := guardedProvider{provider, allowed}
	if protector, ok := provider.(providers.Protector); ok {
		return guardedProtector{guarded, protector}
	}
	return guarded
}

type guardedProvider struct {
	providers.Provider
	allowed func() error
}

func (g guardedProvider) ScaleTo(ctx context.Context, target providers.Target) error {
	if err := g.allowed(); err != nil {
		return &providers.NotNowError{Reason: err.Error()}
	}
	return g.Provider.ScaleTo(guardedContext{ctx, g.allowed}, target)
}

type guardedProtector struct {
	guardedProvider
	protector providers.Protector
}

func (g guardedProtector) Protect(ctx context.Context, busy []string) error {
	if err := g.allowed(); err != nil {
		return err
	}
	return g.protector.Protect(guardedContext{ctx, g.allowed}, busy)
}

// guardedContext asks again whenever a provider looks at it. The guard ends the
// context as it refuses, so a call of several requests stops at the next one, even right after a freeze.
type guardedContext struct {
	context.Context
	allowed func() error
}

func (c guardedContext) Done() <-chan struct{} {
	_ = c.allowed()
	return c.Context.Done()
}

func (c guardedContext) Err() error {
	_ = c.allowed()
	return c.Context.Err()
}
