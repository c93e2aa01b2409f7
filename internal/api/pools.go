package api

import (
	"encoding/json"
	"net/http"
	"strconv"
	"time"

	"github.com/streamweave/autoscaler/internal/config"
	"github.com/streamweave/autoscaler/internal/controller"
	"github.com/streamweave/autoscaler/internal/overview"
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

// The defaults and limits of queries.
const (
	defaultDecisions = 200
	defaultRows      = 100
	longestSearch    = 512
	defaultWindow    = 15 * time.Minute
	defaultPoints    = 400
)

// wholeNumber reads a parameter of the query.
func wholeNumber(r *http.Request, name string, least, otherwise int) (int, error) {
	written := r.URL.Query().Get(name)
	if written == "" {
		return otherwise, nil
	}
	number, err := strconv.Atoi(written)
	if err != nil || number < least {
		return 0, failf(http.StatusBadRequest, "%s: %.40q is not a whole number of %d or more", name, written, least)
	}
	return number, nil
}

func (s *Server) getOverview(w http.ResponseWriter, r *http.Request, c *controller.Controller) error {
	caller, err := s.access.Load().identify(r)
	if err != nil {
		return err
	}
	limit, err := wholeNumber(r, "limit", 0, defaultRows)
	if err != nil {
		return err
	}
	search := r.URL.Query().Get("search")
	if len(search) > longestSearch {
		return failf(http.StatusBadRequest, "search: is longer than the limit of %d bytes", longestSearch)
	}
	pools := c.Pools()
	rows := make([]overview.Row, 0, len(pools))
	for _, pool := range pools {
		if caller.may(config.RightRead, pool.Name()) {
			rows = append(rows, overview.NewRow(pool.Status()))
		}
	}
	list := overview.NewList(rows, search, limit)
	if s.reloadRefused.Load() {
		// The errors themselves may quote the file, which a reader need not be allowed to see.
		list.Notice = "The configuration was not reloaded, and the old one stays in force. The controller's log says why."
	}
	return writeJSON(w, list)
}

func getHistory(w http.ResponseWriter, r *http.Request, pool *controller.Pool) error {
	points, err := wholeNumber(r, "points", 2, defaultPoints)
	if err != nil {
		return err
	}
	window := defaultWindow
	if written := r.URL.Query().Get("window"); written != "" {
		if window, err = time.ParseDuration(written); err != nil || window <= 0 {
			return failf(http.StatusBadRequest, "window: %.40q is not a duration above 0, such as 15m", written)
		}
	}
	return writeJSON(w, overview.NewHistory(pool, time.Now(), window, points))
}

func getDecisions(w http.ResponseWriter, r *http.Request, pool *controller.Pool) error {
	limit, err := wholeNumber(r, "limit", 0, defaultDecisions)
	if err != nil {
		return err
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
