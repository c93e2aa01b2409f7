package failover

import (
	"context"
	"encoding/json"
	"fmt"
	"path/filepath"
	"strings"
	"testing"
	"time"

	clientv3 "go.etcd.io/etcd/client/v3"
	"go.uber.org/zap"

	"github.com/streamweave/autoscaler/e2e/harness"
)

type member struct {
	*harness.Process
	url  string
	args []string
}

type etcd struct {
	t       *testing.T
	members []*member
	client  *clientv3.Client
}

// startEtcd starts a cluster. A client configuration with TLS goes with flags that give the members their certificates.
func startEtcd(t *testing.T, size int, client clientv3.Config, flags ...string) *etcd {
	e, scheme := &etcd{t: t}, "http://"
	if client.TLS != nil {
		scheme = "https://"
	}
	var peers []string
	for i := range size {
		name, peer, url := fmt.Sprint("m", i), "http://"+harness.FreeAddress(t), scheme+harness.FreeAddress(t)
		peers, client.Endpoints = append(peers, name+"="+peer), append(client.Endpoints, url)
		e.members = append(e.members, &member{url: url, args: append([]string{
			"--name", name, "--data-dir", filepath.Join(t.TempDir(), name), "--heartbeat-interval", "50", "--election-timeout", "500",
			"--listen-peer-urls", peer, "--initial-advertise-peer-urls", peer, "--listen-client-urls", url, "--advertise-client-urls", url,
		}, flags...)})
	}
	for _, m := range e.members {
		m.args = append(m.args, "--initial-cluster", strings.Join(peers, ","))
		e.start(m)
	}
	client.Logger = zap.NewNop()
	var err error
	if e.client, err = clientv3.New(client); err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { e.client.Close() })
	e.waitForQuorum()
	return e
}

func (e *etcd) start(m *member) { m.Process = harness.Start(e.t, nil, "etcd", m.args...) }

func (e *etcd) waitForQuorum() {
	harness.Eventually(e.t, "etcd", func() error {
		_, err := e.leader()
		return err
	})
}

func (e *etcd) endpoints() string {
	list, _ := json.Marshal(e.client.Endpoints())
	return string(list)
}

// leader returns the URL of the replica that leads, by a read that a quorum has agreed to.
func (e *etcd) leader() (string, error) {
	ctx, cancel := context.WithTimeout(context.Background(), 2*time.Second)
	defer cancel()
	reply, err := e.client.Get(ctx, "/streamweave-scaler/election/", clientv3.WithFirstCreate()...)
	if err != nil || len(reply.Kvs) == 0 {
		return "", err
	}
	var replica struct{ URL string }
	err = json.Unmarshal(reply.Kvs[0].Value, &replica)
	return replica.URL, err
}
