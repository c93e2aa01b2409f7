package metrics

import (
	"context"
	"errors"
	"fmt"
	"net/http"
	"net/url"
	"slices"
	"strings"
	"time"

	"github.com/prometheus/common/config"

	"github.com/streamweave/autoscaler/internal/problem"
)

const (
	defaultSourceTimeout = 5 * time.Second
	maxReplyBytes        = 32 << 20
)

// sourceClient is the HTTP side of a source.
type sourceClient struct {
	http    *http.Client
	timeout time.Duration
	secrets *strings.Replacer
	// open ends when the source is closed, and with it every request.
	open context.Context
	stop context.CancelFunc
}

func newSourceClient(settings config.HTTPClientConfig, timeout time.Duration, baseDir string) (*sourceClient, error) {
	settings = cloneClientConfig(settings)
	// Validate also turns bearer_token into the form that the client reads.
	if err := settings.Validate(); err != nil {
		return nil, err
	}
	settings.SetDirectory(baseDir)
	client, err := config.NewClientFromConfig(settings, "streamweave-scaler", config.WithUserAgent("streamweave-scaler"))
	if err != nil {
		return nil, err
	}
	client.Transport = boundedTransport{client.Transport}
	open, stop := context.WithCancel(context.Background())
	return &sourceClient{http: client, timeout: timeout, secrets: secretHider(settings), open: open, stop: stop}, nil
}

func (c *sourceClient) Close() error {
	c.stop()
	c.http.CloseIdleConnections()
	return nil
}

// explain words a failed request. It drops the URL, whose user and query may be secret.
func (c *sourceClient) explain(peer string, err error) error {
	if withURL, ok := errors.AsType[*url.Error](err); ok {
		err = withURL.Err
	}
	if errors.Is(err, context.DeadlineExceeded) {
		return fmt.Errorf("%s: no answer within %s", peer, c.timeout)
	}
	if _, tooLarge := errors.AsType[*http.MaxBytesError](err); tooLarge {
		return fmt.Errorf("%s: the answer is larger than the limit of %d MiB", peer, maxReplyBytes>>20)
	}
	return fmt.Errorf("%s: %s", peer, clipText(c.secrets.Replace(err.Error())))
}

// boundedTransport refuses a reply that is larger than maxReplyBytes.
type boundedTransport struct {
	next http.RoundTripper
}

func (t boundedTransport) RoundTrip(req *http.Request) (*http.Response, error) {
	resp, err := t.next.RoundTrip(req)
	if err != nil {
		return nil, err
	}
	if resp.ContentLength > maxReplyBytes {
		resp.Body.Close()
		return nil, &http.MaxBytesError{Limit: maxReplyBytes}
	}
	resp.Body = http.MaxBytesReader(nil, resp.Body, maxReplyBytes)
	return resp, nil
}

func (t boundedTransport) CloseIdleConnections() {
	(&http.Client{Transport: t.next}).CloseIdleConnections()
}

// validateClient checks the settings that every source has.
func validateClient(problems *problem.List, settings config.HTTPClientConfig, timeout time.Duration) {
	if timeout <= 0 {
		problems.Addf("timeout", "must be above 0")
	}
	settings = cloneClientConfig(settings)
	problems.Nest("", settings.Validate())
	problems.Nest("tls_config", settings.TLSConfig.Validate())
	if settings.OAuth2 != nil {
		problems.Nest("oauth2", settings.OAuth2.Validate())
		problems.Nest("oauth2.tls_config", settings.OAuth2.TLSConfig.Validate())
	}
}

// cloneClientConfig copies what Validate and SetDirectory change in place.
func cloneClientConfig(settings config.HTTPClientConfig) config.HTTPClientConfig {
	if settings.BasicAuth != nil {
		settings.BasicAuth = new(*settings.BasicAuth)
	}
	if settings.Authorization != nil {
		settings.Authorization = new(*settings.Authorization)
	}
	if settings.OAuth2 != nil {
		settings.OAuth2 = new(*settings.OAuth2)
	}
	if settings.HTTPHeaders != nil {
		headers := map[string]config.Header{}
		for name, header := range settings.HTTPHeaders.Headers {
			header.Files = slices.Clone(header.Files)
			headers[name] = header
		}
		settings.HTTPHeaders = &config.Headers{Headers: headers}
	}
	return settings
}

// secretHider blanks the configured secrets, for a peer that quotes them in its refusal.
func secretHider(settings config.HTTPClientConfig) *strings.Replacer {
	var secrets []config.Secret
	if settings.BasicAuth != nil {
		secrets = append(secrets, settings.BasicAuth.Password)
	}
	if settings.Authorization != nil {
		secrets = append(secrets, settings.Authorization.Credentials)
	}
	if settings.OAuth2 != nil {
		secrets = append(secrets, settings.OAuth2.ClientSecret)
	}
	if settings.HTTPHeaders != nil {
		for _, header := range settings.HTTPHeaders.Headers {
			secrets = append(secrets, header.Secrets...)
		}
	}
	var pairs []string
	for _, secret := range secrets {
		if secret != "" {
			pairs = append(pairs, string(secret), "<secret>")
		}
	}
	return strings.NewReplacer(pairs...)
}

// checkHTTPURL never quotes the text, which may hold a password.
func checkHTTPURL(text, example string) error {
	u, err := url.Parse(text)
	if err != nil || (u.Scheme != "http" && u.Scheme != "https") || u.Hostname() == "" {
		return fmt.Errorf("must be an http or https URL, such as %s", example)
	}
	return nil
}

// publicURL returns the part of a URL that may be shown.
func publicURL(text string) string {
	u, err := url.Parse(text)
	if err != nil {
		return "an invalid URL"
	}
	return (&url.URL{Scheme: u.Scheme, Host: u.Host, Path: u.Path}).String()
}
