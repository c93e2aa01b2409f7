package scaler

import (
	"encoding/json"
	"fmt"
	"time"
)

const stateFormat = 1

// State is what a pool remembers between ticks. The zero value is a pool that has
// not decided yet. It marshals to JSON, and later releases read what this one writes.
type State struct {
	memory memory
}

// memory is the stored form of a State. Its slices, maps and pointers are shared between
// copies, so they are replaced and never changed in place.
type memory struct {
	Format int   `json:"format"` // 0 until the first tick
	Clock  clock `json:"clock"`

	Desired int            `json:"desired"`
	Sets    map[string]int `json:"sets,omitempty"`

	Changed      moment `json:"changed,omitzero"`
	MissingSince moment `json:"missing_since,omitzero"`
	// GrewOnPartialData says that the last change was growth while a signal was missing.
	GrewOnPartialData bool `json:"grew_on_partial_data,omitempty"`

	Trend     trend            `json:"trend,omitzero"`
	SetTrends map[string]trend `json:"set_trends,omitempty"`
	Proposals proposals        `json:"proposals,omitzero"`

	SawInflight bool   `json:"saw_inflight,omitempty"`
	LastBusy    moment `json:"last_busy,omitzero"`

	Model *queueModel `json:"max_wait,omitempty"`
}

// Desired returns the size last decided, and false if there has been no decision.
func (s State) Desired() (int, bool) { return s.memory.Desired, s.memory.started() }

// Interrupted returns the state in which the time from the last tick to the next
// counts as time without data. Use it after a restart, or any other gap in the ticks.
func (s State) Interrupted() State {
	if s.memory.started() {
		s.memory.interrupt()
	}
	return s
}

func (m *memory) started() bool { return m.Format != 0 }

func (m *memory) interrupt() {
	m.restartWindows()
	if !m.MissingSince.isSet() {
		m.MissingSince = m.Clock.Now
	}
}

// restartWindows makes the time up to the next tick a proposal to stay.
func (m *memory) restartWindows() {
	m.Trend, m.SetTrends, m.LastBusy = trend{}, nil, 0
	m.Proposals = proposals{Standing: m.Desired}
}

// MarshalJSON implements [json.Marshaler].
func (s State) MarshalJSON() ([]byte, error) { return json.Marshal(s.memory) }

// UnmarshalJSON implements [json.Unmarshaler]. It refuses a state from a later release.
func (s *State) UnmarshalJSON(data []byte) error {
	var loaded memory
	if err := json.Unmarshal(data, &loaded); err != nil {
		return err
	}
	if loaded.Format > stateFormat {
		return fmt.Errorf("pool state has format %d, and this release reads up to %d", loaded.Format, stateFormat)
	}
	if loaded.Desired < 0 || loaded.Desired > MaxWorkers {
		return fmt.Errorf("pool state has an impossible size, %d", loaded.Desired)
	}
	s.memory = loaded
	return nil
}

// moment is a point on a pool's own clock, in nanoseconds. Zero means never.
type moment int64

func (m moment) isSet() bool                        { return m != 0 }
func (m moment) since(earlier moment) time.Duration { return time.Duration(m - earlier) }

// clock turns the caller's time, which may step back, into a time that never does.
type clock struct {
	Now moment `json:"now"`
	// Wall is the caller's time at the last tick, and Peak the latest it has been, in Unix nanoseconds.
	Wall int64 `json:"wall"`
	Peak int64 `json:"peak"`
}

func startClock(now time.Time) clock {
	return clock{Now: 1, Wall: now.UnixNano(), Peak: now.UnixNano()}
}

// advance moves the clock on, and reports whether the caller's time stepped back.
func (c *clock) advance(now time.Time) (steppedBack bool) {
	wall, from := now.UnixNano(), c.Wall
	if wall >= c.Peak {
		// After 12:00, 11:00, 12:01 only a minute has passed: the hour was a correction.
		from, c.Peak = c.Peak, wall
	}
	c.Wall = wall
	c.Now += moment(max(0, wall-from))
	return wall < from
}
