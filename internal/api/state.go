package api

import (
	"net/http"

	"github.com/streamweave/autoscaler/internal/backup"
	"github.com/streamweave/autoscaler/internal/controller"
)

func (s *Server) getState(w http.ResponseWriter, r *http.Request, c *controller.Controller) error {
	caller, err := s.access.Load().identify(r)
	if err != nil {
		return err
	}
	if len(caller.pools) > 0 {
		return failf(http.StatusForbidden, "the state holds every pool, and the token %q is for some only", caller.name)
	}
	records, err := c.Records()
	if err != nil {
		return err
	}
	return writeJSON(w, backup.Of(records))
}
