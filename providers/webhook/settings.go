// Package webhook drives an adapter that speaks OpenGRIS Scaler's HTTP webhook.
package webhook

import (
	"cmp"
	"context"
	"fmt"
	"net/http"
	"net/url"
	"path/filepath"
	"time"

	promconfig "github.com/prometheus/common/config"

	"github.com/streamweave/autoscaler/internal/groups"
	"github.com/streamweave/autoscaler/internal/problem"
	"github.com/streamweave/autoscaler/providers"
)

const defaultTimeout = 30 * time.Second

// Settings is the `webhook` block of a provider.
type Settings struct {
	URL string `yaml:"url"`
	// Token, or what TokenFile holds at the time, is sent as a bearer token.
	Token     promconfig.Secret `yaml:"token"`
	TokenFile string            `yaml:"token_file"`
	// CAFile holds the authorities to trust in place of the system's.
	CAFile string `yaml:"ca_file"`
	// CertFile and KeyFile are the client's certificate.
	CertFile string `yaml:"cert_file"`
	KeyFile  string `yaml:"key_file"`
	// Timeout is how long a reply is waited for. The default is 30s.
	Timeout time.Duration `yaml:"timeout"`
	// MaxGroups lowers the limit that the adapter reports. Zero leaves it.
	MaxGroups int `yaml:"max_groups"`
}

// Validate implements providers.Settings.
func (s Settings) Validate() error {
	var problems problem.List
	// The URL may hold a password, so it is not quoted.
	if parsed, err := url.Parse(s.URL); err != nil || parsed.Scheme != "http" && parsed.Scheme != "https" || parsed.Hostname() == "" {
		problems.Addf("url", "must be an http or https URL, such as http://127.0.0.1:9463")
	}
	if s.Token != "" && s.TokenFile != "" {
		problems.Addf("token_file", "give this or token, not both")
	}
	if (s.CertFile == "") != (s.KeyFile == "") {
		problems.Addf("", "cert_file and key_file go together")
	}
	if s.Timeout < 0 {
		problems.Addf("timeout", "must not be negative")
	}
	if s.MaxGroups < 0 {
		problems.Addf("max_groups", "must not be negative")
	}
	return problems.Err()
}

// Open implements providers.Settings.
func (s Settings) Open(env providers.Env) (providers.Provider, error) {
	if err := s.Validate(); err != nil {
		return nil, err
	}
	for _, path := range []*string{&s.TokenFile, &s.CAFile, &s.CertFile, &s.KeyFile} {
		if *path != "" && !filepath.IsAbs(*path) {
			*path = filepath.Join(env.BaseDir, *path)
		}
	}
	tlsConfig, err := promconfig.NewTLSConfig(&promconfig.TLSConfig{CAFile: s.CAFile, CertFile: s.CertFile, KeyFile: s.KeyFile})
	if err != nil {
		return nil, fmt.Errorf("TLS: %w", err)
	}
	remote := &client{settings: s, http: &http.Client{
		Timeout: cmp.Or(s.Timeout, defaultTimeout),
		// On a kept connection that has gone stale, a start that never arrived looks like one whose reply was lost.
		Transport:     &http.Transport{Proxy: http.ProxyFromEnvironment, TLSClientConfig: tlsConfig, DisableKeepAlives: true},
		CheckRedirect: func(*http.Request, []*http.Request) error { return http.ErrUseLastResponse },
	}}
	ledger, err := groups.Open(env, remote)
	if err != nil {
		return nil, err
	}
	return &provider{remote: remote, ledger: ledger}, nil
}

type provider struct {
	remote *client
	ledger *groups.Ledger
	// reachable says that the last look was answered.
	reachable bool
}

func (p *provider) Observe(ctx context.Context) (providers.Fleet, error) {
	offer, err := p.remote.offer(ctx)
	returned := !p.reachable
	if p.reachable = err == nil; err != nil {
		return providers.Fleet{}, err
	}
	if p.ledger.Meet(offer); returned {
		p.ledger.Nudge()
	}
	return p.ledger.Fleet(), nil
}

func (p *provider) ScaleTo(ctx context.Context, target providers.Target) error {
	if !p.reachable {
		if _, err := p.Observe(ctx); err != nil {
			return err
		}
	}
	return p.ledger.ScaleTo(ctx, target)
}

func (p *provider) Close() error { return p.ledger.Close() }
