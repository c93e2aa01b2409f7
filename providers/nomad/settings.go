// Package nomad runs workers as the allocations of one task group of a Nomad job.
//
// A worker's id is its allocation's id, NOMAD_ALLOC_ID, and its shard id is NOMAD_ALLOC_INDEX.
package nomad

import (
	"cmp"
	"fmt"
	"net/url"
	"path/filepath"

	"github.com/hashicorp/nomad/api"

	"github.com/streamweave/autoscaler/internal/problem"
	"github.com/streamweave/autoscaler/providers"
)

// Settings names a task group. What is left out comes from Nomad's own environment variables.
type Settings struct {
	Job       string `yaml:"job"`
	Group     string `yaml:"group"`
	Namespace string `yaml:"namespace"`
	Region    string `yaml:"region"`
	Address   string `yaml:"address"`
	// TokenFile holds the ACL token. It is read for each call, so the token may be rotated.
	TokenFile string `yaml:"token_file"`
	// CAFile, CertFile, KeyFile and ServerName set up TLS.
	CAFile     string `yaml:"ca_file"`
	CertFile   string `yaml:"cert_file"`
	KeyFile    string `yaml:"key_file"`
	ServerName string `yaml:"server_name"`
	// Port is the label of the group's port at which workers can be scraped.
	Port string `yaml:"port"`
}

// Validate implements [providers.Settings].
func (s *Settings) Validate() error {
	var problems problem.List
	if s.Job == "" {
		problems.Addf("job", "is required: the id of a Nomad job")
	}
	if s.Group == "" {
		problems.Addf("group", "is required: the job's task group that runs the workers")
	}
	if s.Namespace == api.AllNamespacesNamespace {
		problems.Addf("namespace", "must name one namespace")
	}
	if s.Address != "" && !isAddress(s.Address) {
		problems.Addf("address", addressRule)
	}
	if (s.CertFile == "") != (s.KeyFile == "") {
		problems.Addf("cert_file", "cert_file and key_file go together")
	}
	return problems.Err()
}

// The address is never quoted back, as it may hold a password.
const addressRule = "must be a URL such as https://127.0.0.1:4646 or unix:///path/to/api.sock"

func isAddress(address string) bool {
	u, err := url.Parse(address)
	if err != nil {
		return false
	}
	return (u.Scheme == "http" || u.Scheme == "https") && u.Host != "" || u.Scheme == "unix" && u.Path != ""
}

// Counter identifies the task group, so that a configuration can refuse a second provider for it.
func (s Settings) Counter() string {
	return fmt.Sprintf("%q", []string{s.Address, s.Region, s.Namespace, s.Job, s.Group})
}

// Open implements [providers.Settings].
func (s *Settings) Open(env providers.Env) (providers.Provider, error) {
	path := func(file string) string {
		if file == "" || filepath.IsAbs(file) {
			return file
		}
		return filepath.Join(env.BaseDir, file)
	}
	config := api.DefaultConfig()
	config.Address = cmp.Or(s.Address, config.Address)
	if !isAddress(config.Address) {
		return nil, fmt.Errorf("NOMAD_ADDR %s", addressRule)
	}
	config.Region = cmp.Or(s.Region, config.Region)
	config.Namespace = cmp.Or(s.Namespace, config.Namespace)
	// A shell set up to list every namespace must not widen the search for one job.
	if config.Namespace == "" || config.Namespace == api.AllNamespacesNamespace {
		config.Namespace = api.DefaultNamespace
	}
	tls := config.TLSConfig
	tls.CACert = cmp.Or(path(s.CAFile), tls.CACert)
	tls.ClientCert = cmp.Or(path(s.CertFile), tls.ClientCert)
	tls.ClientKey = cmp.Or(path(s.KeyFile), tls.ClientKey)
	tls.TLSServerName = cmp.Or(s.ServerName, tls.TLSServerName)

	conn, err := api.NewClient(config)
	if err != nil {
		return nil, fmt.Errorf("setting up the Nomad client: %w", err)
	}
	return newProvider(env, s.Port, &client{
		conn: conn, job: s.Job, group: s.Group, namespace: config.Namespace, tokenFile: path(s.TokenFile),
	}), nil
}
