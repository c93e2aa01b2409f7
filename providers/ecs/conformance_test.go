package ecs

import (
	"testing"

	"github.com/streamweave/autoscaler/internal/ecstest"
	"github.com/streamweave/autoscaler/providers"
	"github.com/streamweave/autoscaler/providers/providertest"
)

func platform(cloud *ecstest.Cloud, settings *Settings, write string, groupSize int) providertest.Platform {
	return providertest.Platform{
		Settings: settings,
		Env:      func(env *providers.Env) { env.GroupSize = groupSize },
		Running:  func() int { return len(cloud.Live()) * groupSize },
		Advance:  cloud.Advance,
		Lose:     func(w providers.Worker) { cloud.Kill(w.ID, "SpotInterruption", "Your Spot Task was interrupted.") },
		Refuse: func() func() {
			refuse(cloud, write, -1, "AccessDeniedException", "not authorized")
			return func() { heal(cloud) }
		},
		// The SDK makes three attempts, and would hide fewer losses from the provider.
		LoseReply: func() { cloud.Set(func(f *ecstest.Faults) { f.LoseReplies = 3 }) },
	}
}

func TestConformanceOfTasks(t *testing.T) {
	t.Parallel()
	providertest.Run(t, func(t *testing.T) providertest.Platform {
		cloud := newCloud(t)
		cloud.MakeCluster(nil)
		return platform(cloud, taskSettings(cloud), "RunTask", 4)
	})
}

func TestConformanceOfAService(t *testing.T) {
	t.Parallel()
	providertest.Run(t, func(t *testing.T) providertest.Platform {
		cloud := newCloud(t)
		cloud.MakeService()
		return platform(cloud, serviceSettings(cloud), "UpdateService", 1)
	})
}
