package controller

import (
	"errors"
	"sync"
	"time"

	"github.com/streamweave/autoscaler/internal/config"
	"github.com/streamweave/autoscaler/internal/keda"
)

// KEDA repeats a refused call for good, so each ScaledObject is logged once in a period, and only so many are.
const (
	refusalPeriod     = 5 * time.Minute
	refusalsPerPeriod = 100
	longestObjectName = 253
)

type objectName struct{ namespace, name string }

// refusalLog remembers whose refusal has been logged.
type refusalLog struct {
	mu     sync.Mutex
	since  time.Time
	logged map[objectName]bool
}

func (l *refusalLog) isNews(object objectName, now time.Time) bool {
	l.mu.Lock()
	defer l.mu.Unlock()
	if now.Sub(l.since) >= refusalPeriod {
		l.since, l.logged = now, map[objectName]bool{}
	}
	if l.logged[object] || len(l.logged) >= refusalsPerPeriod {
		return false
	}
	l.logged[object] = true
	return true
}

// noteRefusal tells the operator of a trigger that is refused, since KEDA puts the cause only in its own log.
func (c *Controller) noteRefusal(trigger keda.Trigger, err error) {
	if c.ctx.Err() != nil {
		return
	}
	clip := func(name string) string { return name[:min(len(name), longestObjectName)] }
	object := objectName{clip(trigger.Namespace), clip(trigger.Name)}
	if c.refusals.isNews(object, time.Now()) {
		c.options.Log.Warn("refused a KEDA trigger", "namespace", object.namespace, "scaled_object", object.name, "error", err)
	}
	// A pool whose spec was edited into a wrong one lives on, and would look healthy.
	if pool := c.lookup(config.InlineName(object.namespace, object.name)); pool != nil && errors.Is(err, keda.ErrBadTrigger) {
		pool.refusal.Store(new("KEDA's calls are refused, so the workload does not follow: " + err.Error()))
	}
}
