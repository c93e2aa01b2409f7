package api

import (
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"io"
	"net/http"
	"net/url"
	"strconv"
	"time"

	"github.com/streamweave/autoscaler/internal/config"
	"github.com/streamweave/autoscaler/internal/controller"
	"github.com/streamweave/autoscaler/internal/fleet"
	"github.com/streamweave/autoscaler/internal/shards"
	"github.com/streamweave/autoscaler/rebalance"
)

const (
	longestWait     = time.Minute
	longestWorkerID = 512
)

func (s *Server) addWorkerRoutes() {
	s.handlePool("POST /v1/pools/{pool}/workers/{worker}", config.RightWork, postWorker)
	s.handlePool("PUT /v1/pools/{pool}/workers/{worker}/slots/{slot}", config.RightWork, sharded(passToCoordinator))
	s.handlePool("GET /v1/pools/{pool}/workers/{worker}/slots/{slot}", config.RightWork, sharded(passToCoordinator))

	s.handlePool("GET /v1/pools/{pool}/shards", config.RightRead, sharded(getAssignment))
	s.handlePool("PUT /v1/pools/{pool}/shards/workers/{worker}", config.RightOperate, sharded(putShardWorker))
	s.handlePool("DELETE /v1/pools/{pool}/shards/workers/{worker}", config.RightOperate, sharded(deleteShardWorker))
	s.handlePool("POST /v1/pools/{pool}/shards/rebalance", config.RightOperate, sharded(postRebalance))
}

// workerReport is the drain contract's request. With a session, the other fields are for the coordinator to read.
type workerReport struct {
	State    string          `json:"state"`
	Session  string          `json:"session"`
	Epoch    uint64          `json:"epoch"`
	ShardID  *int            `json:"shard_id"`
	Leaving  bool            `json:"leaving"`
	Imported json.RawMessage `json:"imported"`
	Failed   json.RawMessage `json:"failed"`
}

func postWorker(w http.ResponseWriter, r *http.Request, pool *controller.Pool) error {
	var report workerReport
	if err := readJSON(w, r, &report); err != nil {
		return err
	}
	worker := r.PathValue("worker")
	if len(worker) > longestWorkerID {
		return failf(http.StatusBadRequest, "the worker's id is longer than the limit of %d bytes", longestWorkerID)
	}
	wait, err := waitOf(r)
	if err != nil {
		return err
	}
	coordinator, notSharded := pool.Shards()
	if report.Session != "" {
		if notSharded != nil {
			return notSharded
		}
		wait = 0 // The coordinator does the waiting: it hears of a drain too.
	} else if report.Epoch != 0 || report.Leaving || report.Imported != nil || report.Failed != nil {
		return failf(http.StatusBadRequest, `field "session" is required of a worker that holds slots`)
	}

	reply, err := pool.Report(r.Context(), worker, report.State, wait)
	switch {
	case errors.Is(err, fleet.ErrBadState):
		return failf(http.StatusBadRequest, `field "state": %v`, err)
	case err != nil:
		return failf(http.StatusServiceUnavailable, "%v", err)
	case report.Session != "":
		body, err := json.Marshal(report)
		if err != nil {
			return err
		}
		r.Body = io.NopCloser(bytes.NewReader(body))
		return passToCoordinator(w, r, coordinator)
	case notSharded == nil:
		if id, total, ok := coordinator.Place(worker); ok {
			return writeJSON(w, struct {
				fleet.Reply
				ShardID     int `json:"shard_id"`
				TotalShards int `json:"total_shards"`
			}{reply, id, total})
		}
	}
	return writeJSON(w, reply)
}

func waitOf(r *http.Request) (time.Duration, error) {
	written := r.URL.Query().Get("wait")
	if written == "" {
		return 0, nil
	}
	wait, err := time.ParseDuration(written)
	if err != nil || wait < 0 {
		return 0, failf(http.StatusBadRequest, "wait: %.40q is not a duration, such as 30s", written)
	}
	return min(wait, longestWait), nil
}

func sharded(serve func(http.ResponseWriter, *http.Request, *shards.Pool) error) poolHandler {
	return func(w http.ResponseWriter, r *http.Request, pool *controller.Pool) error {
		coordinator, err := pool.Shards()
		if err != nil {
			return err
		}
		return serve(w, r, coordinator)
	}
}

func passToCoordinator(w http.ResponseWriter, r *http.Request, coordinator *shards.Pool) error {
	worker, below := r.PathValue("worker"), ""
	if slot := r.PathValue("slot"); slot != "" {
		below = "/slots/" + url.PathEscape(slot)
	}
	inner := r.Clone(r.Context())
	inner.URL = &url.URL{Path: "/" + worker + below, RawPath: "/" + url.PathEscape(worker) + below, RawQuery: r.URL.RawQuery}
	w.Header().Set("Cache-Control", "no-store")
	coordinator.ServeHTTP(w, inner)
	return nil
}

// getAssignment waits, if asked to, for an epoch after the one that the caller has.
func getAssignment(w http.ResponseWriter, r *http.Request, coordinator *shards.Pool) error {
	wait, err := waitOf(r)
	if err != nil {
		return err
	}
	if written := r.URL.Query().Get("after"); written != "" {
		after, err := strconv.ParseUint(written, 10, 64)
		if err != nil {
			return failf(http.StatusBadRequest, "after: %.40q is not an epoch", written)
		}
		ctx, cancel := context.WithTimeout(r.Context(), wait)
		defer cancel()
		for assignment := range coordinator.Watch(ctx) {
			if assignment.Epoch > after {
				break
			}
		}
	}
	return writeJSON(w, coordinator.CurrentAssignment())
}

func putShardWorker(w http.ResponseWriter, r *http.Request, coordinator *shards.Pool) error {
	var order struct {
		Slots []int `json:"slots"`
	}
	if r.ContentLength != 0 {
		if err := readJSON(w, r, &order); err != nil {
			return err
		}
	}
	return answerCommand(w, coordinator, coordinator.AddWorker(r.Context(), r.PathValue("worker"), order.Slots...))
}

func deleteShardWorker(w http.ResponseWriter, r *http.Request, coordinator *shards.Pool) error {
	return answerCommand(w, coordinator, coordinator.RemoveWorker(r.Context(), r.PathValue("worker")))
}

func postRebalance(w http.ResponseWriter, r *http.Request, coordinator *shards.Pool) error {
	return answerCommand(w, coordinator, coordinator.Rebalance(r.Context()))
}

func answerCommand(w http.ResponseWriter, coordinator *shards.Pool, err error) error {
	switch {
	case errors.Is(err, rebalance.ErrInvalid):
		return failf(http.StatusBadRequest, "%v", err)
	case errors.Is(err, rebalance.ErrUnknownWorker):
		return failf(http.StatusNotFound, "%.300v", err)
	case err != nil:
		return failf(http.StatusServiceUnavailable, "%v", err)
	}
	return writeJSON(w, coordinator.CurrentAssignment())
}
