package scaler_test

import (
	"encoding/json"
	"testing"
	"time"

	"github.com/streamweave/autoscaler/scaler"
)

// These states of format 1 were stored at second 100. Every later release must carry on from them: do not edit them.
func TestStoredStatesCarryOn(t *testing.T) {
	const clock = `"format":1,"clock":{"now":100000000001,"wall":1780272100000000000,"peak":1780272100000000000},`
	from := func(stored string, first scene) scene {
		first.prepare = func(_ *scaler.Config, state *scaler.State) { *state = loadedFrom(t, "{"+clock+stored+"}") }
		return first
	}
	playScripts(t, []script{
		{"proposals", poolOf(oneEach), []scene{
			from(`"desired":20,"proposals":{"standing":5,"highs":[{"size":20,"until":10000000001},{"size":12,"until":100000000001}]}`,
				queued(309, 5).holds(20, byWindow)),
			queued(310, 5).gives(12), queued(400, 5).gives(5),
		}},
		{"a trend and a cooldown", poolOf(scaler.Threshold{Up: values{"backlog": 9}}), []scene{
			from(`"desired":3,"changed":90000000001,"trend":{"direction":1,"since":60000000001}`, queued(101, 9).holds(3, byCooldown)),
			queued(150, 9).gives(4),
		}},
		{"sets", poolOf(scaler.NewCapability()), []scene{
			from(`"desired":2,"sets":{"gpu":2},"set_trends":{"gpu":{"direction":-1,"since":80000000001}},"saw_inflight":true`,
				busy(110, 0, 0).split(counts{"gpu": 1})),
			queued(111, 0).holds(1, byData),
		}},
		{"a gap", poolOf(oneEach, fallingBack(time.Minute, 5)), []scene{
			from(`"desired":1,"missing_since":70000000001`, given(129, nil).holds(1, byData)), given(130, nil).gives(5),
		}},
		{"idle time", poolOf(scaler.NewPressure()), []scene{
			from(`"desired":6,"last_busy":50000000001`, busy(110, 0, 0).gives(6)), busy(111, 0, 0).gives(0),
		}},
	})
}

func TestBadStoredStatesAreRefused(t *testing.T) {
	for _, stored := range []string{`{"format":99}`, `{"format":1,"desired":-1}`, `{"format":1,"desired":"3"}`, `[]`} {
		if err := json.Unmarshal([]byte(stored), new(scaler.State)); err == nil {
			t.Errorf("%s was accepted", stored)
		}
	}
}
