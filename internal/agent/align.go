package agent

import (
	"context"
	"maps"
	"slices"
	"time"

	"github.com/streamweave/autoscaler/internal/capset"
	"github.com/streamweave/autoscaler/providers"
)

const (
	// callTimeout is below the 30 s for which callers wait for a reply.
	callTimeout = 25 * time.Second
	// shortestGap keeps a provider that announces a change with every call from being called in a loop.
	shortestGap    = 50 * time.Millisecond
	firstBackOff   = 500 * time.Millisecond
	longestBackOff = time.Minute
)

// drift is what the host remembers between two looks at its provider.
type drift struct {
	// owed says that the state has changed since the provider last took a target.
	owed bool
	// inherited says that the provider had workers, or could not be seen, before the first command.
	inherited    bool
	failedStarts int
	// replaceAfter is when workers that keep dying may be started again.
	replaceAfter time.Time
	// The last of each that was logged.
	trouble, failure string
}

// Keep holds the provider to the stored state until ctx ends.
func (h *Host) Keep(ctx context.Context) {
	retry := firstBackOff
	for ctx.Err() == nil {
		h.mu.Lock()
		err := h.align(ctx)
		if ctx.Err() == nil {
			h.report(err)
		}
		wait, gap := h.spec.Interval, shortestGap
		if until := time.Until(h.replaceAfter); until > 0 {
			wait = min(wait, until)
		}
		h.mu.Unlock()
		if err == nil {
			retry = firstBackOff
		} else {
			wait, gap, retry = min(wait, retry), firstBackOff, min(2*retry, longestBackOff)
		}

		select {
		case <-ctx.Done():
		case <-time.After(gap):
		}
		select {
		case <-ctx.Done():
		case <-h.wake:
		case <-time.After(wait - gap):
		}
	}
}

func (h *Host) report(err error) {
	if err == nil {
		h.failure = ""
	} else if err.Error() != h.failure {
		h.failure = err.Error()
		h.spec.Env.Log.Warn("cannot scale the provider; trying again", "error", err)
	}
}

// align looks at the provider and, if it has drifted, gives it the target.
func (h *Host) align(ctx context.Context) error {
	ctx, cancel := context.WithTimeout(ctx, callTimeout)
	defer cancel()
	fleet, spare, err := h.look(ctx)
	if !h.state.Asked {
		h.inherited = err != nil || fleet.Size() > 0
	}
	if err != nil || !h.state.Asked {
		return err
	}
	target := h.target(fleet, spare)
	inLine := fleet.Size() == target.Workers && len(target.Remove) == 0
	backingOff := fleet.Size() < target.Workers && time.Now().Before(h.replaceAfter)
	if !h.owed && (inLine || backingOff) {
		return nil
	}
	if err := h.provider.ScaleTo(ctx, target); err != nil {
		return err
	}
	h.owed = false
	// The target was taken, so a failed look only means that the new workers' ids come later.
	_, _, _ = h.look(ctx)
	return nil
}

// look returns what the provider has, and the workers that belong to no group.
func (h *Host) look(ctx context.Context) (fleet providers.Fleet, spare []providers.Worker, err error) {
	if fleet, err = h.provider.Observe(ctx); err != nil {
		return fleet, nil, err
	}
	h.learn(fleet)
	if fleet.Trouble != h.trouble && fleet.Trouble != "" {
		h.spec.Env.Log.Warn(fleet.Trouble)
	}
	if fleet.FailedStarts > h.failedStarts {
		h.replaceAfter = time.Now().Add(min(firstBackOff<<min(fleet.FailedStarts-1, 10), longestBackOff))
	}
	h.trouble, h.failedStarts = fleet.Trouble, fleet.FailedStarts
	if len(h.state.Desired) > 0 {
		return fleet, nil, nil
	}
	next := h.state
	next.Groups, spare = assign(h.state.Groups, fleet.Workers)
	if !slices.EqualFunc(next.Groups, h.state.Groups, func(a, b group) bool { return slices.Equal(a.Workers, b.Workers) }) {
		err = h.commit(ctx, next)
	}
	return fleet, spare, err
}

// assign returns the groups with their workers: those that they had, then free ones to fill the gaps.
func assign(groups []group, workers []providers.Worker) (filled []group, spare []providers.Worker) {
	owner := map[string]int{}
	filled, room := slices.Clone(groups), make([]int, len(groups))
	for i, g := range groups {
		for _, id := range g.Workers {
			owner[id] = i + 1
		}
		filled[i].Workers, room[i] = []string{}, g.Size
	}
	spare = slices.DeleteFunc(slices.Clone(workers), func(w providers.Worker) bool { return w.Phase == providers.Stopping })
	withRoom := func(matches func(group) bool) int {
		for i, g := range groups {
			if room[i] > 0 && matches(g) {
				return i
			}
		}
		return -1
	}
	for _, groupOf := range []func(providers.Worker) int{
		func(w providers.Worker) int { return owner[w.ID] - 1 },
		func(w providers.Worker) int { return withRoom(func(g group) bool { return g.Set == w.Set }) },
		// Some platforms' workers are all alike, and report no set.
		func(w providers.Worker) int { return withRoom(func(group) bool { return w.Set == "" }) },
	} {
		spare = slices.DeleteFunc(spare, func(w providers.Worker) bool {
			i := groupOf(w)
			if i >= 0 {
				filled[i].Workers, room[i] = append(filled[i].Workers, w.ID), room[i]-w.Size()
			}
			return i >= 0
		})
	}
	return filled, spare
}

func (h *Host) target(fleet providers.Fleet, spare []providers.Worker) providers.Target {
	bySet := map[string]int{}
	maps.Copy(bySet, h.state.Desired)
	for _, g := range h.state.Groups {
		bySet[g.Set] += g.Size
	}
	belowFloor := max(fleet.Floor-capset.Total(bySet), 0)
	if belowFloor > 0 {
		bySet[""] += belowFloor
	}
	target := providers.Target{Workers: capset.Total(bySet), Reason: "asked for by the remote scheduler"}
	if target.PoolSize = target.Workers; target.Workers > bySet[""] {
		target.BySet = bySet
	}
	for _, w := range spare {
		if belowFloor -= w.Size(); belowFloor < 0 {
			target.Remove = append(target.Remove, w.ID)
		}
	}
	return target
}
