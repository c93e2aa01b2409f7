package keda

import (
	"context"
	"errors"

	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"
)

// Trigger is one trigger of a ScaledObject.
type Trigger struct {
	// Namespace and Name are the ScaledObject's.
	Namespace, Name string
	Metadata        map[string]string
}

// Pools finds the pool that a trigger means.
type Pools interface {
	// Resolve's error wraps one of this package's, or else counts as Unavailable.
	Resolve(ctx context.Context, trigger Trigger) (Pool, error)
}

// Pool is the last decision about one pool.
type Pool interface {
	// Answer returns the desired size, or why there is none. KEDA sees the error's text.
	Answer() (desired int, err error)
	// Changed returns a channel that is closed at the next change. A pool that
	// has been replaced or removed returns one that is closed already.
	Changed() <-chan struct{}
}

// The reasons to refuse a trigger.
var (
	ErrUnknownPool = errors.New("unknown pool")
	ErrNamespace   = errors.New("namespace not allowed")
	ErrBadTrigger  = errors.New("bad trigger")
	ErrTooMany     = errors.New("too many pools")
)

func refusal(err error) error {
	code := codes.Unavailable
	switch {
	case errors.Is(err, ErrUnknownPool):
		code = codes.NotFound
	case errors.Is(err, ErrNamespace):
		code = codes.PermissionDenied
	case errors.Is(err, ErrBadTrigger):
		code = codes.InvalidArgument
	case errors.Is(err, ErrTooMany):
		code = codes.ResourceExhausted
	}
	return status.Error(code, err.Error())
}
