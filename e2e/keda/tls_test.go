package keda_test

import (
	"crypto/ed25519"
	"crypto/rand"
	"crypto/x509"
	"crypto/x509/pkix"
	"encoding/pem"
	"fmt"
	"net"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/streamweave/autoscaler/e2e/harness"
)

// identity is a self-signed certificate, and so its own authority.
type identity struct{ cert, key string }

func newIdentity(t *testing.T) identity {
	public, private, err := ed25519.GenerateKey(nil)
	must(t, err)
	template := &x509.Certificate{
		Subject: pkix.Name{CommonName: "test"}, IPAddresses: []net.IP{net.IPv4(127, 0, 0, 1)}, NotAfter: time.Now().Add(time.Hour),
	}
	cert, err := x509.CreateCertificate(rand.Reader, template, template, public, private)
	must(t, err)
	key, err := x509.MarshalPKCS8PrivateKey(private)
	must(t, err)
	encode := func(kind string, der []byte) string {
		return string(pem.EncodeToMemory(&pem.Block{Type: kind, Bytes: der}))
	}
	return identity{encode("CERTIFICATE", cert), encode("PRIVATE KEY", key)}
}

type secured struct {
	*harness.Controller
	t *testing.T
}

func (c secured) write(files pairs) {
	for name, text := range files {
		harness.WriteFile(c.t, filepath.Join(c.Dir, name), text)
	}
}

func startSecured(t *testing.T, settings string, files pairs) secured {
	c := secured{harness.NewController(t), t}
	c.Env = []string{outsideAnyCluster}
	c.write(files)
	harness.WriteFile(t, c.ConfigPath, fmt.Sprintf(`
listen: { http: %q, grpc: %q, grpc_tls: { %s } }
pools: [{ name: fixed, min: 3, max: 3, keda: { namespaces: [team] } }]
`, strings.TrimPrefix(c.URL, "http://"), c.GRPCAddress, settings))
	c.Start()
	c.WaitForPool("fixed", "a decision", func(p harness.Pool) bool { return p.Desired == 3 })
	return c
}

// expect makes a new connection, as one who trusts server and is client. The zero identity is none.
func (c secured) expect(server, client identity, want codes.Code) {
	c.t.Helper()
	auth := pairs{"caCert": server.cert, "tlsClientCert": client.cert, "tlsClientKey": client.key}
	tr := connect(c.t, triggerConfig(c.Controller, "team", pairs{"pool": "fixed"}, auth))
	if err := tr.answers(3); status.Code(err) != want {
		c.t.Fatalf("got %v, want %v", err, want)
	}
	must(c.t, tr.Close(c.t.Context()))
}

func TestTLSFollowsARenewal(t *testing.T) {
	first, second, none := newIdentity(t), newIdentity(t), identity{}
	c := startSecured(t, "cert_file: tls.crt, key_file: tls.key", pairs{"tls.crt": first.cert, "tls.key": first.key})
	c.expect(first, none, codes.OK)
	c.expect(none, none, codes.Unavailable)
	c.expect(second, none, codes.Unavailable)

	c.write(pairs{"tls.crt": second.cert})
	c.expect(first, none, codes.OK) // until the key matches
	c.write(pairs{"tls.key": second.key})
	c.expect(second, none, codes.OK)
	c.expect(first, none, codes.Unavailable)
}

func TestMutualTLSFollowsItsAuthority(t *testing.T) {
	server, first, second := newIdentity(t), newIdentity(t), newIdentity(t)
	c := startSecured(t, "cert_file: tls.crt, key_file: tls.key, client_ca_file: ca.crt",
		pairs{"tls.crt": server.cert, "tls.key": server.key, "ca.crt": first.cert})
	c.expect(server, first, codes.OK)
	c.expect(server, identity{}, codes.Unavailable)
	c.expect(server, second, codes.Unavailable)

	c.write(pairs{"ca.crt": second.cert})
	c.expect(server, second, codes.OK)
	c.expect(server, first, codes.Unavailable)
}
