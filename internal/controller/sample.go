package controller

import (
	"errors"
	"math"
	"slices"
	"time"

	"github.com/streamweave/autoscaler/internal/config"
	"github.com/streamweave/autoscaler/metrics"
	"github.com/streamweave/autoscaler/scaler"
)

// signal is one signal as a tick saw it. Its value is NaN when it was missing.
type signal struct {
	name  string
	value float64
	bySet map[string]float64
}

// missing is a signal that a tick did not have, and why.
type missing struct {
	name string
	err  error
}

var (
	errNotRead   = errors.New("it has not been read yet")
	errSlowRead  = errors.New("the last read is too old, and the next has not returned")
	errNotPushed = errors.New("nothing has been pushed, and it is not listed under the pool's signals")
)

// gatherSignals returns the last reads and the pushes that still stand.
func (p *Pool) gatherSignals(s *setup, now time.Time) (signals []signal, absent []missing) {
	signals = make([]signal, 0, max(len(s.signals)+len(p.pushes), len(s.needed)))
	add := func(name string, value metrics.Reading, err error) {
		if err != nil {
			value, absent = metrics.Reading{Value: math.NaN()}, append(absent, missing{name, err})
		}
		signals = append(signals, signal{name, value.Value, value.BySet})
	}
	for i, sourced := range s.signals {
		switch {
		case s.polled.readings == nil:
			add(sourced.name, metrics.Reading{}, errNotRead)
		case now.Sub(s.polled.at.Round(0)) > s.longestGap():
			add(sourced.name, metrics.Reading{}, errSlowRead)
		default:
			add(sourced.name, s.polled.readings[i].Reading, s.polled.readings[i].err)
		}
	}
	for name, push := range p.pushes {
		if s.spec.Signals[name] == nil {
			value, err := push.Read(now, time.Duration(s.spec.StaleAfter))
			add(name, value, err)
		}
	}
	for _, name := range s.needed {
		if !slices.ContainsFunc(signals, func(other signal) bool { return other.name == name }) {
			add(name, metrics.Reading{}, errNotPushed)
		}
	}
	return signals, absent
}

func newSample(signals []signal, workers *scaler.Workers) scaler.Sample {
	sample := scaler.Sample{Signals: make(map[string]float64, len(signals)), Workers: workers}
	for _, signal := range signals {
		sample.Signals[signal.name] = signal.value
		if signal.bySet != nil {
			if sample.BySet == nil {
				sample.BySet = map[string]map[string]float64{}
			}
			sample.BySet[signal.name] = signal.bySet
		}
	}
	return sample
}

// gatherWorkers returns the workers that are there, or nil if they are taken to have followed,
// and fits the configuration to what the providers report. An error says why there can be no decision.
func (p *Pool) gatherWorkers(s *setup, rules *scaler.Config, now time.Time) (*scaler.Workers, error) {
	switch {
	case s.broken != nil:
		return nil, s.broken
	case s.fleet != nil:
		return s.fleetWorkers(rules)
	case s.spec.KEDA != nil:
		if workers, err := p.workloadWorkers(); !errors.Is(err, ErrNoAccess) {
			return workers, err
		}
	}
	_, started := p.state.Desired()
	pinned := p.override.ActiveAt(now) && !p.override.Paused
	switch {
	case started:
	case s.spec.Initial != nil:
		return &scaler.Workers{Ready: *s.spec.Initial}, nil
	case s.spec.KEDA != nil && rules.MovesBySteps() && len(s.needed) > 0 && !pinned:
		return nil, errors.New("the workload's size cannot be seen, and a policy that moves by steps from min " +
			"could cut it; give this pool an initial size, or let the controller read the ScaledObject and its workload")
	}
	return nil, nil
}

func (s *setup) fleetWorkers(rules *scaler.Config) (*scaler.Workers, error) {
	view := s.fleet.View()
	if !view.Observed {
		return nil, errors.New("waiting for the providers to say which workers are running")
	}
	workers, before := view.Workers, s.decidedOn.Swap(&view)
	workers.Adopt = view.Adoptions > 0 && (before == nil || before.Adoptions != view.Adoptions)
	rules.Tiers = view.Tiers
	if total, capped := config.TotalCap(view.Tiers); capped && rules.SoftMax {
		if rules.Max, rules.SoftMax = total, false; s.spec.Shards != nil {
			rules.Max = min(total, s.spec.Shards.MostWorkers())
		}
	}
	return &workers, nil
}
