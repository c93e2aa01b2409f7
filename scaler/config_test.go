package scaler_test

import (
	"fmt"
	"strings"
	"testing"

	"github.com/streamweave/autoscaler/internal/problem"
	"github.com/streamweave/autoscaler/scaler"
)

func TestValidateNamesEveryBadSetting(t *testing.T) {
	bad := scaler.Pace{Stabilization: -1, Cooldown: -1, MaxStep: -1}
	for _, test := range []struct {
		config scaler.Config
		want   string
	}{
		{scaler.NewConfig(scaler.Threshold{}), ""},
		{scaler.Config{}, ""},
		{poolOf(nil), "policy"},
		{poolOf(nil, between(10, 10), softMax), "policy"},
		{poolOf(oneEach, between(-1, 5)), "min"},
		{poolOf(oneEach, between(6, 5)), "min"},
		{poolOf(oneEach, between(11, 0), softMax), "min"},
		{poolOf(oneEach, between(1, scaler.MaxWorkers+1)), "max"},
		{poolOf(oneEach, between(5, 9), onTiers(scaler.Tier{ID: "a", Max: 4})), "min"},
		{poolOf(oneEach, upPace(bad)), "scale_up.stabilization scale_up.cooldown scale_up.max_step"},
		{poolOf(oneEach, fallingBack(-1, 101)), "fallback.after fallback.workers"},
		{poolOf(oneEach, scheduled("@daily", 101, 200), scheduled("@daily", 5, 4)), "schedules.0.min schedules.1.max"},
		{poolOf(oneEach, func(c *scaler.Config) { c.Schedules = make([]scaler.Schedule, 1) }), "schedules.0"},
		{poolOf(oneEach, onTiers(scaler.Tier{Max: 1}, scaler.Tier{ID: "a", Min: 2, Max: 1}, scaler.Tier{ID: "a", Max: 3, GroupSize: 4})),
			"providers.0.id providers.1.min providers.2.id providers.2.workers_per_group"},
		{poolOf(oneEach, onTiers(scaler.Tier{ID: "a", Max: 1, Capabilities: "z,a"})), "providers.0.capabilities"},
		{poolOf(scaler.Target{}), "policy"},
		{poolOf(scaler.Target{Average: values{"cpu": 1}}), "min"},
		{poolOf(scaler.Target{PerWorker: values{"a": 0, "b": missing, "ready": 1}, Tolerance: 1}),
			"policy.per_worker.a policy.per_worker.b policy.per_worker.ready policy.tolerance"},
		{poolOf(scaler.Threshold{Down: values{"a": 1}}), "min"},
		{poolOf(scaler.Threshold{Up: values{"a": 1}, Down: values{"a": 1}}), "policy.down"},
		{poolOf(scaler.Threshold{Up: values{}}), "policy"},
		{poolOf(scaler.Vanilla{}), "policy.upper_task_ratio"},
		{poolOf(scaler.Capability{Ratios: scaler.Ratios{Upper: 1, Lower: 2}}), "policy.lower_task_ratio"},
		{poolOf(scaler.Pressure{IdleTimeout: -1}), "policy.slots_per_worker policy.idle_timeout"},
	} {
		var paths []string
		err := test.config.Validate()
		for _, p := range problem.Split(err) {
			paths = append(paths, strings.Join(p.Path, "."))
		}
		if strings.Join(paths, " ") != test.want {
			t.Errorf("want problems with %q, got: %v", test.want, err)
		}
	}
}

func TestPolicyDefaults(t *testing.T) {
	const ratio = "1-10 {0s 0s 0} {30s 0s 0} [backlog] steps"
	for _, test := range []struct {
		policy scaler.Policy
		want   string
	}{
		{scaler.Threshold{}, "1-10 {30s 1m0s 0} {5m0s 1m0s 0} [backlog items_in] steps"},
		{scaler.NewVanilla(), ratio},
		{scaler.NewCapability(), ratio + " sets"},
		{scaler.NewFixedElastic(), ratio},
		{scaler.NewPressure(), "1-10 {0s 0s 0} {0s 30s 0} [backlog inflight]"},
		{oneEach, "1-10 {0s 0s 0} {5m0s 0s 0} [backlog]"},
		{scaler.No{}, "1-10 {0s 0s 0} {0s 0s 0} [] passive"},
	} {
		c := scaler.NewConfig(test.policy)
		got := fmt.Sprintf("%d-%d %v %v %v", c.Min, c.Max, c.ScaleUp, c.ScaleDown, c.Signals())
		for i, is := range []bool{c.MovesBySteps(), c.SplitsBySet(), c.Passive()} {
			if is {
				got += []string{" steps", " sets", " passive"}[i]
			}
		}
		if got != test.want {
			t.Errorf("%T: got %s, want %s", test.policy, got, test.want)
		}
	}
}

func TestClampShards(t *testing.T) {
	config := poolOf(oneEach, between(2, 9), onTiers(scaler.Tier{ID: "a", Max: 3}, scaler.Tier{ID: "b", Max: 4}))
	for n, want := range map[int]int{-1: 2, 2: 2, 5: 5, 8: 7, 99: 7} {
		if got := config.ClampShards(n); got != want {
			t.Errorf("ClampShards(%d) = %d, want %d", n, got, want)
		}
	}
}
