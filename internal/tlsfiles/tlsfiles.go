// Package tlsfiles gives a server its TLS settings from PEM files, and follows the files as they are renewed.
package tlsfiles

import (
	"bytes"
	"crypto/tls"
	"crypto/x509"
	"errors"
	"path/filepath"

	"github.com/streamweave/autoscaler/internal/problem"
)

// Settings names the files.
type Settings struct {
	CertFile string `yaml:"cert_file"`
	KeyFile  string `yaml:"key_file"`
	// ClientCAFile turns on mutual TLS: every client needs a certificate from one of these authorities.
	ClientCAFile string `yaml:"client_ca_file"`
}

// Validate checks the settings without reading the files.
func (s Settings) Validate() error {
	var problems problem.List
	if s.CertFile == "" {
		problems.Addf("cert_file", "is required for TLS")
	}
	if s.KeyFile == "" {
		problems.Addf("key_file", "is required for TLS")
	}
	return problems.Err()
}

// Open reads the files, with relative paths starting at baseDir, and returns a
// configuration for gRPC or HTTP. Each new connection gets what the files hold
// then or, if that is unusable, the last that was good.
func (s Settings) Open(baseDir string) (*tls.Config, error) {
	if err := s.Validate(); err != nil {
		return nil, err
	}
	locate := func(path string) string {
		if filepath.IsAbs(path) {
			return path
		}
		return filepath.Join(baseDir, path)
	}
	var problems problem.List
	identity, err := follow(parseIdentity, locate(s.CertFile), locate(s.KeyFile))
	problems.Nest("cert_file", err)
	var authorities *followed[*x509.CertPool]
	if s.ClientCAFile != "" {
		authorities, err = follow(parseAuthorities, locate(s.ClientCAFile))
		problems.Nest("client_ca_file", err)
	}
	if err := problems.Err(); err != nil {
		return nil, err
	}

	config := baseConfig()
	config.GetConfigForClient = func(*tls.ClientHelloInfo) (*tls.Config, error) {
		current := baseConfig()
		current.Certificates = []tls.Certificate{identity.current()}
		if authorities != nil {
			current.ClientAuth, current.ClientCAs = tls.RequireAndVerifyClientCert, authorities.current()
		}
		return current, nil
	}
	return config, nil
}

func baseConfig() *tls.Config {
	return &tls.Config{
		MinVersion: tls.VersionTLS12,
		NextProtos: []string{"h2", "http/1.1"},
		// A resumed session would not see a renewed certificate.
		SessionTicketsDisabled: true,
	}
}

func parseIdentity(files [][]byte) (tls.Certificate, error) {
	if cutShort(files[0]) {
		return tls.Certificate{}, errors.New("the certificate is cut short")
	}
	return tls.X509KeyPair(files[0], files[1])
}

func parseAuthorities(files [][]byte) (*x509.CertPool, error) {
	pool := x509.NewCertPool()
	if cutShort(files[0]) {
		return nil, errors.New("a certificate is cut short")
	}
	if !pool.AppendCertsFromPEM(files[0]) {
		return nil, errors.New("no PEM certificate found")
	}
	return pool, nil
}

// cutShort spots a bundle that is half written, of which the PEM parser would accept the first part.
func cutShort(pem []byte) bool {
	return bytes.Count(pem, []byte("-----BEGIN ")) != bytes.Count(pem, []byte("-----END "))
}
