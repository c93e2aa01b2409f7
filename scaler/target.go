package scaler

import (
	"math"

	"github.com/streamweave/autoscaler/internal/problem"
)

// Target proposes the size at which every signal is at or below its value per worker.
type Target struct {
	// PerWorker is for totals, such as backlog: the pool needs signal / value workers.
	PerWorker map[string]float64 `yaml:"per_worker"`
	// Average is for signals that describe one worker, such as CPU: the pool
	// needs ready × signal / value. An average is missing while no worker is ready.
	Average map[string]float64 `yaml:"average"`
	// Tolerance is the share by which a signal may miss its value before the pool moves.
	Tolerance float64 `yaml:"tolerance"`
}

func (Target) traits() traits { return traits{down: Pace{Stabilization: longWindow}} }

func (p Target) signals() []string       { return signalNames(p.PerWorker, p.Average) }
func (p Target) wakingSignals() []string { return sortedKeys(nil, p.PerWorker) }

func (p Target) validate(Config) error {
	var problems problem.List
	if len(p.signals()) == 0 {
		problems.Addf("", "needs a signal under per_worker or average, such as per_worker: {backlog: 100}")
	}
	problems.Nest("per_worker", validateValues(p.PerWorker, false))
	problems.Nest("average", validateValues(p.Average, false))
	if !usable(p.Tolerance) || p.Tolerance >= 1 {
		problems.Addf("tolerance", "must be at least 0 and below 1; 0.1 means 10%%")
	}
	return problems.Err()
}

// need is the size that one signal calls for.
type need struct {
	workers        int
	name           string
	signal, value  float64
	average, close bool
}

func (p Target) propose(t *tick) int {
	largest := need{workers: -1}
	consider := func(n need, exact float64, servedBy int) {
		n.workers = workersFor(exact)
		if n.workers != t.current && p.Tolerance > 0 && math.Abs(exact/float64(servedBy)-1) <= p.Tolerance+1e-12 {
			n.workers, n.close = t.current, true
		}
		if n.workers > largest.workers {
			largest = n
		}
	}
	var buffer [4]string
	for _, name := range sortedKeys(buffer[:0], p.PerWorker) {
		if signal, ok := t.read(name); ok {
			value := p.PerWorker[name]
			consider(need{name: name, signal: signal, value: value}, signal/value, t.current)
		}
	}
	for _, name := range sortedKeys(buffer[:0], p.Average) {
		if t.ready == 0 {
			t.noteMissing(name)
		} else if signal, ok := t.read(name); ok {
			value := p.Average[name]
			consider(need{name: name, signal: signal, value: value, average: true}, float64(t.ready)*signal/value, t.ready)
		}
	}
	if largest.workers < 0 {
		return 0
	}
	p.explain(t, largest)
	return largest.workers
}

func (p Target) explain(t *tick, n need) {
	t.why.say(n.name, " ").number(n.signal)
	if n.average {
		t.why.say(" on ").count(t.ready).say(" ready, against a target of ").number(n.value).say(",")
	} else {
		t.why.say(" at ").number(n.value).say(" per worker")
	}
	if n.close {
		t.why.say(" is within the tolerance of ").number(100 * p.Tolerance).say("%")
	} else {
		t.why.say(" needs ").workers(n.workers)
	}
}
