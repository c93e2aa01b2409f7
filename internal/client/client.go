// Package client calls a running controller's HTTP API.
package client

import (
	"bytes"
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/url"
	"strings"
	"time"

	promconfig "github.com/prometheus/common/config"

	"github.com/streamweave/autoscaler/internal/status"
)

// Settings say how to reach a controller.
type Settings struct {
	// Address is a URL, or a host and port.
	Address, Token            string
	CAFile, CertFile, KeyFile string
}

// Client is safe for concurrent use.
type Client struct {
	base, token string
	http        *http.Client
}

const (
	timeout      = 30 * time.Second
	largestReply = 256 << 20
)

// New returns a client. It contacts nothing.
func New(settings Settings) (*Client, error) {
	address := settings.Address
	if !strings.Contains(address, "://") {
		address = "http://" + address
	}
	parsed, err := url.Parse(address)
	if err != nil || parsed.Host == "" || parsed.User != nil || (parsed.Scheme != "http" && parsed.Scheme != "https") {
		return nil, errors.New("the controller's address must be a host and port, or an http or https URL with no user in it")
	}
	transport := http.DefaultTransport.(*http.Transport).Clone()
	transport.TLSClientConfig, err = promconfig.NewTLSConfig(&promconfig.TLSConfig{
		CAFile: settings.CAFile, CertFile: settings.CertFile, KeyFile: settings.KeyFile,
	})
	if err != nil {
		return nil, err
	}
	return &Client{strings.TrimSuffix(address, "/"), settings.Token, &http.Client{Transport: transport, Timeout: timeout}}, nil
}

// PoolPath returns the path of a pool, or of something below it.
func PoolPath(pool string, below ...string) string {
	path := "/v1/pools/" + url.PathEscape(pool)
	for _, part := range below {
		path += "/" + url.PathEscape(part)
	}
	return path
}

// Do sends body, unless it is nil, and decodes the answer into reply. A refusal's error is the server's own words.
func (c *Client) Do(ctx context.Context, method, path string, body, reply any) error {
	var payload io.Reader
	if body != nil {
		encoded, err := json.Marshal(body)
		if err != nil {
			return err
		}
		payload = bytes.NewReader(encoded)
	}
	request, err := http.NewRequestWithContext(ctx, method, c.base+path, payload)
	if err != nil {
		return err
	}
	request.Header.Set("Content-Type", "application/json")
	if c.token != "" {
		request.Header.Set("Authorization", "Bearer "+c.token)
	}
	response, err := c.http.Do(request)
	if err != nil {
		return fmt.Errorf("cannot reach a controller at %s: %w", c.base, errors.Unwrap(err))
	}
	defer response.Body.Close()
	answer := json.NewDecoder(io.LimitReader(response.Body, largestReply))
	if response.StatusCode >= http.StatusMultipleChoices {
		var refusal status.Error
		// A TLS listener answers plain HTTP with a bare 400.
		if answer.Decode(&refusal) != nil && response.StatusCode == http.StatusBadRequest && request.URL.Scheme == "http" {
			return fmt.Errorf("%s answered %s; if it listens with TLS, give its address with https://", c.base, response.Status)
		}
		return errors.New(cmp.Or(refusal.Error, c.base+" answered "+response.Status))
	}
	if err := answer.Decode(reply); err != nil {
		return fmt.Errorf("%s did not answer as a controller does: %w", c.base, err)
	}
	return nil
}
