// Package api serves the HTTP routes, and checks who may use each.
package api

import (
	"net/http"
	"slices"
	"sync/atomic"

	"github.com/streamweave/autoscaler/internal/config"
	"github.com/streamweave/autoscaler/internal/controller"
	"github.com/streamweave/autoscaler/internal/page"
)

// Backend finds what answers a request about pools.
type Backend interface {
	// Leader returns this process's controller, or else a handler that reaches the replica which has it.
	Leader() (*controller.Controller, http.Handler, error)
	// Ready returns why the process should get no traffic, or nil.
	Ready() error
}

// Server is the HTTP API.
type Server struct {
	backend   Backend
	access    atomic.Pointer[Access]
	mux       *http.ServeMux
	crossSite http.CrossOriginProtection

	reloadRefused atomic.Bool
}

// New returns the API. It serves metrics at /metrics, and the page at /.
func New(backend Backend, access *Access, metrics http.Handler) *Server {
	s := &Server{backend: backend, mux: http.NewServeMux()}
	s.access.Store(access)
	s.mux.Handle("GET /metrics", metrics)
	s.mux.HandleFunc("GET /healthz", func(w http.ResponseWriter, _ *http.Request) { writeText(w, "ok") })
	s.mux.HandleFunc("GET /readyz", s.ready)
	s.mux.HandleFunc("GET /v1/rights", s.getRights)
	page.Mount(s.mux)

	s.handle("GET /v1/overview", config.RightRead, s.getOverview)
	s.handle("GET /v1/pools", config.RightRead, s.listPools)
	s.handlePool("GET /v1/pools/{pool}", config.RightRead, getPool)
	s.handlePool("GET /v1/pools/{pool}/decisions", config.RightRead, getDecisions)
	s.handlePool("GET /v1/pools/{pool}/history", config.RightRead, getHistory)
	s.handlePool("GET /v1/pools/{pool}/samples", config.RightRead, getSamples)
	s.handlePool("POST /v1/pools/{pool}/signals", config.RightPush, postSignals)
	s.handlePool("PUT /v1/pools/{pool}/override", config.RightOperate, putOverride)
	s.handlePool("DELETE /v1/pools/{pool}/override", config.RightOperate, deleteOverride)
	s.handle("GET /v1/state", config.RightOperate, s.getState)
	s.addWorkerRoutes()
	return s
}

// SetAccess replaces the rules of who may do what.
func (s *Server) SetAccess(access *Access) { s.access.Store(access) }

// SetReloadRefused records whether the last reload was refused, for the overview to say.
func (s *Server) SetReloadRefused(refused bool) { s.reloadRefused.Store(refused) }

// ServeHTTP implements [http.Handler].
func (s *Server) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	w.Header().Set("X-Content-Type-Options", "nosniff")
	if s.crossSite.Check(r) != nil {
		writeError(w, failf(http.StatusForbidden, "a web page from another site may not change anything here"))
		return
	}
	s.mux.ServeHTTP(w, r)
}

func (s *Server) ready(w http.ResponseWriter, _ *http.Request) {
	if err := s.backend.Ready(); err != nil {
		Unavailable(w, err)
		return
	}
	writeText(w, "ready")
}

// getRights tells callers what they may do, to the pool that the query names or else to any. It needs no leader.
func (s *Server) getRights(w http.ResponseWriter, r *http.Request) {
	access := s.access.Load()
	caller, err := access.identify(r)
	if err == nil {
		rights := slices.DeleteFunc(slices.Clone(config.AllRights), func(right config.Right) bool {
			return access.authorize(r, right, r.URL.Query().Get("pool")) != nil
		})
		err = writeJSON(w, struct {
			Rights      []config.Right `json:"rights"`
			Token       string         `json:"token_name,omitempty"`
			TakesTokens bool           `json:"takes_tokens"`
		}{rights, caller.name, len(access.tokens) > 0})
	}
	if err != nil {
		writeError(w, err)
	}
}

// A handler writes its reply, or returns an error before it has written anything.
type (
	handler     func(http.ResponseWriter, *http.Request, *controller.Controller) error
	poolHandler func(http.ResponseWriter, *http.Request, *controller.Pool) error
)

func (s *Server) handle(pattern string, right config.Right, serve handler) {
	s.mux.HandleFunc(pattern, func(w http.ResponseWriter, r *http.Request) {
		if err := s.access.Load().authorize(r, right, r.PathValue("pool")); err != nil {
			writeError(w, err)
			return
		}
		switch local, remote, err := s.backend.Leader(); {
		case err != nil:
			Unavailable(w, err)
		case local == nil:
			remote.ServeHTTP(w, r)
		default:
			if err := serve(w, r, local); err != nil {
				writeError(w, err)
			}
		}
	})
}

func (s *Server) handlePool(pattern string, right config.Right, serve poolHandler) {
	s.handle(pattern, right, func(w http.ResponseWriter, r *http.Request, c *controller.Controller) error {
		pool, err := c.Pool(r.PathValue("pool"))
		if err != nil {
			return err
		}
		return serve(w, r, pool)
	})
}
