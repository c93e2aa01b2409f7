package api

import (
	"errors"
	"net/http"
	"time"

	"github.com/streamweave/autoscaler/internal/config"
	"github.com/streamweave/autoscaler/internal/controller"
	"github.com/streamweave/autoscaler/internal/fleet"
)

const (
	longestWait     = time.Minute
	longestWorkerID = 512
)

func (s *Server) addWorkerRoutes() {
	s.handlePool("POST /v1/pools/{pool}/workers/{worker}", config.RightWork, postWorker)
}

func postWorker(w http.ResponseWriter, r *http.Request, pool *controller.Pool) error {
	var report struct {
		State string `json:"state"`
	}
	if err := readJSON(w, r, &report); err != nil {
		return err
	}
	if len(r.PathValue("worker")) > longestWorkerID {
		return failf(http.StatusBadRequest, "the worker's id is longer than the limit of %d bytes", longestWorkerID)
	}
	var wait time.Duration
	if written := r.URL.Query().Get("wait"); written != "" {
		var err error
		if wait, err = time.ParseDuration(written); err != nil || wait < 0 {
			return failf(http.StatusBadRequest, "wait: %.40q is not a duration, such as 30s", written)
		}
	}
	reply, err := pool.Report(r.Context(), r.PathValue("worker"), report.State, min(wait, longestWait))
	switch {
	case errors.Is(err, fleet.ErrBadState):
		return failf(http.StatusBadRequest, `field "state": %v`, err)
	case err != nil:
		return failf(http.StatusServiceUnavailable, "%v", err)
	}
	return writeJSON(w, reply)
}
