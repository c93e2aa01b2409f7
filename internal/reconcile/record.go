package reconcile

import (
	"log/slog"
	"maps"
	"slices"
	"time"
)

// Record is what must outlive the controller, because no platform can be asked for it.
// That a worker is done is left out on purpose: it may have resumed since, and says so again if not.
type Record struct {
	// Asked is the most that each tier may have. It stands in for a tier that does not answer.
	Asked map[string]map[string]int `json:"asked,omitempty"`
	// Uniform lists the tiers whose workers are all alike, whatever capability set is asked for.
	Uniform []string `json:"uniform,omitempty"`
	// Spoken lists the workers that keep the drain contract.
	Spoken []string         `json:"spoken,omitempty"`
	Drains map[string]Drain `json:"drains,omitempty"`
}

// Drain is a drain in progress.
type Drain struct {
	Since time.Time `json:"since,omitzero"`
	// Told says that the worker knows.
	Told    bool `json:"told,omitempty"`
	Evicted bool `json:"evicted,omitempty"`
}

// Revision is a number that rises whenever the record changes.
func (m *Machine) Revision() uint64 { return m.revision }

// Record returns what to store.
func (m *Machine) Record() Record {
	record := Record{Asked: map[string]map[string]int{}, Drains: map[string]Drain{}}
	add := func(id string, v *voice) {
		if v.spoke {
			record.Spoken = append(record.Spoken, id)
		}
		if v.draining() || v.evicted {
			record.Drains[id] = Drain{Since: v.drainSince, Told: v.told, Evicted: v.evicted}
		}
	}
	for _, t := range m.tiers {
		if has := t.footprint(); len(has) > 0 {
			record.Asked[t.ID] = has
		}
		if t.uniform {
			record.Uniform = append(record.Uniform, t.ID)
		}
		for _, w := range t.workers {
			add(w.ID, &w.voice)
		}
	}
	for id, v := range m.strangers {
		add(id, v)
	}
	slices.Sort(record.Spoken)
	return record
}

// footprint is the most that the tier may have, with the workers that are stopping.
func (t *tier) footprint() counts {
	has := t.count((*worker).live)
	for set, n := range t.claimed {
		has[set] = max(has[set], n)
	}
	for _, w := range t.workers {
		if !w.live() {
			has[w.set] += w.Size()
		}
	}
	return has
}

func (m *Machine) noteFootprint(t *tier, before counts) {
	if !maps.Equal(before, t.footprint()) {
		m.revision++
	}
}

func (m *Machine) restore(record Record) {
	for _, t := range m.tiers {
		t.claimed, t.uniform = maps.Clone(record.Asked[t.ID]), slices.Contains(record.Uniform, t.ID)
	}
	for _, id := range slices.Sorted(maps.Keys(record.Asked)) {
		if m.byID[id] == nil {
			m.note(Note{Level: slog.LevelWarn, Tier: id, Message: "a provider that had workers is no longer configured: stop them, or list it again"})
		}
	}
	for _, id := range record.Spoken {
		m.strangers[id] = &voice{spoke: true, heardAt: m.now}
	}
	for id, drain := range record.Drains {
		v := &voice{spoke: m.strangers[id] != nil, heardAt: m.now, drainSince: drain.Since, told: drain.Told, evicted: drain.Evicted}
		// A worker that could not hear of its drain gets its whole time. So does one whose clock stepped back.
		if v.draining() && (!drain.Told || drain.Since.After(m.now)) {
			v.drainSince = m.now
		}
		m.strangers[id] = v
	}
}
