package controller

import (
	"errors"
	"hash/fnv"
	"sync"
	"time"

	"github.com/streamweave/autoscaler/metrics"
)

// polled is the last read of a pool's sourced signals, in the order of setup.signals.
type polled struct {
	at       time.Time
	took     time.Duration
	readings []reading
}

type reading struct {
	metrics.Reading
	err error
}

func (r reading) failed() bool { return r.err != nil && !errors.Is(r.err, metrics.ErrNoRateYet) }

// eagerPools is the most pools that all read their sources as they start. More wait for their phase.
const eagerPools = 100

// schedule starts the pool's timer. An idle pool has no goroutine.
func (p *Pool) schedule(s *setup, poolCount int) {
	phase := p.phase(s)
	nextDue := func(after time.Time) time.Time {
		sinceDue := (time.Duration(after.UnixNano()) - phase) % s.spec.Interval
		return after.Add(s.spec.Interval - sinceDue)
	}
	due := time.Now()
	if poolCount > eagerPools && s.spec.Interval <= time.Minute {
		due = nextDue(due)
	}
	s.timer = time.AfterFunc(time.Until(due), func() {
		started := time.Now()
		readings := p.read(s)

		p.mu.Lock()
		defer p.mu.Unlock()
		if s.ctx.Err() != nil {
			return
		}
		p.logReadings(s, readings)
		s.polled = polled{time.Now(), time.Since(started), readings}
		p.tick()
		ended := time.Now()
		p.host.options.Recorder.RecordTick(ended.Sub(started), ended.Sub(due))
		// Two ticks never come close together: a policy that moves by steps would take both.
		due = nextDue(ended.Add(max(0, s.spec.Interval/2-ended.Sub(due))))
		s.timer.Reset(time.Until(due))
	})
}

// phase spreads requests over the interval. Pools that share a query tick close
// together, so that each decides on a fresh answer, but not all in one instant.
func (p *Pool) phase(s *setup) time.Duration {
	fraction := func(text string, of time.Duration) time.Duration {
		digest := fnv.New64a()
		digest.Write([]byte(text))
		const goldenRatio = 0x9E3779B97F4A7C15 // scatters names that differ in one digit
		return time.Duration(float64(digest.Sum64()*goldenRatio>>11) / (1 << 53) * float64(of))
	}
	if len(s.signals) == 0 {
		return fraction(p.name, s.spec.Interval)
	}
	first := s.spec.Signals[s.signals[0].name]
	return fraction(first.Source+first.Query.Expression, s.spec.Interval) + fraction(p.name, min(s.spec.Interval/10, 500*time.Millisecond))
}

func (p *Pool) read(s *setup) []reading {
	readings := make([]reading, len(s.signals))
	readOne := func(i int) {
		defer p.contain(func(err error) { readings[i].err = err })
		readings[i].Reading, readings[i].err = s.signals[i].Read(s.ctx)
	}
	var others sync.WaitGroup
	for i := 1; i < len(readings); i++ {
		others.Go(func() { readOne(i) })
	}
	if len(readings) > 0 {
		readOne(0)
	}
	others.Wait()
	return readings
}

// logReadings counts every failed read, and logs only when a signal goes or comes back.
func (p *Pool) logReadings(s *setup, readings []reading) {
	for i, now := range readings {
		failedBefore := s.polled.readings != nil && s.polled.readings[i].failed()
		if now.failed() {
			p.host.options.Recorder.RecordError(p.name, sourceError)
		}
		if now.failed() && !failedBefore {
			p.log().Warn("signal is missing", "signal", s.signals[i].name, "error", now.err)
		} else if !now.failed() && failedBefore {
			p.log().Info("signal is back", "signal", s.signals[i].name)
		}
	}
}

// longestGap is the longest that a pool goes between ticks while all is well.
func (s *setup) longestGap() time.Duration {
	return max(3*s.spec.Interval, s.spec.Interval+5*time.Second) + min(s.polled.took, 2*time.Minute)
}
