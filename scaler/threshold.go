package scaler

import (
	"time"

	"github.com/streamweave/autoscaler/internal/problem"
)

// Threshold adds a step when any Up signal is at or above its value, and removes
// one when all Down signals are at or below theirs. With no Down it never shrinks.
//
// The zero value grows at 10,000 items_in or 50,000 backlog, and shrinks at
// 1,000 and 5,000. Giving either map drops both defaults.
type Threshold struct {
	Up   map[string]float64 `yaml:"up"`
	Down map[string]float64 `yaml:"down"`
}

var defaultThreshold = Threshold{
	Up:   map[string]float64{itemsIn: 10_000, backlog: 50_000},
	Down: map[string]float64{itemsIn: 1_000, backlog: 5_000},
}

func (p Threshold) orDefault() Threshold {
	if p.Up == nil && p.Down == nil {
		return defaultThreshold
	}
	return p
}

func (Threshold) traits() traits {
	return traits{
		up:       Pace{Stabilization: shortWindow, Cooldown: time.Minute},
		down:     Pace{Stabilization: longWindow, Cooldown: time.Minute},
		stepwise: true,
	}
}

func (p Threshold) signals() []string       { return signalNames(p.orDefault().Up, p.orDefault().Down) }
func (p Threshold) wakingSignals() []string { return sortedKeys(nil, p.orDefault().Up) }

func (p Threshold) validate(Config) error {
	var problems problem.List
	if len(p.signals()) == 0 {
		problems.Addf("", "up and down name no signal")
	}
	problems.Nest("up", validateValues(p.Up, true))
	problems.Nest("down", validateValues(p.Down, true))
	for _, name := range sortedKeys(nil, p.Down) {
		if up, both := p.Up[name]; both && p.Down[name] >= up {
			problems.Addf("down", "%s is %v, which must be below its up value, %v", name, p.Down[name], up)
		}
	}
	return problems.Err()
}

func (p Threshold) propose(t *tick) int {
	p = p.orDefault()
	var upBuffer, downBuffer [4]string
	ups, downs := sortedKeys(upBuffer[:0], p.Up), sortedKeys(downBuffer[:0], p.Down)

	high, low := false, len(downs) > 0
	for _, name := range downs {
		value, ok := t.read(name)
		low = low && ok && value <= p.Down[name]
	}
	for _, name := range ups {
		if value, ok := t.read(name); ok && value >= p.Up[name] {
			t.why.and().say(name, " ").number(value).say(" ≥ ").number(p.Up[name])
			high = true
		}
	}
	switch {
	case high:
		return t.stepUp()
	case low:
		for _, name := range downs {
			value, _ := t.read(name)
			t.why.and().say(name, " ").number(value).say(" ≤ ").number(p.Down[name])
		}
		return t.stepDown()
	}
	for _, name := range ups {
		if value, ok := t.read(name); ok {
			t.why.and().say(name, " ").number(value).say(" < ").number(p.Up[name])
		}
	}
	for _, name := range downs {
		if value, ok := t.read(name); ok && value > p.Down[name] {
			t.why.and().say(name, " ").number(value).say(" > ").number(p.Down[name])
		}
	}
	return t.current
}
