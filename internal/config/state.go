package config

import (
	"net"
	"strings"
	"time"

	promconfig "github.com/prometheus/common/config"

	"github.com/streamweave/autoscaler/internal/problem"
)

// State says where the controller keeps what it must remember.
type State struct {
	// Path is the folder of the embedded store. After loading it is absolute, and set even with Etcd.
	Path string `yaml:"path"`
	Etcd *Etcd  `yaml:"etcd"`
}

// Etcd is a cluster through which replicas share their state and elect a leader.
type Etcd struct {
	Endpoints []string `yaml:"endpoints"`
	// Prefix starts every key, so that several installations can share a cluster.
	Prefix   string            `yaml:"prefix"`
	Username string            `yaml:"username"`
	Password promconfig.Secret `yaml:"password"`
	TLS      *EtcdTLS          `yaml:"tls"`
	// Lease is how long a leader that has gone silent keeps its place.
	Lease time.Duration `yaml:"lease"`
	// Advertise is the host at which other replicas reach this one's listeners.
	Advertise string `yaml:"advertise"`
}

// EtcdTLS holds the files for a connection to etcd.
type EtcdTLS struct {
	CAFile   string `yaml:"ca_file"`
	CertFile string `yaml:"cert_file"`
	KeyFile  string `yaml:"key_file"`
}

func (e *Etcd) setDefaults() { e.Prefix, e.Lease = "/streamweave-scaler", 10*time.Second }

func (s State) pathOrDefault() string {
	if s.Path == "" {
		return "state"
	}
	return s.Path
}

func (s State) validate() error {
	if s.Etcd == nil {
		return nil
	}
	var problems problem.List
	if s.Path != "" {
		problems.Addf("etcd", "the state is kept in path or in etcd, not both")
	}
	if len(s.Etcd.Endpoints) == 0 {
		problems.Addf("etcd.endpoints", "is required")
	}
	if s.Etcd.Lease < 2*time.Second || s.Etcd.Lease%time.Second != 0 {
		problems.Addf("etcd.lease", "must be whole seconds, and at least 2s")
	}
	if (s.Etcd.Username == "") != (s.Etcd.Password == "") {
		problems.Addf("etcd", "username and password go together")
	}
	if host := s.Etcd.Advertise; strings.ContainsAny(host, ":/[] ") && net.ParseIP(host) == nil {
		problems.Addf("etcd.advertise", "must be a host name or an IP address alone; the ports are those under listen")
	}
	if tls := s.Etcd.TLS; tls != nil && (tls.CertFile == "") != (tls.KeyFile == "") {
		problems.Addf("etcd.tls", "cert_file and key_file go together")
	}
	return problems.Err()
}
