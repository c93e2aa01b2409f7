package cluster

import (
	"context"
	"time"

	clientv3 "go.etcd.io/etcd/client/v3"
	"google.golang.org/grpc"
	"google.golang.org/grpc/backoff"
)

const loginMethod = "/etcdserverpb.Auth/Authenticate"

func dial(settings clientv3.Config) (*clientv3.Client, error) {
	// By gRPC's defaults, a long outage would be noticed to be over up to two minutes late.
	retries := backoff.DefaultConfig
	retries.MaxDelay = time.Second
	settings.DialOptions = []grpc.DialOption{grpc.WithConnectParams(grpc.ConnectParams{Backoff: retries, MinConnectTimeout: callTimeout})}
	settings.DialOptions = append(settings.DialOptions, grpc.WithChainUnaryInterceptor(loginApart(settings)))
	return clientv3.New(settings)
}

// loginApart sends each login over a connection of its own. The client would send its old
// token along, and etcd 3.4 refuses even a login that carries a token which it has forgotten.
func loginApart(settings clientv3.Config) grpc.UnaryClientInterceptor {
	settings.Username, settings.Password, settings.DialTimeout = "", "", 0
	return func(ctx context.Context, method string, request, reply any, conn *grpc.ClientConn, invoke grpc.UnaryInvoker, options ...grpc.CallOption) error {
		if method != loginMethod {
			return invoke(ctx, method, request, reply, conn, options...)
		}
		anonymous, err := clientv3.New(settings)
		if err != nil {
			return err
		}
		defer anonymous.Close()
		return anonymous.ActiveConnection().Invoke(ctx, method, request, reply, options...)
	}
}
