package tlsfiles_test

import (
	"crypto/tls"
	"io"
	"log"
	"net"
	"net/http"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/streamweave/autoscaler/internal/tlsfiles"
	"github.com/streamweave/autoscaler/internal/tlsfiles/tlstest"
)

var (
	plain  = tlsfiles.Settings{CertFile: "tls.crt", KeyFile: "tls.key"}
	mutual = tlsfiles.Settings{CertFile: "tls.crt", KeyFile: "tls.key", ClientCAFile: "ca.crt"}
)

type site struct {
	*testing.T
	authority *tlstest.Identity
	dir, url  string
}

func newSite(t *testing.T) *site {
	s := &site{T: t, authority: tlstest.NewAuthority(t), dir: t.TempDir()}
	first := s.authority.Issue(t, "first")
	s.write("tls.crt", first.CertPEM)
	s.write("tls.key", first.KeyPEM)
	s.write("ca.crt", s.authority.CertPEM)
	return s
}

func (s *site) must(err error) {
	s.Helper()
	if err != nil {
		s.Fatal(err)
	}
}

func (s *site) write(name string, data []byte) {
	s.must(os.WriteFile(filepath.Join(s.dir, name), data, 0o600))
}

func (s *site) serve(settings tlsfiles.Settings) *site {
	config, err := settings.Open(s.dir)
	s.must(err)
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	s.must(err)
	server := &http.Server{TLSConfig: config, Handler: http.NotFoundHandler(), ErrorLog: log.New(io.Discard, "", 0)}
	go func() { _ = server.ServeTLS(listener, "", "") }()
	s.Cleanup(func() { server.Close() })
	s.url = "https://" + listener.Addr().String()
	return s
}

// expect connects anew, and checks the server's name and the protocol, or that the client is "refused".
func (s *site) expect(client *tlstest.Identity, http2 bool, want string) {
	s.Helper()
	config := &tls.Config{RootCAs: s.authority.Roots()}
	if client != nil {
		config.Certificates = []tls.Certificate{client.Certificate}
	}
	transport := &http.Transport{TLSClientConfig: config, ForceAttemptHTTP2: http2}
	defer transport.CloseIdleConnections()
	got := "refused"
	reply, err := (&http.Client{Transport: transport}).Get(s.url)
	if err == nil {
		reply.Body.Close()
		got = reply.TLS.PeerCertificates[0].Subject.CommonName + " " + reply.Proto
	}
	if got != want {
		s.Errorf("got %s (%v), want %s", got, err, want)
	}
}

func TestCertificateIsRenewed(t *testing.T) {
	s := newSite(t).serve(plain)
	s.expect(nil, true, "first HTTP/2.0")
	s.expect(nil, false, "first HTTP/1.1")

	second := s.authority.Issue(t, "second")
	s.write("tls.crt", slices.Concat([]byte("\ufeff"), second.CertPEM))
	s.expect(nil, true, "first HTTP/2.0") // the key does not match yet
	s.write("tls.key", second.KeyPEM)
	s.expect(nil, true, "second HTTP/2.0")
	s.must(os.Remove(filepath.Join(s.dir, "tls.crt")))
	s.expect(nil, true, "second HTTP/2.0")
}

func TestClientAuthorityIsReplaced(t *testing.T) {
	s, other := newSite(t).serve(mutual), tlstest.NewAuthority(t)
	old, next := s.authority.Issue(t, "client"), other.Issue(t, "client")
	s.expect(nil, true, "refused")
	s.expect(next, true, "refused")
	s.expect(old, true, "first HTTP/2.0")

	for _, bad := range [][]byte{nil, slices.Concat(other.CertPEM, s.authority.CertPEM[:100])} {
		s.write("ca.crt", bad)
		s.expect(nil, true, "refused")
		s.expect(old, true, "first HTTP/2.0")
	}
	s.write("ca.crt", other.CertPEM)
	s.expect(old, true, "refused")
	s.expect(next, false, "first HTTP/1.1")
}

func TestBadSettingsNameTheirKey(t *testing.T) {
	s := newSite(t)
	s.write("huge", make([]byte, 5<<20))
	for want, settings := range map[string]tlsfiles.Settings{
		"cert_file: is required for TLS\nkey_file: is required": {ClientCAFile: "ca.crt"},
		"absent.key: no such file":                              {CertFile: "tls.crt", KeyFile: "absent.key"},
		"cert_file: " + s.dir:                                   {CertFile: "ca.crt", KeyFile: filepath.Join(s.dir, "tls.key")},
		"client_ca_file: " + s.dir:                              {CertFile: "tls.crt", KeyFile: "tls.key", ClientCAFile: "tls.key"},
		"over the limit of 4 MiB":                               {CertFile: "huge", KeyFile: "tls.key"},
	} {
		if _, err := settings.Open(s.dir); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("Open(%+v) = %v, want %q", settings, err, want)
		}
	}
}
