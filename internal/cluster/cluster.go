// Package cluster lets replicas share their state through etcd, and elect the one that acts.
//
// Below the configured prefix, "format" holds the layout's version, "election/" the
// candidates, "data/" the store's records, "commit" the number of the last write,
// and "identity" the key with which replicas know each other.
package cluster

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"strings"
	"sync/atomic"
	"time"

	promconfig "github.com/prometheus/common/config"
	clientv3 "go.etcd.io/etcd/client/v3"
	"go.uber.org/zap"

	"github.com/streamweave/autoscaler/internal/config"
)

const (
	format = "1"
	// callTimeout bounds one request to etcd.
	callTimeout = 5 * time.Second
)

// ErrNewer says that a later release wrote what is under the prefix.
var ErrNewer = errors.New("was written by a newer release")

// Cluster is one process's connection to etcd.
type Cluster struct {
	// LeaderChanged, if set before Run, is called after each change to what Leader returns.
	LeaderChanged func()

	settings clientv3.Config
	prefix   string
	lease    time.Duration
	log      *slog.Logger

	client   *clientv3.Client // nil until etcd has been reached
	identity atomic.Pointer[Identity]
	leader   atomic.Pointer[leadership]
}

// New returns the cluster of a file that has state.etcd. It contacts nothing.
func New(file *config.File, log *slog.Logger) (*Cluster, error) {
	etcd := file.State.Etcd
	c := &Cluster{prefix: strings.TrimSuffix(etcd.Prefix, "/") + "/", lease: etcd.Lease, log: log, settings: clientv3.Config{
		Endpoints: etcd.Endpoints, Username: etcd.Username, Password: string(etcd.Password),
		DialTimeout: callTimeout, DialKeepAliveTime: 10 * time.Second, DialKeepAliveTimeout: callTimeout,
		Logger: zap.NewNop(),
	}}
	if files := etcd.TLS; files != nil {
		var err error
		c.settings.TLS, err = promconfig.NewTLSConfig(&promconfig.TLSConfig{
			CAFile: file.Resolve(files.CAFile), CertFile: file.Resolve(files.CertFile), KeyFile: file.Resolve(files.KeyFile),
		})
		if err != nil {
			return nil, fmt.Errorf("state.etcd.tls: %w", err)
		}
	}
	c.leader.Store(&leadership{err: errors.New("etcd has not been reached yet")})
	return c, nil
}

// Close ends the connection. Call it once nothing else uses the cluster.
func (c *Cluster) Close() {
	if c.client != nil {
		_ = c.client.Close()
	}
}

// connect reaches etcd if that has not been done, and checks the format. It writes nothing.
func (c *Cluster) connect(ctx context.Context) error {
	if c.client == nil {
		client, err := dial(c.settings)
		if err != nil {
			return c.explain(err)
		}
		c.client = client
	}
	ctx, cancel := context.WithTimeout(ctx, c.renewEvery())
	defer cancel()
	found, err := c.client.Get(ctx, c.prefix+"format")
	if err != nil {
		return c.explain(err)
	}
	if len(found.Kvs) > 0 && string(found.Kvs[0].Value) != format {
		return fmt.Errorf("the state under %s in etcd %w (format %.20q, and this one reads %s); run that release, or choose another state.etcd.prefix",
			c.prefix, ErrNewer, found.Kvs[0].Value, format)
	}
	return nil
}

func (c *Cluster) explain(err error) error {
	if errors.Is(err, context.DeadlineExceeded) {
		return errors.New("etcd does not answer: it cannot be reached with these endpoints and certificates, or it has lost its quorum")
	}
	if strings.HasPrefix(err.Error(), "etcd") {
		return err
	}
	return fmt.Errorf("etcd: %w", err)
}

// ensure sets a key that has no value, and returns the value that it then has.
func (c *Cluster) ensure(ctx context.Context, key string, value []byte) ([]byte, error) {
	ctx, cancel := context.WithTimeout(ctx, c.renewEvery())
	defer cancel()
	key = c.prefix + key
	reply, err := c.client.Txn(ctx).If(clientv3.Compare(clientv3.CreateRevision(key), "=", 0)).
		Then(clientv3.OpPut(key, string(value))).Else(clientv3.OpGet(key)).Commit()
	switch {
	case err != nil:
		return nil, c.explain(err)
	case reply.Succeeded:
		return value, nil
	}
	return reply.Responses[0].GetResponseRange().Kvs[0].Value, nil
}

// pause waits, and reports whether ctx is still alive.
func pause(ctx context.Context, d time.Duration) bool {
	select {
	case <-ctx.Done():
		return false
	case <-time.After(d):
		return true
	}
}
