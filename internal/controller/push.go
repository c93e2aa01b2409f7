package controller

import (
	"errors"
	"fmt"
	"maps"
	"math"
	"slices"
	"time"

	"golang.org/x/time/rate"

	"github.com/streamweave/autoscaler/internal/config"
	"github.com/streamweave/autoscaler/internal/samplejson"
	"github.com/streamweave/autoscaler/internal/status"
	"github.com/streamweave/autoscaler/metrics"
)

// The limit on one pool's pushes: a rate each second, and a burst.
const (
	pushRate  = 500
	pushBurst = 2000
)

// Push takes a JSON object of signals, and ticks at once. A null withdraws a
// signal. If any field is wrong, nothing changes.
func (p *Pool) Push(body string) (status.PushReply, error) {
	fields, err := parsePush(body, p.setup.Load().spec)
	if err != nil {
		return status.PushReply{}, refusef(ErrBadRequest, "%v", err)
	}
	result, err := p.applyPush(fields)
	if err != nil {
		return status.PushReply{}, err
	}
	// The workers are on their way by now; the sender waits until its value would survive a crash.
	if err := p.flush(); err != nil {
		return status.PushReply{}, fmt.Errorf("the push may be lost, so send it again: %w", err)
	}
	reply := status.PushReply{Decision: samplejson.NewDecision(unixSeconds(time.Now()), result.decision)}
	for _, field := range fields {
		if !p.setup.Load().reads(field.Name) {
			reply.Unused = append(reply.Unused, field.Name)
		}
	}
	return reply, nil
}

// reads reports whether the policy needs a signal, or may use it when it is there.
func (s *setup) reads(name string) bool {
	return slices.Contains(s.needed, name) || name == "inflight" || name == "items_out"
}

func (p *Pool) applyPush(fields []samplejson.Field) (*outcome, error) {
	p.mu.Lock()
	defer p.mu.Unlock()
	s, now := p.setup.Load(), time.Now()
	if s.ctx.Err() != nil {
		return nil, refusef(ErrUnavailable, "the pool has stopped")
	}
	if p.pushLimit == nil {
		p.pushLimit = rate.NewLimiter(pushRate, pushBurst)
	}
	if !p.pushLimit.AllowN(now, 1) {
		return nil, refusef(ErrTooFast, "the limit is %d pushes a second to one pool", pushRate)
	}

	pushes := map[string]metrics.Push{}
	maps.Copy(pushes, p.pushes)
	// A stale signal that nothing reads must not use up the limit for good.
	maps.DeleteFunc(pushes, func(name string, push metrics.Push) bool {
		_, stale := push.Read(now, time.Duration(s.spec.StaleAfter))
		return stale != nil && !s.reads(name)
	})
	for _, field := range fields {
		_, known := pushes[field.Name]
		switch {
		case field.Null:
			delete(pushes, field.Name)
		case !known && !s.reads(field.Name) && len(pushes)+len(s.signals) >= config.MaxSignals:
			return nil, refusef(ErrBadRequest, "field %q: a pool can have %d signals; push null to withdraw one", field.Name, config.MaxSignals)
		default:
			pushes[field.Name] = metrics.Push{Value: field.Value, BySet: field.BySet, At: now}
		}
	}
	if err := p.put(pushesRecord, pushes); err != nil {
		return nil, err
	}
	p.pushes = pushes
	p.tick()
	return p.latest.Load(), nil
}

func parsePush(body string, spec *config.Pool) ([]samplejson.Field, error) {
	var fields []samplejson.Field
	err := samplejson.EachField(body, func(field samplejson.Field) error {
		for _, set := range slices.Sorted(maps.Keys(field.BySet)) {
			field.Value += field.BySet[set]
		}
		switch {
		case field.Name == "at" || field.Name == "ready" || field.Name == "pending":
			return errors.New("is not a signal; the controller finds that out itself")
		case spec.Signals[field.Name] != nil:
			return fmt.Errorf("is read from the source %q, so it cannot be pushed", spec.Signals[field.Name].Source)
		case field.Value < 0 || math.IsNaN(field.Value) || math.IsInf(field.Value, 0):
			return errors.New("must be finite, and not negative")
		case len(fields) == config.MaxSignals:
			return fmt.Errorf("is past the limit of %d signals", config.MaxSignals)
		}
		fields = append(fields, field)
		return nil
	})
	if err == nil && len(fields) == 0 {
		err = errors.New(`the push names no signal; send something like {"backlog": 12}`)
	}
	return fields, err
}
