package keda

import (
	"context"
	"errors"
	"time"

	pb "github.com/kedacore/keda/v2/pkg/scalers/externalscaler"
	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"
)

const (
	relayTimeout = 2 * time.Second
	// relayEvery is how often a stream looks for the leader's answer. Asking anew lets it outlive a change of leader.
	relayEvery = 500 * time.Millisecond
)

var refusals = map[codes.Code]error{
	codes.NotFound:          ErrUnknownPool,
	codes.PermissionDenied:  ErrNamespace,
	codes.InvalidArgument:   ErrBadTrigger,
	codes.ResourceExhausted: ErrTooMany,
}

// Relay resolves a trigger by asking another replica.
func Relay(ctx context.Context, leader grpc.ClientConnInterface, trigger Trigger) (Pool, error) {
	ctx, cancel := context.WithTimeout(ctx, relayTimeout)
	defer cancel()
	reply, err := pb.NewExternalScalerClient(leader).GetMetrics(ctx, &pb.GetMetricsRequest{
		MetricName:      MetricName,
		ScaledObjectRef: &pb.ScaledObjectRef{Namespace: trigger.Namespace, Name: trigger.Name, ScalerMetadata: trigger.Metadata},
	})
	failure := status.Convert(err)
	switch {
	case refusals[failure.Code()] != nil:
		return nil, relayedRefusal{refusals[failure.Code()], failure.Message()}
	case err != nil:
		return Unanswered(errors.New(failure.Message())), nil
	case len(reply.GetMetricValues()) != 1:
		return Unanswered(errors.New("the leader's answer has no value")), nil
	}
	return relayed{desired: int(reply.GetMetricValues()[0].GetMetricValue())}, nil
}

// Unanswered returns a pool that has no answer for now. Unlike a refusal, it keeps the HPA's metric and KEDA's streams.
func Unanswered(why error) Pool { return relayed{err: why} }

type relayed struct {
	desired int
	err     error
}

func (r relayed) Answer() (int, error) { return r.desired, r.err }

func (relayed) Changed() <-chan struct{} {
	due := make(chan struct{})
	time.AfterFunc(relayEvery, func() { close(due) })
	return due
}

// relayedRefusal has the leader's own words.
type relayedRefusal struct {
	kind    error
	message string
}

func (r relayedRefusal) Error() string { return r.message }
func (r relayedRefusal) Unwrap() error { return r.kind }
