package failover

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"net/http"
	"net/http/httptest"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	pb "github.com/kedacore/keda/v2/pkg/scalers/externalscaler"
	clientv3 "go.etcd.io/etcd/client/v3"
	"google.golang.org/grpc"
	"google.golang.org/grpc/credentials"

	"github.com/streamweave/autoscaler/e2e/harness"
)

const (
	lease    = 3 * time.Second
	cooldown = 5 * time.Second // longer than a takeover, so that a leader which forgot it would show
	window   = 3 * time.Second
)

// call is one start or stop that reached the platform.
type call struct {
	at      time.Time
	replica string
	// leader is who led in etcd as the call arrived.
	leader string
}

// platform is a worker adapter that records every call. Each replica's token is its own URL.
type platform struct {
	etcd *etcd

	mu     sync.Mutex
	calls  []call
	groups map[string]bool
	// beforeReply, if set, runs once, in the middle of the next call.
	beforeReply func()
}

func (p *platform) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	var request struct {
		Action string
		Group  string `json:"worker_group_id"`
	}
	if _ = json.NewDecoder(r.Body).Decode(&request); request.Action == "get_worker_adapter_info" {
		fmt.Fprint(w, `{"max_worker_groups": 100}`)
		return
	}
	made := call{at: time.Now(), replica: strings.TrimPrefix(r.Header.Get("Authorization"), "Bearer ")}
	made.leader, _ = p.etcd.leader()
	p.mu.Lock()
	defer p.mu.Unlock()
	if hook := p.beforeReply; hook != nil {
		p.beforeReply = nil
		hook()
	}
	switch {
	case request.Action == "start_worker_group":
		id := fmt.Sprint("g", len(p.calls))
		p.groups[id] = true
		fmt.Fprintf(w, `{"worker_group_id": %q, "worker_ids": [%[1]q]}`, id)
	case p.groups[request.Group]:
		delete(p.groups, request.Group)
		fmt.Fprint(w, `{"status": "shutdown"}`)
	default:
		http.Error(w, `{"error": "unknown group"}`, http.StatusNotFound)
	}
	p.calls = append(p.calls, made)
}

func (p *platform) recorded() (calls []call, size int) {
	p.mu.Lock()
	defer p.mu.Unlock()
	return slices.Clone(p.calls), len(p.groups)
}

type rig struct {
	*testing.T
	etcd     *etcd
	platform *platform
	pools    string
	replicas []*harness.Controller
}

func newRig(t *testing.T, members int) *rig {
	r := &rig{T: t, etcd: startEtcd(t, members, clientv3.Config{})}
	r.platform = &platform{etcd: r.etcd, groups: map[string]bool{}}
	server := httptest.NewServer(r.platform)
	t.Cleanup(server.Close)
	r.pools = fmt.Sprintf(`
pools:
  - name: work
    min: 0
    max: 50
    interval: 200ms
    reconcile_interval: 1s
    stale_after: never
    policy: { type: target, per_worker: { backlog: 1 } }
    scale_up: { cooldown: %[1]v }
    scale_down: { cooldown: %[1]v, stabilization: %[2]v }
    providers: [{ id: remote, webhook: { url: %[3]q, token: "${REPLICA}" } }]
  - { name: answers, max: 50, policy: { type: target, per_worker: { backlog: 1 } }, keda: { namespaces: [team] } }
`, cooldown, window, server.URL)
	return r
}

func (r *rig) newController(state string) *harness.Controller {
	c := harness.NewController(r)
	c.Env = []string{"REPLICA=" + c.URL, "KUBECONFIG="}
	c.Configure(state + r.pools)
	return c
}

func (r *rig) newReplica() *harness.Controller {
	return r.newController(fmt.Sprintf("state: { etcd: { endpoints: %s, lease: %v } }", r.etcd.endpoints(), lease))
}

func (r *rig) startReplicas(count int) {
	for range count {
		r.replicas = append(r.replicas, r.newReplica())
		r.replicas[len(r.replicas)-1].Start()
	}
}

// leaderOtherThan waits until a replica both leads in etcd and says that it acts.
func (r *rig) leaderOtherThan(deposed *harness.Controller) (leader *harness.Controller) {
	r.Helper()
	harness.Eventually(r, "a leader", func() error {
		url, err := r.etcd.leader()
		at := slices.IndexFunc(r.replicas, func(c *harness.Controller) bool { return c.URL == url && c != deposed })
		if at < 0 {
			return errors.Join(err, fmt.Errorf("the leader is %q", url))
		}
		leader = r.replicas[at]
		if metrics, err := leader.Request(http.MethodGet, "/metrics", ""); !strings.Contains(string(metrics), "\nstreamweave_scaler_leader 1") {
			return errors.Join(err, errors.New("it does not act yet"))
		}
		return nil
	})
	return leader
}

// push tries until the replica has passed it on.
func (r *rig) push(through *harness.Controller, pool string, backlog int) {
	r.Helper()
	harness.Eventually(r, "a push", func() error {
		_, err := through.Request(http.MethodPost, "/v1/pools/"+pool+"/signals", fmt.Sprintf(`{"backlog": %d}`, backlog))
		return err
	})
}

// settle waits until the platform has that many workers, and that is stored.
func (r *rig) settle(through *harness.Controller, size int) {
	r.Helper()
	through.WaitForPool("work", fmt.Sprint(size, " workers"), func(pool harness.Pool) bool {
		_, running := r.platform.recorded()
		return running == size && pool.Desired == size && pool.Ready == size && pool.Pending+pool.Draining == 0
	})
}

func (r *rig) wantOnlyLeadersActed() {
	r.Helper()
	calls, _ := r.platform.recorded()
	for _, made := range calls {
		if made.replica != made.leader {
			r.Errorf("at %s, %s acted while the leader was %q", made.at.Format(time.StampMilli), made.replica, made.leader)
		}
	}
}

func askAsKEDA(address string, security credentials.TransportCredentials, pool string) (int, error) {
	connection, err := grpc.NewClient("passthrough:///"+address, grpc.WithTransportCredentials(security), grpc.WithNoProxy())
	if err != nil {
		return 0, err
	}
	defer connection.Close()
	ctx, cancel := context.WithTimeout(context.Background(), 10*time.Second)
	defer cancel()
	reply, err := pb.NewExternalScalerClient(connection).GetMetrics(ctx, &pb.GetMetricsRequest{
		ScaledObjectRef: &pb.ScaledObjectRef{Namespace: "team", Name: "web", ScalerMetadata: map[string]string{"pool": pool}},
	})
	if err != nil {
		return 0, err
	}
	return int(reply.MetricValues[0].MetricValue), nil
}
