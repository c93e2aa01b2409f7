package rebalance

import (
	"context"
	"crypto/sha256"
	"encoding/hex"
	"encoding/json"
	"fmt"
	"io"
	"net/http"
	"strconv"
	"time"
)

const maxReportBytes = 1 << 20

func (d *driver) routes() http.Handler {
	mux := http.NewServeMux()
	for pattern, serve := range map[string]func(http.ResponseWriter, *http.Request) error{
		"POST /{worker}":             d.serveReport,
		"PUT /{worker}/slots/{slot}": d.serveExport,
		"GET /{worker}/slots/{slot}": d.serveImport,
	} {
		mux.HandleFunc(pattern, func(w http.ResponseWriter, r *http.Request) {
			if err := serve(w, r); err != nil {
				refused := refusalOf(err)
				writeJSON(w, refused.status, refused)
			}
		})
	}
	return mux
}

func writeJSON(w http.ResponseWriter, status int, body any) {
	w.Header().Set("Content-Type", "application/json")
	w.WriteHeader(status)
	_ = json.NewEncoder(w).Encode(body) // The worker asks again if it hears nothing.
}

func (d *driver) serveReport(w http.ResponseWriter, r *http.Request) error {
	var said report
	if err := json.NewDecoder(http.MaxBytesReader(w, r.Body, maxReportBytes)).Decode(&said); err != nil {
		return fmt.Errorf("%w: the report is not JSON of the right shape, in up to %d bytes: %w", ErrInvalid, maxReportBytes, err)
	}
	var wait time.Duration
	if text := r.URL.Query().Get("wait"); text != "" {
		var err error
		if wait, err = time.ParseDuration(text); err != nil || wait < 0 {
			return fmt.Errorf("%w: wait must be a duration such as 30s, not %q", ErrInvalid, text)
		}
	}
	answer, err := d.answer(r.Context(), r.PathValue("worker"), said, min(wait, d.options.longestWait()))
	if err == nil {
		writeJSON(w, http.StatusOK, answer)
	}
	return err
}

func (d *driver) answer(ctx context.Context, worker string, said report, wait time.Duration) (answer reply, err error) {
	var refused []failure
	var received time.Time
	if _, err = d.apply(func(now time.Time) error {
		received = now
		refused, err = d.machine.report(worker, said, now)
		return err
	}); err != nil {
		return reply{}, err
	}
	if len(refused) == 0 {
		d.awaitNews(ctx, worker, said, wait)
	}
	epoch, err := d.apply(func(time.Time) error {
		answer, err = d.machine.reply(worker, said)
		return err
	})
	if err != nil {
		return reply{}, err
	}
	answer.Refused = refused
	// A coordinator that was frozen and replaced must not renew a lease that its successor knows nothing of.
	return answer, d.awaitSave(ctx, epoch, received.Add(-d.options.proofLasts()))
}

func (d *driver) awaitNews(ctx context.Context, worker string, said report, wait time.Duration) {
	ctx, cancel := context.WithTimeout(ctx, wait)
	defer cancel()
	for {
		d.mu.Lock()
		news, changed := d.machine.hasNews(worker, said), d.changed
		d.mu.Unlock()
		if news {
			return
		}
		select {
		case <-changed:
		case <-ctx.Done():
			return
		case <-d.life.Done():
			return
		}
	}
}

func orderIn(r *http.Request) (o order, err error) {
	if o.Slot, err = strconv.Atoi(r.PathValue("slot")); err != nil || o.Slot < 0 || o.Slot >= maxSlots {
		return o, fmt.Errorf("%w: %q is not the number of a slot", ErrInvalid, r.PathValue("slot"))
	}
	if o.Epoch, err = strconv.ParseUint(r.URL.Query().Get("epoch"), 10, 64); err != nil {
		return o, fmt.Errorf("%w: ?epoch= must be the epoch of the move", ErrInvalid)
	}
	return o, nil
}

func (d *driver) serveExport(w http.ResponseWriter, r *http.Request) error {
	worker, checksum := r.PathValue("worker"), r.Header.Get(checksumHeader)
	o, err := orderIn(r)
	if err != nil {
		return err
	}
	if sum, err := hex.DecodeString(checksum); err != nil || len(sum) != sha256.Size {
		return fmt.Errorf("%w: the header %s must be the state's SHA-256 in hex", ErrInvalid, checksumHeader)
	}
	if err := d.commit(r.Context(), func(time.Time) error {
		_, err := d.machine.exported(worker, o, Export)
		return err
	}); err != nil {
		return err
	}

	_ = http.NewResponseController(w).SetReadDeadline(time.Now().Add(d.options.MoveTimeout))
	state, kept := newSpool(d.options.SpoolDir, d.options.MaxStateBytes), false
	if err = state.fill(r.Body, r.ContentLength, checksum); err == nil {
		err = d.commit(r.Context(), func(time.Time) (err error) {
			if kept, err = d.machine.exported(worker, o, Import); kept {
				d.spools[o] = state
			}
			return err
		})
	}
	if !kept {
		state.close()
	}
	if err == nil {
		w.WriteHeader(http.StatusNoContent)
	}
	return err
}

func (d *driver) serveImport(w http.ResponseWriter, r *http.Request) error {
	o, err := orderIn(r)
	if err != nil {
		return err
	}
	var state *spool
	if _, err := d.apply(func(now time.Time) error {
		state = d.spools[o]
		return d.machine.fetch(r.PathValue("worker"), o, state != nil, now)
	}); err != nil {
		return err
	}
	_ = http.NewResponseController(w).SetWriteDeadline(time.Now().Add(d.options.MoveTimeout))
	w.Header().Set("Content-Type", "application/octet-stream")
	w.Header().Set("Content-Length", strconv.FormatInt(state.size, 10))
	w.Header().Set(checksumHeader, state.checksum())
	_, _ = io.Copy(w, state.reader()) // The worker sees a short body for what it is.
	return nil
}
