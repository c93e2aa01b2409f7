package cluster

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"sync"
	"time"

	clientv3 "go.etcd.io/etcd/client/v3"
	"go.etcd.io/etcd/client/v3/concurrency"

	"github.com/streamweave/autoscaler/internal/store"
)

// Replica is how other replicas reach one.
type Replica struct {
	URL     string `json:"url"`
	GRPC    string `json:"grpc"`
	GRPCTLS bool   `json:"grpc_tls,omitempty"`
}

// leadership is who leads, or why nobody is known to.
type leadership struct {
	replica Replica
	err     error
}

// Leader returns the leading replica, which may be this one, or why there is none.
func (c *Cluster) Leader() (Replica, error) {
	known := c.leader.Load()
	return known.replica, known.err
}

func (c *Cluster) setLeader(known *leadership) {
	if before := c.leader.Swap(known); before.replica != known.replica && c.LeaderChanged != nil {
		c.LeaderChanged()
	}
}

// Term is one stretch of being the leader.
type Term struct {
	// Store takes no write once another replica leads.
	Store store.Store
	// Check returns why this replica may no longer act, and then the term's context has ended.
	Check func() error
}

// Lead acts as the leader until ctx ends.
type Lead func(ctx context.Context, term Term) error

// Run stands for election again and again until ctx ends, and calls lead for each term that it wins.
// It outlasts an etcd that is down. It returns an error only if lead does, or if the state is too new.
func (c *Cluster) Run(ctx context.Context, self Replica, lead Lead) error {
	const retryAfter = 250 * time.Millisecond
	for logged := ""; ; {
		var fatal error
		err := c.stand(ctx, self, func(ctx context.Context, term Term) error {
			if err := lead(ctx, term); ctx.Err() == nil {
				fatal = err
			}
			return context.Cause(ctx)
		})
		switch {
		case fatal != nil:
			return fatal
		case errors.Is(err, ErrNewer):
			return err
		case ctx.Err() != nil:
			return nil
		}
		c.setLeader(&leadership{err: err})
		if message := fmt.Sprint(err); message != logged {
			logged = message
			c.log.Warn("this replica knows of no leader, and scales nothing", "error", err)
		}
		if !pause(ctx, retryAfter) {
			return nil
		}
	}
}

// Alone runs one term, for a command that must have the state to itself. It refuses while any replica is up.
func (c *Cluster) Alone(ctx context.Context, lead Lead) error {
	if err := c.connect(ctx); err != nil {
		return err
	}
	call, cancel := context.WithTimeout(ctx, callTimeout)
	defer cancel()
	candidates, err := c.client.Get(call, c.prefix+"election/", clientv3.WithPrefix(), clientv3.WithCountOnly())
	if err != nil {
		return c.explain(err)
	}
	if candidates.Count > 0 {
		return fmt.Errorf("the state under %s in etcd is %w; stop every replica first", c.prefix, store.ErrLocked)
	}
	return c.stand(ctx, Replica{}, lead)
}

// stand is one lease's life: it waits for its turn, leads, and hands over.
func (c *Cluster) stand(ctx context.Context, self Replica, lead Lead) error {
	if err := c.join(ctx); err != nil {
		return err
	}
	// The lease outlives ctx by a moment, so that a leader that is told to stop can still write what is left.
	l, err := c.grant(context.WithoutCancel(ctx))
	if err != nil {
		return err
	}
	var background sync.WaitGroup
	defer c.revoke(l)
	defer background.Wait()
	defer l.cancel(context.Canceled)
	background.Go(func() { c.keepAlive(l) })
	term, endTerm := context.WithCancelCause(l.ctx)
	defer endTerm(nil)
	defer context.AfterFunc(ctx, func() { endTerm(ctx.Err()) })()

	session, err := concurrency.NewSession(c.client, concurrency.WithLease(l.id), concurrency.WithContext(l.ctx))
	if err != nil {
		return c.explain(err)
	}
	defer session.Orphan()
	background.Go(func() { c.observe(l, concurrency.NewElection(session, c.prefix+"election")) })
	election := concurrency.NewElection(session, c.prefix+"election")
	if err := c.campaign(term, election, self); err != nil {
		return err
	}

	state, err := c.openStore(l, election)
	if err != nil {
		return err
	}
	c.log.Info("this replica leads")
	err = lead(term, Term{Store: state, Check: l.check})
	// A lost lease ends both with the same error.
	if closing := state.Close(); !errors.Is(closing, err) {
		return errors.Join(err, closing)
	}
	return err
}

// campaign does not wait for a Campaign whose context has ended, since that first resigns, which hangs while etcd is down.
func (c *Cluster) campaign(ctx context.Context, election *concurrency.Election, self Replica) error {
	value, err := json.Marshal(self)
	if err != nil {
		return err
	}
	won := make(chan error, 1)
	go func() { won <- election.Campaign(ctx, string(value)) }()
	select {
	case err = <-won:
	case <-ctx.Done():
	}
	if ctx.Err() != nil {
		return context.Cause(ctx)
	}
	if err != nil {
		return c.explain(err)
	}
	return nil
}

func (c *Cluster) join(ctx context.Context) error {
	if err := c.connect(ctx); err != nil {
		return err
	}
	if _, err := c.ensure(ctx, "format", []byte(format)); err != nil {
		return err
	}
	return c.loadIdentity(ctx)
}

// observe follows who leads, for as long as the lease lives.
func (c *Cluster) observe(l *lease, election *concurrency.Election) {
	// A watch on a member that has lost the others would wait for ever.
	ctx := clientv3.WithRequireLeader(l.ctx)
	for alive := true; alive; alive = pause(ctx, 100*time.Millisecond) {
		for reply := range election.Observe(ctx) {
			known := &leadership{}
			if json.Unmarshal(reply.Kvs[0].Value, &known.replica) != nil || known.replica.URL == "" {
				known.err = errors.New("a command has the state to itself")
			}
			c.setLeader(known)
		}
	}
	c.setLeader(&leadership{err: context.Cause(l.ctx)})
}
