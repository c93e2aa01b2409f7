package rebalance

import (
	"errors"
	"net/http"
)

// A request that is refused with one of these changes no ownership.
var (
	// ErrInvalid is a request or a setting that makes no sense.
	ErrInvalid = errors.New("invalid")
	// ErrUnknownWorker is a worker that the coordinator does not have.
	ErrUnknownWorker = errors.New("unknown worker")
	// ErrNotOwner is [Worker.Do]'s answer for a slot that is another's, is moving, or has no lease at the moment.
	ErrNotOwner = errors.New("not this worker's slot now")

	errStaleEpoch   = errors.New("stale epoch")
	errSessionInUse = errors.New("session in use")
	errTruncated    = errors.New("state is truncated")
	errChecksum     = errors.New("state does not match its checksum")
	errTooLarge     = errors.New("state is too large")
	errSpool        = errors.New("no room for the state")
	errClosed       = errors.New("the coordinator is closed")
)

// refusals are the errors that have a name on the wire. Any other is 503 unavailable.
var refusals = []struct {
	err    error
	code   string
	status int
}{
	{ErrInvalid, "invalid", http.StatusBadRequest},
	{ErrUnknownWorker, "unknown_worker", http.StatusNotFound},
	{errStaleEpoch, "stale_epoch", http.StatusConflict},
	{errSessionInUse, "session_in_use", http.StatusConflict},
	{errTruncated, "state_truncated", http.StatusBadRequest},
	{errChecksum, "state_checksum", http.StatusUnprocessableEntity},
	{errTooLarge, "state_too_large", http.StatusRequestEntityTooLarge},
	{errSpool, "no_room", http.StatusInsufficientStorage},
}

// refusal is the body of an error reply, and that error at the worker's end.
type refusal struct {
	Message string `json:"error"`
	Code    string `json:"code"`
	status  int
}

func refusalOf(err error) *refusal {
	for _, known := range refusals {
		if errors.Is(err, known.err) {
			return &refusal{err.Error(), known.code, known.status}
		}
	}
	return &refusal{err.Error(), "unavailable", http.StatusServiceUnavailable}
}

func (r *refusal) Error() string { return r.Message }

func (r *refusal) Unwrap() error {
	for _, known := range refusals {
		if known.code == r.Code {
			return known.err
		}
	}
	return nil
}
