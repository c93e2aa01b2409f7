// Package keda serves KEDA's ExternalScaler protocol. The one metric is a
// pool's desired size and its target is 1, so the HPA copies our number.
// Calls only read the last decision: how often KEDA asks changes nothing.
package keda

import (
	"context"
	"crypto/tls"
	"log/slog"
	"runtime/debug"
	"sync/atomic"
	"time"

	pb "github.com/kedacore/keda/v2/pkg/scalers/externalscaler"
	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/credentials"
	"google.golang.org/grpc/health"
	healthpb "google.golang.org/grpc/health/grpc_health_v1"
	"google.golang.org/grpc/keepalive"
	"google.golang.org/grpc/status"
)

// Past either limit, a call gets ResourceExhausted.
const (
	// MaxStreams is the limit on open streams. An external-push trigger holds two.
	MaxStreams = 50_000
	// MaxMessageSize is the limit on a request in bytes, an inline pool included.
	MaxMessageSize = 256 << 10
)

// KEDA sends everything over one connection, where streams must leave room for polling.
const roomForCalls = 1000

// NewServer returns a server with the ExternalScaler and health services. It
// speaks plain text if tlsConfig is nil. KEDA never ends its streams, so end
// the server with Stop: GracefulStop would wait for them.
func NewServer(pools Pools, tlsConfig *tls.Config) *grpc.Server {
	return newServer(pools, tlsConfig, MaxStreams)
}

func newServer(pools Pools, tlsConfig *tls.Config, maxStreams int64) *grpc.Server {
	options := []grpc.ServerOption{
		grpc.MaxRecvMsgSize(MaxMessageSize),
		grpc.MaxConcurrentStreams(uint32(maxStreams) + roomForCalls),
		grpc.ConnectionTimeout(20 * time.Second),
		// KEDA's client sends no pings, so ours keep a quiet stream's path open and find a dead peer.
		grpc.KeepaliveParams(keepalive.ServerParameters{Time: time.Minute, Timeout: 20 * time.Second}),
		grpc.KeepaliveEnforcementPolicy(keepalive.EnforcementPolicy{MinTime: 5 * time.Second, PermitWithoutStream: true}),
		grpc.UnaryInterceptor(guardCall),
		grpc.StreamInterceptor(guardStreams(maxStreams)),
	}
	if tlsConfig != nil {
		options = append(options, grpc.Creds(credentials.NewTLS(tlsConfig)))
	}
	server := grpc.NewServer(options...)
	pb.RegisterExternalScalerServer(server, &service{pools: pools})
	checks := health.NewServer()
	checks.SetServingStatus(pb.ExternalScaler_ServiceDesc.ServiceName, healthpb.HealthCheckResponse_SERVING)
	healthpb.RegisterHealthServer(server, checks)
	return server
}

func guardCall(ctx context.Context, request any, info *grpc.UnaryServerInfo, handle grpc.UnaryHandler) (_ any, err error) {
	defer containPanic(info.FullMethod, &err)
	return handle(ctx, request)
}

func guardStreams(limit int64) grpc.StreamServerInterceptor {
	var open atomic.Int64
	return func(server any, stream grpc.ServerStream, info *grpc.StreamServerInfo, handle grpc.StreamHandler) (err error) {
		defer containPanic(info.FullMethod, &err)
		defer open.Add(-1)
		if open.Add(1) > limit {
			return status.Errorf(codes.ResourceExhausted, "the limit of %d open streams is reached", limit)
		}
		return handle(server, stream)
	}
}

func containPanic(method string, err *error) {
	if r := recover(); r != nil {
		slog.Error("a call from KEDA panicked", "method", method, "panic", r, "stack", string(debug.Stack()))
		*err = status.Error(codes.Internal, "the call panicked; see the scaler's log")
	}
}
