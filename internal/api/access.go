package api

import (
	"crypto/sha256"
	"fmt"
	"net"
	"net/http"
	"net/url"
	"slices"
	"strings"

	"github.com/streamweave/autoscaler/internal/config"
	"github.com/streamweave/autoscaler/internal/textfile"
)

// Access is who may do what.
type Access struct {
	// tokens are kept by their hash, so that a look-up's time says nothing about them.
	tokens    map[[sha256.Size]byte]caller
	anonymous caller
	hosts     []string
}

type caller struct {
	name     string
	hasToken bool
	rights   []config.Right
	pools    []string
}

// may answers for any pool when pool is empty.
func (c caller) may(right config.Right, pool string) bool {
	return slices.Contains(c.rights, right) && (pool == "" || len(c.pools) == 0 || slices.Contains(c.pools, pool))
}

const largestTokenFile = 16 << 10

// NewAccess reads the file's tokens. Without any, a listener on loopback allows everything and any other allows reading.
func NewAccess(file *config.File, loopback bool) (*Access, error) {
	access := &Access{tokens: map[[sha256.Size]byte]caller{}, hosts: file.Access.Hosts}
	for i, token := range file.Access.Tokens {
		secret := string(token.Token)
		if token.TokenFile != "" {
			text, err := textfile.Read(file.Resolve(token.TokenFile), largestTokenFile)
			if err != nil {
				return nil, fmt.Errorf("access.tokens.%d.token_file: %w", i, err)
			}
			secret = string(text)
		}
		secret = strings.TrimSpace(secret)
		digest := sha256.Sum256([]byte(secret))
		if _, repeated := access.tokens[digest]; repeated || secret == "" {
			return nil, fmt.Errorf("access.tokens.%d: the token is empty, or the same as another", i)
		}
		access.tokens[digest] = caller{token.Name, true, token.Rights, token.Pools}
	}
	switch {
	case file.Access.AllowUnauthenticated != nil:
		access.anonymous.rights = file.Access.AllowUnauthenticated
	case len(access.tokens) > 0:
	case loopback:
		access.anonymous.rights = config.AllRights
	default:
		access.anonymous.rights = []config.Right{config.RightRead}
	}
	return access, nil
}

func (a *Access) identify(r *http.Request) (caller, error) {
	scheme, token, _ := strings.Cut(r.Header.Get("Authorization"), " ")
	if strings.EqualFold(scheme, "Bearer") && len(a.tokens) > 0 {
		if known, ok := a.tokens[sha256.Sum256([]byte(strings.TrimSpace(token)))]; ok {
			return known, nil
		}
		return caller{}, failf(http.StatusUnauthorized, "the token is not one of access.tokens")
	}
	if !a.allowsHost(r) {
		return caller{}, failf(http.StatusForbidden, "the host name %.260q is not localhost, an IP address, or listed under access.hosts", r.Host)
	}
	return a.anonymous, nil
}

// allowsHost keeps out a web page whose own name has been made to resolve to loopback.
func (a *Access) allowsHost(r *http.Request) bool {
	if local, ok := r.Context().Value(http.LocalAddrContextKey).(*net.TCPAddr); ok && !local.IP.IsLoopback() {
		return true
	}
	host := strings.TrimSuffix((&url.URL{Host: r.Host}).Hostname(), ".")
	isHost := func(name string) bool { return strings.EqualFold(name, host) }
	return host == "" || isHost("localhost") || net.ParseIP(host) != nil || slices.ContainsFunc(a.hosts, isHost)
}

func (a *Access) authorize(r *http.Request, right config.Right, pool string) error {
	caller, err := a.identify(r)
	switch {
	case err != nil:
		return err
	case caller.may(right, pool), caller.hasToken && pool != "" && a.anonymous.may(right, pool):
		return nil
	case caller.hasToken && caller.may(right, ""):
		return failf(http.StatusForbidden, "the token %q is not for the pool %.260q", caller.name, pool)
	case caller.hasToken:
		return failf(http.StatusForbidden, "the token %q does not have the right to %s", caller.name, right)
	case len(a.tokens) > 0:
		return failf(http.StatusUnauthorized, "this needs a bearer token with the right to %s", right)
	}
	return failf(http.StatusUnauthorized, "this needs a bearer token with the right to %s, and none is configured; "+
		"add access.tokens, or opt out with access.allow_unauthenticated", right)
}
