// Package providertest is the conformance suite that every provider passes.
//
//	func TestConformance(t *testing.T) {
//		providertest.Run(t, func(t *testing.T) providertest.Platform {
//			cloud := startFakeCloud(t)
//			return providertest.Platform{Settings: &Settings{URL: cloud.URL}, Running: cloud.Count}
//		})
//	}
package providertest

import (
	"context"
	"errors"
	"slices"
	"testing"

	"github.com/streamweave/autoscaler/providers"
)

// Platform is a platform with no workers yet and room for four groups, and the means to disturb it.
// Settings and Running are required. A case whose hook is nil is skipped.
type Platform struct {
	// Settings opens the provider under test, again at each restart.
	Settings providers.Settings
	// Env adjusts what NewEnv returned, before the provider is first opened.
	Env func(*providers.Env)
	// Running counts the workers that are starting or running, by asking the platform and not the provider.
	Running func() int
	// Advance moves on a platform that does not move by itself: it starts what
	// is pending and ends what is stopping. The suite calls it while it waits.
	Advance func()

	// Lose ends a worker behind the provider's back.
	Lose func(providers.Worker)
	// Refuse makes the platform turn down requests for workers until restore is called.
	Refuse func() (restore func())
	// LoseReply makes the platform act on the next request for workers, and the reply go missing.
	LoseReply func()

	// PicksVictims says that the platform chooses which workers stop, whichever are named.
	PicksVictims bool
	// Unlisted says that the platform cannot be asked what it runs,
	// so a worker whose start was never confirmed cannot be stopped.
	Unlisted bool
}

// Run runs each case as a subtest, on a platform of its own from newPlatform.
func Run(t *testing.T, newPlatform func(t *testing.T) Platform) {
	for _, c := range []struct {
		name string
		run  func(*session)
	}{
		{"asking twice is harmless", askTwice},
		{"up, down and to zero", upAndDown},
		{"named victims", namedVictims},
		{"adoption after a restart", adoption},
		{"a lost worker", lostWorker},
		{"a refusal", refusal},
		{"a cancelled context", cancelled},
		{"a lost reply", lostReply},
	} {
		t.Run(c.name, func(t *testing.T) { c.run(newSession(t, newPlatform(t))) })
	}
}

func askTwice(s *session) {
	s.scale(2)
	s.scale(2)
	before := s.settle(2)
	s.scale(2)
	s.wantSame(before, s.settle(2))
}

func upAndDown(s *session) {
	for _, groups := range []int{1, 4, 2, 0, 1, 0} {
		s.scale(groups)
		s.settle(groups)
	}
}

func namedVictims(s *session) {
	s.scale(3)
	before := s.settle(3)
	// Left to itself a provider stops the highest indexes, so naming the lowest shows that it listens.
	workers := slices.Clone(before.Workers)
	slices.SortStableFunc(workers, func(a, b providers.Worker) int { return a.Index - b.Index })
	if before.Ordered {
		slices.Reverse(workers)
	}
	var victims []string
	for size := 0; size < s.env.GroupSize; workers = workers[1:] {
		victims, size = append(victims, workers[0].ID), size+workers[0].Size()
	}
	s.scale(2, append(victims, "long-gone")...)
	s.scale(2, victims...)
	after := s.settle(2)
	if !s.PicksVictims {
		s.wantSame(providers.Fleet{Workers: workers}, after)
	}
}

func adoption(s *session) {
	s.scale(2)
	before := s.settle(2)
	s.restart()
	if size := s.observe().Size(); size != before.Size() {
		s.t.Fatalf("the first look after a restart finds %d workers, want %d", size, before.Size())
	}
	s.scale(2)
	s.wantSame(before, s.settle(2))

	// What was asked for just before a restart is not asked for again.
	s.scale(3)
	s.restart()
	s.scale(3)
	s.settle(3)
	s.scale(0)
	s.settle(0)
}

func lostWorker(s *session) {
	if s.Lose == nil {
		s.t.Skip("the platform has no Lose hook")
	}
	s.scale(2)
	lost := s.settle(2).Workers[0]
	s.Lose(lost)
	fleet := s.await("the loss of "+lost.ID+" to show", func(fleet providers.Fleet) bool {
		return !slices.ContainsFunc(fleet.Workers, func(w providers.Worker) bool {
			return w.ID == lost.ID && w.Phase == providers.Ready && w.Since.Equal(lost.Since)
		})
	})
	if !fleet.SelfHealing {
		s.scale(2)
	}
	s.settle(2)
}

func refusal(s *session) {
	if s.Refuse == nil {
		s.t.Skip("the platform has no Refuse hook")
	}
	s.scale(1)
	s.settle(1)
	restore := s.Refuse()
	err := s.ask(s.target(2))
	restore()
	if err == nil {
		s.t.Fatal("ScaleTo hid a refusal")
	}
	s.settle(1)
	s.scale(2)
	s.settle(2)
}

func cancelled(s *session) {
	s.scale(1)
	before := s.settle(1)
	ctx, cancel := context.WithCancel(s.t.Context())
	cancel()
	for _, groups := range []int{2, 0} {
		if err := s.provider.ScaleTo(ctx, s.target(groups)); !errors.Is(err, context.Canceled) {
			s.t.Fatalf("ScaleTo with a cancelled context: %v, want context.Canceled", err)
		}
	}
	// A provider that watches its platform may answer from what it knows.
	if _, err := s.provider.Observe(ctx); err != nil && !errors.Is(err, context.Canceled) {
		s.t.Fatalf("Observe with a cancelled context: %v, want an answer or context.Canceled", err)
	}
	s.wantSame(before, s.settle(1))
}

func lostReply(s *session) {
	if s.LoseReply == nil {
		s.t.Skip("the platform has no LoseReply hook")
	}
	s.scale(1)
	s.settle(1)
	s.LoseReply()
	if err := s.ask(s.target(2)); err != nil {
		s.t.Logf("ScaleTo reported: %v", err)
	}
	s.observe()
	s.scale(2)
	if s.Unlisted {
		s.await("the platform to run two groups", func(providers.Fleet) bool {
			s.advance()
			return s.Running() == 2*s.env.GroupSize
		})
		return
	}
	s.settle(2)
	s.scale(0)
	s.settle(0)
}
