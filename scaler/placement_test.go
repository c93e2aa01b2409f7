package scaler_test

import (
	"fmt"
	"testing"

	"github.com/streamweave/autoscaler/scaler"
)

func TestPlace(t *testing.T) {
	own, cloud := scaler.Tier{ID: "own", Max: 8}, scaler.Tier{ID: "cloud", Priority: 2, Max: 50}
	fours := scaler.Tier{ID: "own", Max: 10, GroupSize: 4}
	for name, test := range map[string]struct {
		config scaler.Config
		sets   counts
		short  scaler.Placement
		want   string
	}{
		"by priority":     {poolOf(nil, onTiers(cloud, own)), counts{"": 11}, nil, "map[cloud:map[:3] own:map[:8]]"},
		"ties as listed":  {poolOf(nil, onTiers(scaler.Tier{ID: "z", Max: 2}, own)), counts{"": 3}, nil, "map[own:map[:1] z:map[:2]]"},
		"beyond all caps": {poolOf(nil, onTiers(own)), counts{"": 11}, nil, "map[own:map[:8]]"},
		"groups round up": {poolOf(nil, onTiers(fours, cloud)), counts{"": 5}, nil, "map[cloud:map[] own:map[:8]]"},
		"not past a cap":  {poolOf(nil, onTiers(fours, cloud)), counts{"": 9}, nil, "map[cloud:map[:1] own:map[:8]]"},
		"nor past max":    {poolOf(nil, onTiers(fours, cloud), between(0, 7)), counts{"": 6}, nil, "map[cloud:map[:2] own:map[:4]]"},
		"past a soft max": {poolOf(nil, onTiers(cloud), softMax), counts{"": 40}, nil, "map[cloud:map[:40]]"},
		"a short tier": {
			poolOf(nil, onTiers(own, cloud)), counts{"": 6}, scaler.Placement{"own": {"": 2}}, "map[cloud:map[:4] own:map[:2]]"},
		"a tier's floor": {
			poolOf(nil, onTiers(own, scaler.Tier{ID: "z", Min: 1, Max: 9, GroupSize: 2})), counts{"": 5}, nil, "map[own:map[:3] z:map[:2]]"},
		"scarce sets first": {
			poolOf(nil, onTiers(scaler.Tier{ID: "own", Max: 3, Capabilities: "big,gpu"}, cloud)),
			counts{"": 3, "gpu": 2, "fpga": 1}, nil, "map[cloud:map[:2] own:map[:1 gpu:2]]"},
	} {
		if got := fmt.Sprint(test.config.Place(test.sets, test.short)); got != test.want {
			t.Errorf("%s: got %s, want %s", name, got, test.want)
		}
	}
}

func TestAStepIsAGroup(t *testing.T) {
	vanilla, fours := scaler.NewVanilla(), scaler.Tier{ID: "a", Max: 10, GroupSize: 4}
	pairs := scaler.Tier{ID: "b", Max: 4, GroupSize: 2}
	byTwo := scaler.Pace{MaxStep: 2}
	playScripts(t, []script{
		{"of the tier that gains or loses it", poolOf(vanilla, noWaiting, onTiers(fours, pairs)), []scene{
			queued(0, 999).gives(4), queued(1, 999).gives(8), queued(2, 999).gives(10).placed(counts{"a": 8, "b": 2}),
			queued(3, 0).gives(8), queued(4, 0).gives(4), queued(5, 0).gives(0),
		}},
		{"under a cap that is no whole number of groups", poolOf(vanilla, noWaiting, onTiers(fours)), []scene{
			queued(0, 999).on(8).gives(10).placed(counts{"a": 8}), queued(1, 999).holds(10, byMax), queued(2, 0).gives(4),
		}},
		{"from part of a group", poolOf(vanilla, noWaiting, between(1, 100), onTiers(fours)), []scene{
			queued(0, 5).gives(1).placed(counts{"a": 4}), queued(1, 999).gives(8), queued(2, 0).gives(4), queued(3, 0).gives(1),
		}},
		{"which a smaller max_step reaches in turns", poolOf(vanilla, upPace(byTwo), downPace(byTwo), onTiers(fours)), []scene{
			queued(0, 999).on(4).gives(6).placed(counts{"a": 8}), queued(1, 999).gives(8),
			queued(2, 0).gives(6).placed(counts{"a": 8}), queued(3, 0).gives(4).placed(counts{"a": 4}),
		}},
		{"for a capability set too", poolOf(scaler.NewCapability(), noWaiting, onTiers(pairs, scaler.Tier{ID: "g", Max: 8, GroupSize: 4, Capabilities: "gpu"})), []scene{
			queuedBySet(0, values{"": 1, "gpu": 1}).split(counts{"": 2, "gpu": 4}), queuedBySet(1, values{}).split(counts{}),
		}},
		{"other policies round only the placement", poolOf(oneEach, onTiers(fours)), []scene{
			queued(0, 5).gives(5).placed(counts{"a": 8}), queued(1, 99).gives(10).placed(counts{"a": 8}),
		}},
	})
}
