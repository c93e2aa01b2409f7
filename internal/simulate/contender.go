package simulate

import (
	"fmt"
	"math"
	"slices"
	"strings"

	"github.com/streamweave/autoscaler/scaler"
)

// Contender is a pool to be played.
type Contender struct {
	Name string
	// Settings tells a reader how it is set.
	Settings string
	Config   scaler.Config
}

// RivalNames lists the policies that can be set against a pool.
var RivalNames = []string{"max_wait", "target", "target_rate", "threshold", "vanilla", "capability", "pressure", "fixed"}

var simulatedSignals = []string{"backlog", "inflight", "items_in", "items_out"}

// utilization is what the target_rate rival keeps its workers at.
const utilization = 0.7

// Bounds returns a pool with no policy, and with room for four times the load's peak.
func Bounds(load Load, world World) scaler.Config {
	return scaler.Config{Min: 1, Max: min(max(10, 4*peakWorkers(load, world)), scaler.MaxWorkers)}
}

func peakWorkers(load Load, world World) int {
	return int(math.Ceil(min(load.Peak()/world.Speed, scaler.MaxWorkers)))
}

// Rival returns a policy with its usual settings and windows, within the bounds, schedules and providers of a pool.
func Rival(name string, pool scaler.Config, load Load, world World) (Contender, error) {
	rival := Contender{Name: name, Settings: "its defaults", Config: pool}
	var policy scaler.Policy
	switch name {
	case "max_wait":
		policy, rival.Settings = scaler.MaxWait{Goal: world.Goal}, "goal "+formatSeconds(world.Goal.Seconds())
	case "target":
		each := world.Speed * world.Goal.Seconds()
		policy, rival.Settings = scaler.Target{PerWorker: map[string]float64{"backlog": each}}, "backlog "+formatNumber(each)+" per worker"
	case "target_rate":
		each := utilization * world.Speed
		policy, rival.Settings = scaler.Target{PerWorker: map[string]float64{"items_in": each}}, "items_in "+formatNumber(each)+" per worker"
	case "threshold":
		policy = scaler.Threshold{}
	case "vanilla":
		policy = scaler.NewVanilla()
	case "capability":
		policy = scaler.NewCapability()
	case "pressure":
		policy = scaler.NewPressure()
	case "fixed":
		size := pool.ClampShards(peakWorkers(load, world))
		rival.Config.Min, rival.Config.Schedules, rival.Settings = size, nil, fmt.Sprintf("always %d; the peak needs %d", size, peakWorkers(load, world))
		policy = scaler.No{}
	default:
		return Contender{}, fmt.Errorf("there is no policy or pool named %q; the policies are %s", name, strings.Join(RivalNames, ", "))
	}
	usual := scaler.NewConfig(policy)
	rival.Config.Policy, rival.Config.ScaleUp, rival.Config.ScaleDown = policy, usual.ScaleUp, usual.ScaleDown
	return rival, nil
}

func (c Contender) validate() error {
	for _, signal := range c.Config.Signals() {
		if !slices.Contains(simulatedSignals, signal) {
			return fmt.Errorf("%s reads the signal %q, and a simulated queue has only %s", c.Name, signal, strings.Join(simulatedSignals, ", "))
		}
	}
	if err := c.Config.Validate(); err != nil {
		return fmt.Errorf("%s: %w", c.Name, err)
	}
	return nil
}
