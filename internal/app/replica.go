package app

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"net"
	"net/http"
	"net/http/httputil"
	"net/url"
	"os"
	"strconv"
	"sync"
	"time"

	"google.golang.org/grpc"
	"google.golang.org/grpc/backoff"
	"google.golang.org/grpc/credentials"
	"google.golang.org/grpc/credentials/insecure"
	"google.golang.org/grpc/metadata"

	"github.com/streamweave/autoscaler/internal/api"
	"github.com/streamweave/autoscaler/internal/cluster"
	"github.com/streamweave/autoscaler/internal/keda"
)

// relayedHeader marks a call that one replica has passed on, so that no other passes it on again.
const relayedHeader = "streamweave-relayed"

var errNotLeading = errors.New("the leader is changing; try again in a moment")

// replica is this process as one of several.
type replica struct {
	cluster *cluster.Cluster
	self    cluster.Replica

	mu   sync.Mutex
	link *link
}

// link is the way to one leader.
type link struct {
	proxy http.Handler
	rpc   *grpc.ClientConn
	close func()
}

func (a *app) newReplica() (*replica, error) {
	joined, err := cluster.New(a.file, a.Log)
	if err != nil {
		return nil, err
	}
	l := a.listeners
	l.httpTLS, l.grpcTLS = joined.AdmitReplicas(l.httpTLS), joined.AdmitReplicas(l.grpcTLS)
	advertise := a.file.State.Etcd.Advertise
	self := cluster.Replica{URL: l.scheme() + "://" + advertised(l.http, advertise), GRPC: advertised(l.grpc, advertise), GRPCTLS: l.grpcTLS != nil}
	r := &replica{cluster: joined, self: self}
	joined.LeaderChanged = r.dropLink
	return r, nil
}

func advertised(listener net.Listener, host string) string {
	address := listener.Addr().(*net.TCPAddr)
	switch {
	case host != "":
	case address.IP.IsUnspecified():
		host, _ = os.Hostname()
	default:
		host = address.IP.String()
	}
	return net.JoinHostPort(host, strconv.Itoa(address.Port))
}

// runReplica runs a controller for each term that this replica wins.
func (a *app) runReplica(ctx context.Context) error {
	defer a.replica.cluster.Close()
	defer a.replica.dropLink()
	return a.replica.cluster.Run(ctx, a.replica.self, func(ctx context.Context, term cluster.Term) error {
		stop, err := a.startController(ctx, term.Store, term.Check)
		if err != nil {
			return err
		}
		defer stop()
		<-ctx.Done()
		return nil
	})
}

// leader returns the way to the replica that leads, if that is another.
func (r *replica) leader() (*link, error) {
	r.mu.Lock()
	defer r.mu.Unlock()
	leader, err := r.cluster.Leader()
	switch {
	case err != nil:
		return nil, fmt.Errorf("there is no leader, so nothing is being scaled: %w", err)
	case leader == r.self:
		return nil, errNotLeading
	}
	if r.link == nil {
		r.link, err = r.newLink(leader)
	}
	return r.link, err
}

// dropLink ends the calls that wait on a replica which no longer leads.
func (r *replica) dropLink() {
	r.mu.Lock()
	defer r.mu.Unlock()
	if r.link != nil {
		r.link.close()
		r.link = nil
	}
}

func (r *replica) newLink(leader cluster.Replica) (*link, error) {
	target, err := url.Parse(leader.URL)
	if err != nil {
		return nil, err
	}
	security := insecure.NewCredentials()
	if leader.GRPCTLS {
		security = credentials.NewTLS(r.cluster.PeerTLS())
	}
	retries := backoff.DefaultConfig
	retries.BaseDelay, retries.MaxDelay = 100*time.Millisecond, time.Second
	rpc, err := grpc.NewClient("passthrough:///"+leader.GRPC, grpc.WithTransportCredentials(security), grpc.WithNoProxy(),
		grpc.WithConnectParams(grpc.ConnectParams{Backoff: retries, MinConnectTimeout: 2 * time.Second}))
	if err != nil {
		return nil, err
	}
	transport := &http.Transport{
		DialContext: (&net.Dialer{Timeout: 2 * time.Second}).DialContext, TLSClientConfig: r.cluster.PeerTLS(),
		MaxIdleConnsPerHost: 64, IdleConnTimeout: time.Minute,
	}
	proxy := &httputil.ReverseProxy{
		Transport: transport, ErrorLog: slog.NewLogLogger(slog.DiscardHandler, slog.LevelDebug),
		Rewrite: func(request *httputil.ProxyRequest) {
			request.SetURL(target)
			request.Out.Host = request.In.Host // the leader checks a browser's origin against it
			request.Out.Header.Set(relayedHeader, "1")
		},
		ErrorHandler: func(w http.ResponseWriter, _ *http.Request, err error) {
			if errors.Is(err, context.Canceled) {
				api.Unavailable(w, errNotLeading)
				return
			}
			api.Unavailable(w, fmt.Errorf("the leader, %s, does not answer; another takes over once its lease in etcd runs out: %w", leader.URL, err))
		},
	}
	// Calls to a frozen leader end when the next one is known.
	replaced, replace := context.WithCancel(context.Background())
	serve := http.HandlerFunc(func(w http.ResponseWriter, request *http.Request) {
		if request.Header.Get(relayedHeader) != "" {
			api.Unavailable(w, errNotLeading)
			return
		}
		ctx, cancel := context.WithCancel(request.Context())
		defer cancel()
		defer context.AfterFunc(replaced, cancel)()
		proxy.ServeHTTP(w, request.WithContext(ctx))
	})
	return &link{proxy: serve, rpc: rpc, close: func() {
		replace()
		transport.CloseIdleConnections()
		_ = rpc.Close()
	}}, nil
}

func (r *replica) resolve(ctx context.Context, trigger keda.Trigger) (keda.Pool, error) {
	leader, err := r.leader()
	if err == nil && len(metadata.ValueFromIncomingContext(ctx, relayedHeader)) > 0 {
		err = errNotLeading
	}
	if err != nil {
		return keda.Unanswered(err), nil
	}
	return keda.Relay(metadata.AppendToOutgoingContext(ctx, relayedHeader, "1"), leader.rpc, trigger)
}
