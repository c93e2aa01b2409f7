package controller

import (
	"context"
	"errors"
	"fmt"
	"strings"
	"time"

	"github.com/streamweave/autoscaler/internal/keda"
)

// Resolve implements [keda.Pools].
func (c *Controller) Resolve(_ context.Context, trigger keda.Trigger) (keda.Pool, error) {
	name, spec := trigger.Metadata["pool"], trigger.Metadata["spec"]
	var pool *Pool
	var err error
	switch {
	case (name == "") == (spec == ""):
		err = fmt.Errorf("%w: its metadata needs one of pool and spec", keda.ErrBadTrigger)
	case spec != "":
		pool, err = c.inlinePool(inlineKey{trigger.Namespace, trigger.Name, spec})
	default:
		pool, err = c.namedPool(name, trigger.Namespace)
	}
	if err == nil {
		err = pool.bind(trigger.Namespace, trigger.Name)
	}
	if err != nil {
		c.noteRefusal(trigger, err)
		return nil, err
	}
	pool.refusal.Store(nil)
	pool.askedAt.Store(time.Now().UnixNano())
	return pool, nil
}

func (c *Controller) namedPool(name, namespace string) (*Pool, error) {
	pool := c.lookup(name)
	if pool == nil || pool.isInline() {
		return nil, fmt.Errorf("%w: the configuration has none named %.260q", keda.ErrUnknownPool, name)
	}
	settings := pool.setup.Load().spec.KEDA
	switch {
	case settings == nil:
		return nil, fmt.Errorf("%w: the pool %q has no keda block, so it does not answer KEDA", keda.ErrUnknownPool, name)
	case !settings.Namespaces.Allow(namespace):
		return nil, fmt.Errorf("%w: the pool %q does not list %.70q under keda.namespaces", keda.ErrNamespace, name, namespace)
	}
	return pool, nil
}

// Answer implements [keda.Pool]. It reads the last decision, and never ticks.
func (p *Pool) Answer() (int, error) {
	last := p.latest.Load()
	switch {
	case p.host.options.DryRun:
		return 0, errors.New("this controller is a dry run, and KEDA would act on its answer")
	case last.at.IsZero():
		return 0, fmt.Errorf("the pool %q has no decision: %s", p.name, last.decision.Why)
	case last.decision.Blind:
		causes := []string{last.decision.Why}
		for _, absent := range last.absent {
			causes = append(causes, absent.name+": "+absent.err.Error())
		}
		return 0, fmt.Errorf("the pool %q is holding for lack of data: %s", p.name, strings.Join(causes, "; "))
	case time.Now().After(last.freshUntil):
		return 0, fmt.Errorf("the pool %q has not decided since %s", p.name, last.at.Format(time.RFC3339))
	}
	return last.decision.Desired, nil
}

// Changed implements [keda.Pool].
func (p *Pool) Changed() <-chan struct{} { return p.changed.wait() }
