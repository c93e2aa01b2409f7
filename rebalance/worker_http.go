package rebalance

import (
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net/http"
	"time"
)

// send returns a reply of the 200s, or an error.
func (w *Worker) send(ctx context.Context, method, path string, body io.Reader, prepare func(*http.Request)) (*http.Response, error) {
	request, err := http.NewRequestWithContext(ctx, method, w.options.URL+path, body)
	if err != nil {
		return nil, err
	}
	if w.options.Token != "" {
		request.Header.Set("Authorization", "Bearer "+w.options.Token)
	}
	prepare(request)
	response, err := w.options.HTTPClient.Do(request)
	if err != nil || response.StatusCode/100 == 2 {
		return response, err
	}
	defer response.Body.Close()
	refused := &refusal{status: response.StatusCode}
	if json.NewDecoder(io.LimitReader(response.Body, maxReportBytes)).Decode(refused) != nil || refused.Message == "" {
		refused.Message = "the coordinator answered " + response.Status
	}
	return nil, refused
}

func (w *Worker) post(ctx context.Context, said report, wait time.Duration) (reply, error) {
	body, err := json.Marshal(said)
	if err != nil {
		return reply{}, err
	}
	response, err := w.send(ctx, http.MethodPost, "?wait="+wait.String(), bytes.NewReader(body), func(r *http.Request) {
		r.Header.Set("Content-Type", "application/json")
	})
	if err != nil {
		return reply{}, err
	}
	defer response.Body.Close()
	var answer reply
	if err := json.NewDecoder(response.Body).Decode(&answer); err != nil {
		return reply{}, fmt.Errorf("reading the coordinator's reply: %w", err)
	}
	if answer.TotalSlots <= 0 {
		return reply{}, errNotSharded
	}
	return answer, nil
}

func (w *Worker) perform(ctx context.Context, j job, limit int64) error {
	state := newSpool("", limit)
	defer state.close()
	path := fmt.Sprintf("/slots/%d?epoch=%d", j.order.Slot, j.order.Epoch)
	switch {
	case j.kind == dropJob:
		if w.options.Drop != nil {
			w.options.Drop(j.slot)
		}
		return nil
	case j.kind == exportJob:
		if err := w.options.Export(ctx, j.slot, state); err != nil {
			return err
		}
		if state.err != nil {
			return state.err
		}
		return persist(ctx, func() error { return w.upload(ctx, path, state) })
	case j.order.Recover:
		return w.options.Import(ctx, j.slot, nil)
	}
	if err := persist(ctx, func() error {
		state.close()
		*state = *newSpool("", limit)
		return w.download(ctx, path, state)
	}); err != nil {
		return err
	}
	return w.options.Import(ctx, j.slot, state.reader())
}

// persist tries a transfer until it works, is refused, or its move is off.
func persist(ctx context.Context, transfer func() error) error {
	for {
		err := transfer()
		refused, _ := errors.AsType[*refusal](err)
		if err == nil || errors.Is(err, errSpool) || (refused != nil && refused.status < http.StatusInternalServerError) {
			return err
		}
		select {
		case <-ctx.Done():
			return err
		case <-time.After(retryPause):
		}
	}
}

func (w *Worker) upload(ctx context.Context, path string, state *spool) error {
	response, err := w.send(ctx, http.MethodPut, path, state.reader(), func(r *http.Request) {
		r.ContentLength = state.size
		r.GetBody = func() (io.ReadCloser, error) { return io.NopCloser(state.reader()), nil }
		r.Header.Set("Content-Type", "application/octet-stream")
		r.Header.Set(checksumHeader, state.checksum())
	})
	if err != nil {
		return err
	}
	return response.Body.Close()
}

func (w *Worker) download(ctx context.Context, path string, state *spool) error {
	response, err := w.send(ctx, http.MethodGet, path, nil, func(*http.Request) {})
	if err != nil {
		return err
	}
	defer response.Body.Close()
	return state.fill(response.Body, response.ContentLength, response.Header.Get(checksumHeader))
}
