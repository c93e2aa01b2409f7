package cluster

import (
	"context"
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rand"
	"crypto/tls"
	"crypto/x509"
	"encoding/pem"
	"errors"
	"fmt"
	"time"
)

// peerName is the server name that a replica asks for when it calls another.
const peerName = "replica.streamweave-scaler.invalid"

// Identity is a certificate that all replicas share through etcd. The listeners'
// own certificates seldom name a replica's address, and may demand a client's.
// Whoever can read it can already rewrite the whole state.
type Identity struct {
	certificate tls.Certificate
	trust       *x509.CertPool
}

// AdmitReplicas returns a listener's TLS settings, extended to know other replicas. It leaves nil as it is.
func (c *Cluster) AdmitReplicas(listener *tls.Config) *tls.Config {
	if listener == nil {
		return nil
	}
	extended := listener.Clone()
	extended.GetConfigForClient = func(hello *tls.ClientHelloInfo) (*tls.Config, error) {
		identity := c.identity.Load()
		if hello.ServerName != peerName || identity == nil {
			return listener.GetConfigForClient(hello)
		}
		return &tls.Config{
			MinVersion: tls.VersionTLS13, NextProtos: listener.NextProtos, SessionTicketsDisabled: true,
			Certificates: []tls.Certificate{identity.certificate}, ClientCAs: identity.trust, ClientAuth: tls.RequireAndVerifyClientCert,
		}, nil
	}
	return extended
}

// Joined reports whether etcd has been reached since the start.
func (c *Cluster) Joined() bool { return c.identity.Load() != nil }

// PeerTLS returns the settings for calling another replica. It needs [Cluster.Joined].
func (c *Cluster) PeerTLS() *tls.Config {
	identity := c.identity.Load()
	return &tls.Config{MinVersion: tls.VersionTLS13, ServerName: peerName, RootCAs: identity.trust, Certificates: []tls.Certificate{identity.certificate}}
}

func (c *Cluster) loadIdentity(ctx context.Context) error {
	text, err := newIdentity()
	if err == nil {
		text, err = c.ensure(ctx, "identity", text)
	}
	if err != nil {
		return err
	}
	identity := &Identity{trust: x509.NewCertPool()}
	if identity.certificate, err = tls.X509KeyPair(text, text); err != nil {
		return fmt.Errorf("%sidentity in etcd is damaged; delete that key and restart the replicas: %w", c.prefix, err)
	}
	identity.trust.AddCert(identity.certificate.Leaf)
	c.identity.Store(identity)
	return nil
}

func newIdentity() ([]byte, error) {
	key, err := ecdsa.GenerateKey(elliptic.P256(), rand.Reader)
	if err != nil {
		return nil, err
	}
	template := &x509.Certificate{
		DNSNames: []string{peerName}, NotBefore: time.Unix(0, 0), NotAfter: time.Date(9999, 1, 1, 0, 0, 0, 0, time.UTC),
		KeyUsage: x509.KeyUsageDigitalSignature, ExtKeyUsage: []x509.ExtKeyUsage{x509.ExtKeyUsageServerAuth, x509.ExtKeyUsageClientAuth},
	}
	certificate, certificateErr := x509.CreateCertificate(rand.Reader, template, template, key.Public(), key)
	private, keyErr := x509.MarshalPKCS8PrivateKey(key)
	text := pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: certificate})
	return append(text, pem.EncodeToMemory(&pem.Block{Type: "PRIVATE KEY", Bytes: private})...), errors.Join(certificateErr, keyErr)
}
