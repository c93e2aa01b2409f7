package cluster

import (
	"context"
	"errors"
	"sync/atomic"
	"time"

	"go.etcd.io/etcd/api/v3/v3rpc/rpctypes"
	clientv3 "go.etcd.io/etcd/client/v3"
)

var errLeaseOver = errors.New("the lease in etcd could not be renewed in time")

// lease is an etcd lease as seen from here. Its context ends before etcd can have let it run out.
type lease struct {
	id     clientv3.LeaseID
	ctx    context.Context
	cancel context.CancelCauseFunc
	// trusted is how long after a renewal was sent the lease is surely alive. The
	// rest is left for clocks that run apart, and for a call that is on its way.
	trusted time.Duration
	renewed atomic.Pointer[time.Time]
}

func (c *Cluster) renewEvery() time.Duration { return max(c.lease/5, 500*time.Millisecond) }

func (c *Cluster) grant(ctx context.Context) (*lease, error) {
	sent := time.Now()
	call, cancel := context.WithTimeout(ctx, c.renewEvery())
	defer cancel()
	granted, err := c.client.Grant(call, int64(c.lease/time.Second))
	if err != nil {
		return nil, c.explain(err)
	}
	l := &lease{id: granted.ID, trusted: c.lease * 4 / 5}
	l.ctx, l.cancel = context.WithCancelCause(ctx)
	l.renewed.Store(&sent)
	return l, nil
}

// check returns why the lease may be over, and then ends its context. It
// relies on no timer, so it is right in the first instant after a freeze.
func (l *lease) check() error {
	// The monotonic clock stands still while a machine is suspended, and the wall clock can step back.
	if renewed := *l.renewed.Load(); max(time.Since(renewed), time.Since(renewed.Round(0))) >= l.trusted {
		l.cancel(errLeaseOver)
	}
	return context.Cause(l.ctx)
}

// keepAlive renews the lease until it is over.
func (c *Cluster) keepAlive(l *lease) {
	const retryAfter = 100 * time.Millisecond
	for wait := c.renewEvery(); pause(l.ctx, wait) && l.check() == nil; {
		sent := time.Now()
		call, cancel := context.WithTimeout(l.ctx, min(c.renewEvery(), l.trusted-sent.Sub(*l.renewed.Load())))
		_, err := c.client.KeepAliveOnce(call, l.id)
		cancel()
		switch wait = retryAfter; {
		case errors.Is(err, rpctypes.ErrLeaseNotFound):
			l.cancel(errLeaseOver)
		case l.check() == nil && err == nil:
			l.renewed.Store(&sent)
			wait = c.renewEvery()
		}
	}
}

// revoke lets the next leader start without waiting for the lease to run out.
func (c *Cluster) revoke(l *lease) {
	ctx, cancel := context.WithTimeout(context.WithoutCancel(l.ctx), c.renewEvery())
	defer cancel()
	_, _ = c.client.Revoke(ctx, l.id)
}
