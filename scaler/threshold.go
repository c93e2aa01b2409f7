package scaler

import (
	"math"
	"slices"
	"strings"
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

// gauge is a signal beside one of its thresholds. The value of a missing signal is NaN, so it meets none.
type gauge struct {
	name         string
	value, limit float64
}

func (g gauge) high() bool     { return g.value >= g.limit }
func (g gauge) notHigh() bool  { return g.value < g.limit }
func (g gauge) low() bool      { return g.value <= g.limit }
func (g gauge) aboveLow() bool { return g.value > g.limit }

// readGauges appends to buffer, in order of name, which lets a tick keep them on its stack.
func (t *tick) readGauges(buffer []gauge, limits map[string]float64) []gauge {
	for name, limit := range limits {
		buffer = append(buffer, gauge{name, math.NaN(), limit})
	}
	slices.SortFunc(buffer, func(a, b gauge) int { return strings.Compare(a.name, b.name) })
	for i := range buffer {
		if value, ok := t.read(buffer[i].name); ok {
			buffer[i].value = value
		}
	}
	return buffer
}

func (t *tick) explainGauges(gauges []gauge, which func(gauge) bool, relation string) {
	for _, g := range gauges {
		if which(g) {
			t.why.and().say(g.name, " ").number(g.value).say(relation).number(g.limit)
		}
	}
}

func (p Threshold) propose(t *tick) int {
	p = p.orDefault()
	var upBuffer, downBuffer [4]gauge
	ups, downs := t.readGauges(upBuffer[:0], p.Up), t.readGauges(downBuffer[:0], p.Down)
	switch {
	case slices.ContainsFunc(ups, gauge.high):
		t.explainGauges(ups, gauge.high, " ≥ ")
		return t.stepUp()
	case len(downs) > 0 && !slices.ContainsFunc(downs, func(g gauge) bool { return !g.low() }):
		t.explainGauges(downs, gauge.low, " ≤ ")
		return t.stepDown()
	}
	t.explainGauges(ups, gauge.notHigh, " < ")
	t.explainGauges(downs, gauge.aboveLow, " > ")
	return t.current
}
