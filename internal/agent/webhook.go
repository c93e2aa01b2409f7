package agent

import (
	"context"
	"crypto/sha256"
	"crypto/subtle"
	"crypto/tls"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"net"
	"net/http"
	"strings"
	"time"

	"github.com/streamweave/autoscaler/internal/opengris"
	"github.com/streamweave/autoscaler/providers"
)

// ServeWebhook answers on the listener until ctx ends. The token may be empty, and secure nil.
func (h *Host) ServeWebhook(ctx context.Context, listener net.Listener, token string, secure *tls.Config) error {
	if !listener.Addr().(*net.TCPAddr).IP.IsLoopback() && token == "" {
		h.spec.Env.Log.Warn("the webhook has no token: whoever reaches it can start and stop workers")
	}
	h.spec.Env.Log.Info("serving the webhook", "address", listener.Addr().String(), "tls", secure != nil)
	if secure != nil {
		listener = tls.NewListener(listener, secure)
	}
	server := &http.Server{
		Handler: h.webhook(token), ReadTimeout: 10 * time.Second, IdleTimeout: time.Minute,
		ErrorLog: slog.NewLogLogger(h.spec.Env.Log.Handler(), slog.LevelDebug),
	}
	failed := make(chan error, 1)
	go func() { failed <- server.Serve(listener) }()
	select {
	case err := <-failed:
		return err
	case <-ctx.Done():
	}
	// A start that is under way gets to send its id.
	ctx, cancel := context.WithTimeout(context.Background(), callTimeout)
	defer cancel()
	return server.Shutdown(ctx)
}

type fields map[string]any

func refuse(status int, format string, args ...any) (int, any) {
	return status, fields{"error": fmt.Sprintf(format, args...)}
}

func (h *Host) webhook(token string) http.HandlerFunc {
	return func(w http.ResponseWriter, r *http.Request) {
		status, body := h.answerHTTP(w, r, token)
		w.Header().Set("Content-Type", "application/json")
		w.WriteHeader(status)
		_ = json.NewEncoder(w).Encode(body)
	}
}

func (h *Host) answerHTTP(w http.ResponseWriter, r *http.Request, token string) (int, any) {
	switch {
	case token != "" && !bears(r, token):
		w.Header().Set("WWW-Authenticate", "Bearer")
		return refuse(http.StatusUnauthorized, "the token is missing or wrong")
	case r.Method != http.MethodPost:
		w.Header().Set("Allow", http.MethodPost)
		return refuse(http.StatusMethodNotAllowed, "every call is a POST")
	case r.Header.Get("Origin") != "":
		// Any web page can post to a loopback address.
		return refuse(http.StatusForbidden, "calls from a web page are refused")
	case r.ContentLength > opengris.MaxBody:
		return refuse(http.StatusRequestEntityTooLarge, "the body is over the limit of 1 MiB")
	}
	text, err := io.ReadAll(http.MaxBytesReader(w, r.Body, opengris.MaxBody))
	if _, tooLarge := errors.AsType[*http.MaxBytesError](err); tooLarge {
		return refuse(http.StatusRequestEntityTooLarge, "the body is over the limit of 1 MiB")
	}
	var request opengris.WebhookRequest
	if err == nil {
		err = json.Unmarshal(text, &request)
	}
	if wrong, ok := errors.AsType[*json.UnmarshalTypeError](err); ok && wrong.Field != "" {
		return refuse(http.StatusBadRequest, "%.80s cannot be a JSON %.40s", wrong.Field, wrong.Value)
	} else if err != nil {
		return refuse(http.StatusBadRequest, "the body is not a JSON object with an action")
	}
	w.Header().Set(opengris.InstanceHeader, h.instance)
	return h.act(r.Context(), request)
}

// bears also takes the token as a password, since Scaler's scheduler can send one only as part of the URL.
func bears(r *http.Request, token string) bool {
	given, isBearer := strings.CutPrefix(r.Header.Get("Authorization"), "Bearer ")
	if !isBearer {
		_, given, _ = r.BasicAuth()
	}
	a, b := sha256.Sum256([]byte(given)), sha256.Sum256([]byte(token))
	return subtle.ConstantTimeCompare(a[:], b[:]) == 1
}

func (h *Host) act(ctx context.Context, request opengris.WebhookRequest) (int, any) {
	limits := h.limits.Load()
	switch request.Action {
	case opengris.ActionInfo:
		return http.StatusOK, opengris.WebhookInfo{
			MaxGroups: int64(limits.groups()), GroupSize: int64(limits.group),
			Capabilities: limits.capabilities.Pick(limits.capabilities.Set()),
		}
	case opengris.ActionStart:
		started, err := h.start(ctx, request.GroupID, request.Capabilities)
		if err != nil {
			return h.fail(err)
		}
		return http.StatusOK, fields{
			"worker_group_id": started.ID, "worker_ids": append([]string{}, started.Workers...),
			"capabilities": h.granted(started, request.Capabilities),
		}
	case opengris.ActionShutdown:
		if request.GroupID == "" {
			return refuse(http.StatusBadRequest, "worker_group_id is required")
		}
		if err := h.shutdown(ctx, request.GroupID); err != nil {
			return h.fail(err)
		}
		return http.StatusOK, fields{"status": "shutdown"}
	}
	return refuse(http.StatusBadRequest, "the action %.40q is not one of %s, %s and %s",
		request.Action, opengris.ActionInfo, opengris.ActionStart, opengris.ActionShutdown)
}

func (h *Host) fail(err error) (int, any) {
	switch {
	case errors.Is(err, providers.ErrAtCapacity):
		return refuse(http.StatusTooManyRequests, "%v", err)
	case errors.Is(err, errUnknownGroup):
		return refuse(http.StatusNotFound, "%v", err)
	case errors.Is(err, errBadGroupID):
		return refuse(http.StatusBadRequest, "%v", err)
	}
	h.spec.Env.Log.Warn("a command failed", "error", err)
	return refuse(http.StatusInternalServerError, "%v", err)
}

// granted returns a group's capabilities, with the quantities that were asked for where we state none.
func (h *Host) granted(g group, requested opengris.Capabilities) opengris.Capabilities {
	granted := h.limits.Load().capabilities.Pick(g.Set)
	for name, quantity := range requested {
		if granted[name] == opengris.NoQuantity {
			granted[name] = quantity
		}
	}
	return granted
}
