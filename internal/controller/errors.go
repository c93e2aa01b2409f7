package controller

import (
	"errors"
	"fmt"
)

// The ways in which a request to a pool fails. Errors wrap these.
var (
	ErrNoPool      = errors.New("there is no pool")
	ErrBadRequest  = errors.New("bad request")
	ErrTooFast     = errors.New("too many requests")
	ErrUnavailable = errors.New("unavailable")
)

// refusal is an error of one of those kinds whose text needs no prefix.
type refusal struct {
	kind    error
	message string
}

func (r refusal) Error() string { return r.message }
func (r refusal) Unwrap() error { return r.kind }

func refusef(kind error, format string, args ...any) error {
	return refusal{kind, fmt.Sprintf(format, args...)}
}

// The kinds of error that the metrics count.
const (
	sourceError   = "source"
	providerError = "provider"
	storeError    = "store"
	panicError    = "panic"
)
