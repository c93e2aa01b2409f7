package api

import (
	"encoding/json"
	"net/http"
	"strconv"

	"github.com/streamweave/autoscaler/internal/config"
	"github.com/streamweave/autoscaler/internal/controller"
	"github.com/streamweave/autoscaler/internal/status"
)

func (s *Server) listPools(w http.ResponseWriter, r *http.Request, c *controller.Controller) error {
	caller, err := s.access.Load().identify(r)
	if err != nil {
		return err
	}
	pools := []status.Pool{}
	for _, pool := range c.Pools() {
		if caller.may(config.RightRead, pool.Name()) {
			described := pool.Status()
			described.Workers = nil
			pools = append(pools, described)
		}
	}
	return writeJSON(w, pools)
}

func getPool(w http.ResponseWriter, _ *http.Request, pool *controller.Pool) error {
	return writeJSON(w, pool.Status())
}

const defaultDecisions = 200

func getDecisions(w http.ResponseWriter, r *http.Request, pool *controller.Pool) error {
	limit := defaultDecisions
	if written := r.URL.Query().Get("limit"); written != "" {
		var err error
		if limit, err = strconv.Atoi(written); err != nil || limit < 0 {
			return failf(http.StatusBadRequest, "limit: %.40q is not a whole number of 0 or more", written)
		}
	}
	return writeJSON(w, pool.Decisions(limit))
}

func getSamples(w http.ResponseWriter, _ *http.Request, pool *controller.Pool) error {
	w.Header().Set("Content-Type", "application/jsonl")
	w.Header().Set("Content-Disposition", `attachment; filename="samples.jsonl"`)
	encoder := json.NewEncoder(w)
	for sample := range pool.Samples {
		if encoder.Encode(sample) != nil {
			break
		}
	}
	return nil
}

func postSignals(w http.ResponseWriter, r *http.Request, pool *controller.Pool) error {
	body, err := readBody(w, r)
	if err != nil {
		return err
	}
	reply, err := pool.Push(body)
	if err != nil {
		return err
	}
	return writeJSON(w, reply)
}

func putOverride(w http.ResponseWriter, r *http.Request, pool *controller.Pool) error {
	var order status.Override
	if err := readJSON(w, r, &order); err != nil {
		return err
	}
	if err := pool.SetOverride(order); err != nil {
		return err
	}
	return writeJSON(w, pool.Status())
}

func deleteOverride(w http.ResponseWriter, _ *http.Request, pool *controller.Pool) error {
	if err := pool.ClearOverride(); err != nil {
		return err
	}
	return writeJSON(w, pool.Status())
}
