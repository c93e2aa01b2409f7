package api

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net/http"
	"strings"
	"time"

	"github.com/streamweave/autoscaler/internal/controller"
	"github.com/streamweave/autoscaler/internal/samplejson"
	"github.com/streamweave/autoscaler/internal/status"
	"github.com/streamweave/autoscaler/internal/textfile"
)

// failure is an error that knows its HTTP status.
type failure struct {
	code    int
	message string
}

func (f failure) Error() string { return f.message }

func failf(code int, format string, args ...any) error {
	return failure{code, fmt.Sprintf(format, args...)}
}

func writeError(w http.ResponseWriter, err error) {
	known := failure{code: http.StatusInternalServerError}
	switch {
	case errors.As(err, &known):
	case errors.Is(err, controller.ErrNoPool):
		known.code = http.StatusNotFound
	case errors.Is(err, controller.ErrBadRequest):
		known.code = http.StatusBadRequest
	case errors.Is(err, controller.ErrTooFast):
		known.code = http.StatusTooManyRequests
		w.Header().Set("Retry-After", "1")
	case errors.Is(err, controller.ErrUnavailable):
		known.code = http.StatusServiceUnavailable
	}
	if known.code == http.StatusUnauthorized {
		w.Header().Set("WWW-Authenticate", "Bearer")
	}
	w.Header().Set("Content-Type", "application/json")
	w.WriteHeader(known.code)
	_ = json.NewEncoder(w).Encode(status.Error{Error: err.Error()})
}

// Unavailable answers a request that may succeed later.
func Unavailable(w http.ResponseWriter, why error) {
	writeError(w, failf(http.StatusServiceUnavailable, "%v", why))
}

func writeJSON(w http.ResponseWriter, value any) error {
	body, err := json.Marshal(value)
	if err != nil {
		return err
	}
	w.Header().Set("Content-Type", "application/json")
	w.Header().Set("Cache-Control", "no-store")
	_, _ = w.Write(append(body, '\n'))
	return nil
}

func writeText(w http.ResponseWriter, text string) {
	w.Header().Set("Content-Type", "text/plain; charset=utf-8")
	_, _ = io.WriteString(w, text+"\n")
}

const bodyTimeout = 30 * time.Second

// readBody returns a request's body as UTF-8.
func readBody(w http.ResponseWriter, r *http.Request) (string, error) {
	tooLarge := failf(http.StatusRequestEntityTooLarge, "the body is larger than the limit of %d MiB", samplejson.MaxSize>>20)
	if r.ContentLength > samplejson.MaxSize {
		return "", tooLarge
	}
	// The deadline is lifted again, or it would cut a long poll short.
	connection := http.NewResponseController(w)
	_ = connection.SetReadDeadline(time.Now().Add(bodyTimeout))
	body, err := io.ReadAll(http.MaxBytesReader(w, r.Body, samplejson.MaxSize))
	if errors.As(err, new(*http.MaxBytesError)) {
		return "", tooLarge
	}
	if err == nil {
		_ = connection.SetReadDeadline(time.Time{})
		body, err = io.ReadAll(textfile.NewReader(bytes.NewReader(body)))
	}
	if err != nil {
		return "", failf(http.StatusBadRequest, "reading the body: %v", err)
	}
	return string(body), nil
}

// readJSON fills value from the body, and refuses fields that it does not have.
func readJSON(w http.ResponseWriter, r *http.Request, value any) error {
	body, err := readBody(w, r)
	if err != nil {
		return err
	}
	decoder := json.NewDecoder(strings.NewReader(body))
	decoder.DisallowUnknownFields()
	err = decoder.Decode(value)
	var wrongType *json.UnmarshalTypeError
	var wrongTime *time.ParseError
	switch {
	case errors.Is(err, io.EOF):
		return failf(http.StatusBadRequest, "the body is empty; send a JSON object")
	case errors.As(err, &wrongType) && wrongType.Field != "":
		return failf(http.StatusBadRequest, "field %q: expected %s, and got %s", wrongType.Field, wrongType.Type, wrongType.Value)
	case errors.As(err, &wrongType):
		return failf(http.StatusBadRequest, "expected a JSON object")
	case errors.As(err, &wrongTime):
		return failf(http.StatusBadRequest, "%.60q is not a time such as 2030-01-31T18:00:00Z", wrongTime.Value)
	case err != nil:
		return failf(http.StatusBadRequest, "%s", strings.TrimPrefix(err.Error(), "json: "))
	case decoder.More():
		return failf(http.StatusBadRequest, "there is more after the JSON object")
	}
	return nil
}
