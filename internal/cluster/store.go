package cluster

import (
	"context"
	"errors"
	"fmt"
	"strings"
	"time"

	clientv3 "go.etcd.io/etcd/client/v3"
	"go.etcd.io/etcd/client/v3/concurrency"

	"github.com/streamweave/autoscaler/internal/store"
)

// etcd's defaults allow 128 operations and 1.5 MiB in a request.
const (
	opsPerCommit   = 120
	bytesPerCommit = 1 << 20
	recordsPerPage = 2000
)

var errDeposed = errors.New("another replica has become the leader in etcd")

// writer commits for one term. etcd itself refuses its writes once the term's election key is gone.
type writer struct {
	*Cluster
	lease    *lease
	leads    clientv3.Cmp
	term     int64
	attempts uint64
}

func (c *Cluster) openStore(l *lease, election *concurrency.Election) (store.Store, error) {
	w := &writer{Cluster: c, lease: l, term: election.Rev(), leads: clientv3.Compare(clientv3.CreateRevision(election.Key()), "=", election.Rev())}
	// This first write proves that the key is still there: a campaign can be won with a lease that has run out.
	if err := w.send(nil); err != nil {
		return nil, err
	}
	values, err := c.readAll(l.ctx)
	if err != nil {
		return nil, err
	}
	return store.WriteBehind(values, w.commit), nil
}

// commit is atomic only up to etcd's limits on a request. Each record stands by itself, and a failed batch is sent again whole.
func (w *writer) commit(changes map[string][]byte) error {
	var ops []clientv3.Op
	size := 0
	for key, value := range changes {
		if len(ops) == opsPerCommit || (len(ops) > 0 && size+len(key)+len(value) > bytesPerCommit) {
			if err := w.send(ops); err != nil {
				return err
			}
			ops, size = nil, 0
		}
		op := clientv3.OpDelete(w.prefix + "data/" + key)
		if value != nil {
			op = clientv3.OpPut(w.prefix+"data/"+key, string(value))
		}
		ops, size = append(ops, op), size+len(key)+len(value)
	}
	return w.send(ops)
}

// send writes ops if this term still leads. Attempts are numbered, so that one
// which timed out here and reaches etcd late cannot undo a later one.
func (w *writer) send(ops []clientv3.Op) error {
	if err := w.lease.check(); err != nil {
		return err
	}
	w.attempts++
	key, number := w.prefix+"commit", fmt.Sprintf("%020d.%020d", w.term, w.attempts)
	conditions := []clientv3.Cmp{w.leads}
	if w.attempts > 1 {
		conditions = append(conditions, clientv3.Compare(clientv3.Value(key), "<", number))
	}
	ctx, cancel := context.WithTimeout(w.lease.ctx, min(w.Cluster.lease/2, callTimeout))
	defer cancel()
	reply, err := w.client.Txn(ctx).If(conditions...).Then(append(ops, clientv3.OpPut(key, number))...).Commit()
	if err != nil {
		return w.explain(err)
	}
	if !reply.Succeeded {
		w.lease.cancel(errDeposed)
		return errDeposed
	}
	return nil
}

// Snapshot returns every record as of one moment. Replicas may be running.
func (c *Cluster) Snapshot(ctx context.Context) (map[string][]byte, error) {
	if err := c.connect(ctx); err != nil {
		return nil, err
	}
	return c.readAll(ctx)
}

func (c *Cluster) readAll(ctx context.Context) (map[string][]byte, error) {
	ctx, cancel := context.WithTimeout(ctx, time.Minute)
	defer cancel()
	prefix, values := c.prefix+"data/", map[string][]byte{}
	for from, revision := prefix, int64(0); ; {
		page, err := c.client.Get(ctx, from, clientv3.WithRange(clientv3.GetPrefixRangeEnd(prefix)), clientv3.WithLimit(recordsPerPage), clientv3.WithRev(revision))
		if err != nil {
			return nil, c.explain(err)
		}
		for _, record := range page.Kvs {
			values[strings.TrimPrefix(string(record.Key), prefix)] = append([]byte{}, record.Value...)
			from = string(record.Key) + "\x00"
		}
		if !page.More {
			return values, nil
		}
		if revision == 0 {
			revision = page.Header.Revision
		}
	}
}
