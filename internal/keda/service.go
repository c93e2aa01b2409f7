package keda

import (
	"context"

	pb "github.com/kedacore/keda/v2/pkg/scalers/externalscaler"
	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"
)

// MetricName names the only metric. It is in lower case, as Kubernetes may hand it back.
const MetricName = "desired-workers"

type service struct {
	pb.UnimplementedExternalScalerServer
	pools Pools
}

func (s *service) IsActive(ctx context.Context, ref *pb.ScaledObjectRef) (*pb.IsActiveResponse, error) {
	desired, err := s.desired(ctx, ref)
	if err != nil {
		return nil, err
	}
	return &pb.IsActiveResponse{Result: desired > 0}, nil
}

func (s *service) GetMetrics(ctx context.Context, request *pb.GetMetricsRequest) (*pb.GetMetricsResponse, error) {
	desired, err := s.desired(ctx, request.GetScaledObjectRef())
	if err != nil {
		return nil, err
	}
	value := &pb.MetricValue{MetricName: MetricName, MetricValue: int64(desired), MetricValueFloat: float64(desired)}
	return &pb.GetMetricsResponse{MetricValues: []*pb.MetricValue{value}}, nil
}

// GetMetricSpec answers without data too: an error would leave the HPA without our metric.
func (s *service) GetMetricSpec(ctx context.Context, ref *pb.ScaledObjectRef) (*pb.GetMetricSpecResponse, error) {
	if _, err := s.resolve(ctx, ref); err != nil {
		return nil, err
	}
	return metricSpec(), nil
}

// StreamIsActive says nothing while the pool has no answer. To end the stream
// would make KEDA back off, for up to a minute, just when data may return.
func (s *service) StreamIsActive(ref *pb.ScaledObjectRef, stream grpc.ServerStreamingServer[pb.IsActiveResponse]) error {
	var last *pb.IsActiveResponse
	return s.follow(stream.Context(), ref, func(pool Pool) error {
		if desired, err := pool.Answer(); err == nil && (last == nil || last.Result != (desired > 0)) {
			last = &pb.IsActiveResponse{Result: desired > 0}
			return stream.Send(last)
		}
		return nil
	})
}

// StreamMetricSpec sends once, since the target never changes.
func (s *service) StreamMetricSpec(ref *pb.ScaledObjectRef, stream grpc.ServerStreamingServer[pb.GetMetricSpecResponse]) error {
	sent := false
	return s.follow(stream.Context(), ref, func(Pool) error {
		if sent {
			return nil
		}
		sent = true
		return stream.Send(metricSpec())
	})
}

// follow calls visit now and after every change, until the caller leaves or the trigger is refused.
func (s *service) follow(ctx context.Context, ref *pb.ScaledObjectRef, visit func(Pool) error) error {
	for {
		pool, err := s.resolve(ctx, ref)
		if err != nil {
			return err
		}
		changed := pool.Changed() // before the visit, so that no change falls between the two
		if err := visit(pool); err != nil {
			return err
		}
		select {
		case <-changed:
		case <-ctx.Done():
			return status.FromContextError(ctx.Err()).Err()
		}
	}
}

func (s *service) resolve(ctx context.Context, ref *pb.ScaledObjectRef) (Pool, error) {
	if ref == nil {
		return nil, status.Error(codes.InvalidArgument, "the request has no scaledObjectRef")
	}
	pool, err := s.pools.Resolve(ctx, Trigger{Namespace: ref.Namespace, Name: ref.Name, Metadata: ref.ScalerMetadata})
	if err != nil {
		return nil, refusal(err)
	}
	return pool, nil
}

// desired reports missing data as an error, which KEDA's fallback counts. A 0 would scale the workload in.
func (s *service) desired(ctx context.Context, ref *pb.ScaledObjectRef) (int, error) {
	pool, err := s.resolve(ctx, ref)
	if err != nil {
		return 0, err
	}
	desired, err := pool.Answer()
	if err != nil {
		return 0, status.Error(codes.Unavailable, err.Error())
	}
	return desired, nil
}

func metricSpec() *pb.GetMetricSpecResponse {
	return &pb.GetMetricSpecResponse{MetricSpecs: []*pb.MetricSpec{{MetricName: MetricName, TargetSize: 1, TargetSizeFloat: 1}}}
}
