package webhook

import (
	"bytes"
	"context"
	"crypto/x509"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/http/httptrace"
	"net/url"
	"os"
	"strings"
	"sync/atomic"

	"github.com/streamweave/autoscaler/internal/groups"
	"github.com/streamweave/autoscaler/internal/opengris"
	"github.com/streamweave/autoscaler/providers"
)

// client makes the calls. It goes by the HTTP status, since adapters word their replies differently.
type client struct {
	settings Settings
	http     *http.Client
}

type reply struct {
	status   int
	instance string
	body     []byte
	token    string
}

func (c *client) offer(ctx context.Context) (opengris.Offer, error) {
	reply, _, err := c.call(ctx, opengris.WebhookRequest{Action: opengris.ActionInfo})
	info := opengris.WebhookInfo{MaxGroups: -1}
	if err == nil && reply.status != http.StatusOK {
		err = reply.refusal()
	}
	if err == nil {
		if err = json.Unmarshal(reply.body, &info); err != nil {
			err = fmt.Errorf("the reply is not a worker adapter's: %w", err)
		}
	}
	if err == nil && (len(info.Capabilities) > opengris.MaxCapabilities || len(reply.instance) > opengris.MaxText) {
		err = fmt.Errorf("the reply is over the limit of %d capabilities, or of %d bytes for an id", opengris.MaxCapabilities, opengris.MaxText)
	}
	if err != nil {
		return opengris.Offer{}, fmt.Errorf("%s: %w", opengris.ActionInfo, err)
	}
	if limit := int64(c.settings.MaxGroups); limit > 0 && (info.MaxGroups < 0 || info.MaxGroups > limit) {
		info.MaxGroups = limit
	}
	return opengris.Offer{
		MaxGroups: info.MaxGroups, GroupSize: info.GroupSize, Capabilities: info.Capabilities,
		Instance: reply.instance, TakesIDs: reply.instance != "",
	}, nil
}

func (c *client) Start(ctx context.Context, id string, capabilities opengris.Capabilities) (string, error) {
	reply, sent, err := c.call(ctx, opengris.WebhookRequest{Action: opengris.ActionStart, GroupID: id, Capabilities: capabilities})
	switch {
	case err != nil && sent:
		return "", fmt.Errorf("%w: %w", groups.ErrReplyLost, err)
	case err != nil:
		return "", err
	case reply.status == http.StatusTooManyRequests:
		return "", fmt.Errorf("%w: %w", providers.ErrAtCapacity, reply.refusal())
	case reply.status == http.StatusBadGateway, reply.status == http.StatusGatewayTimeout:
		// A proxy says this whether or not the adapter behind it acted.
		return "", fmt.Errorf("%w: %w", groups.ErrReplyLost, reply.refusal())
	case !reply.succeeded():
		return "", reply.refusal()
	}
	var started struct {
		ID string `json:"worker_group_id"`
	}
	if json.Unmarshal(reply.body, &started) != nil || started.ID == "" || len(started.ID) > opengris.MaxText {
		return "", fmt.Errorf("%w: it has no worker_group_id of 1 to %d bytes", groups.ErrReplyLost, opengris.MaxText)
	}
	return started.ID, nil
}

func (c *client) Stop(ctx context.Context, id string) (bool, error) {
	reply, _, err := c.call(ctx, opengris.WebhookRequest{Action: opengris.ActionShutdown, GroupID: id})
	if err == nil && !reply.succeeded() && reply.status != http.StatusNotFound {
		err = reply.refusal()
	}
	return reply.succeeded(), err
}

// call also reports whether the request can have reached the adapter.
func (c *client) call(ctx context.Context, body opengris.WebhookRequest) (r reply, sent bool, err error) {
	var connected atomic.Bool
	ctx = httptrace.WithClientTrace(ctx, &httptrace.ClientTrace{GotConn: func(httptrace.GotConnInfo) { connected.Store(true) }})
	text, err := json.Marshal(body)
	if err != nil {
		return r, false, err
	}
	request, err := http.NewRequestWithContext(ctx, http.MethodPost, c.settings.URL, bytes.NewReader(text))
	if err != nil {
		return r, false, err
	}
	request.Header.Set("Content-Type", "application/json")
	if r.token, err = c.token(); err != nil {
		return r, false, err
	} else if r.token != "" {
		request.Header.Set("Authorization", "Bearer "+r.token)
	}
	response, err := c.http.Do(request)
	if withURL, ok := errors.AsType[*url.Error](err); ok {
		// The URL's path or query may be a secret.
		err = fmt.Errorf("%s: %w", request.URL.Host, withURL.Err)
	}
	if _, untrusted := errors.AsType[x509.UnknownAuthorityError](err); untrusted {
		err = fmt.Errorf("%w; set webhook.ca_file to the authority that signed it", err)
	}
	if err != nil {
		return r, connected.Load(), err
	}
	defer response.Body.Close()
	r.status, r.instance = response.StatusCode, response.Header.Get(opengris.InstanceHeader)
	if r.body, err = io.ReadAll(io.LimitReader(response.Body, opengris.MaxBody+1)); len(r.body) > opengris.MaxBody {
		err = errors.New("the reply is over the limit of 1 MiB")
	}
	return r, true, err
}

func (c *client) token() (string, error) {
	if c.settings.TokenFile == "" {
		return string(c.settings.Token), nil
	}
	token, err := os.ReadFile(c.settings.TokenFile)
	if err != nil {
		return "", fmt.Errorf("token_file: %w", err)
	}
	return strings.TrimSpace(strings.TrimPrefix(string(token), "\ufeff")), nil
}

func (r reply) succeeded() bool { return r.status/100 == 2 }

func (r reply) refusal() error {
	message := fmt.Sprintf("the adapter answered %d %s", r.status, http.StatusText(r.status))
	var body struct{ Error string }
	if json.Unmarshal(r.body, &body) == nil && body.Error != "" {
		if r.token != "" {
			body.Error = strings.ReplaceAll(body.Error, r.token, "<secret>")
		}
		message += fmt.Sprintf(": %.200q", body.Error)
	}
	if r.status == http.StatusUnauthorized {
		message += "; set webhook.token or token_file to the adapter's token"
	}
	// Go's servers and nginx both name HTTPS when they get a plain request on a TLS port.
	if r.status == http.StatusBadRequest && bytes.Contains(r.body, []byte("HTTPS")) {
		message += "; it expects TLS, so start the URL with https://"
	}
	return errors.New(message)
}
