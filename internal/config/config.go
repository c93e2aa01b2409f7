// Package config reads the configuration file. It reports every mistake at once, each with its line.
package config

import (
	"maps"
	"net"
	"path/filepath"
	"slices"
	"strconv"
	"time"

	"go.yaml.in/yaml/v3"

	"github.com/streamweave/autoscaler/internal/problem"
	"github.com/streamweave/autoscaler/internal/textfile"
	"github.com/streamweave/autoscaler/internal/tlsfiles"
)

// File is a whole configuration.
type File struct {
	Listen  Listen             `yaml:"listen"`
	State   State              `yaml:"state"`
	Access  Access             `yaml:"access"`
	KEDA    KEDA               `yaml:"keda"`
	Sources map[string]*Source `yaml:"sources"`
	Pools   []*Pool            `yaml:"pools"`

	// BaseDir is where relative paths start.
	BaseDir string `yaml:"-"`
	// Warnings are things that are allowed and probably not meant, each with its place.
	Warnings []string `yaml:"-"`
}

// Listen holds the addresses that the controller serves on.
type Listen struct {
	HTTP    string             `yaml:"http"`
	GRPC    string             `yaml:"grpc"`
	HTTPTLS *tlsfiles.Settings `yaml:"http_tls"`
	GRPCTLS *tlsfiles.Settings `yaml:"grpc_tls"`
	// WorkersURL is the HTTP listener as workers reach it, where that is not its own address.
	WorkersURL string `yaml:"workers_url"`
}

// The default addresses.
const (
	DefaultHTTP = "127.0.0.1:9460"
	DefaultGRPC = "127.0.0.1:9461"
)

// KEDA holds what concerns every pool that answers KEDA.
type KEDA struct {
	// Kubeconfig is for watching workloads from outside their cluster.
	Kubeconfig string  `yaml:"kubeconfig"`
	Inline     *Inline `yaml:"inline"`
}

// Inline allows triggers that carry a whole pool.
type Inline struct {
	Namespaces Namespaces `yaml:"namespaces"`
	MaxPools   int        `yaml:"max_pools"`
	// ExpireAfter is how long a pool is kept once KEDA has stopped asking for it.
	ExpireAfter time.Duration `yaml:"expire_after"`
}

func (i *Inline) setDefaults() { i.MaxPools, i.ExpireAfter = 1000, 10*time.Minute }

// Namespaces lists Kubernetes namespaces; "*" stands for all.
type Namespaces []string

// Allow reports whether the namespace is listed.
func (n Namespaces) Allow(namespace string) bool {
	return slices.Contains(n, namespace) || slices.Contains(n, "*")
}

func (n Namespaces) validate(problems *problem.List, path string) {
	if len(n) == 0 {
		problems.Addf(path, `must list the namespaces whose ScaledObjects may ask, or "*" for all`)
	}
}

// Load reads and checks a YAML file. It opens no other file, and contacts nothing.
func Load(path string) (*File, error) {
	text, err := textfile.Read(path, maxFileSize)
	if err != nil {
		return nil, err
	}
	baseDir, err := filepath.Abs(filepath.Dir(path))
	if err != nil {
		return nil, err
	}
	return Parse(path, text, baseDir)
}

// Parse is Load for text in memory. Errors call it by name.
func Parse(name string, text []byte, baseDir string) (*File, error) {
	d := newDecoder(name)
	root := d.parse(text)
	if root == nil {
		return nil, d.err()
	}
	return d.file(root, baseDir)
}

// file turns a tree with no aliases left in it into a checked configuration.
func (d *decoder) file(root *yaml.Node, baseDir string) (*File, error) {
	file := &File{Listen: Listen{HTTP: DefaultHTTP, GRPC: DefaultGRPC}, BaseDir: baseDir}
	d.decodeInto(root, file)
	d.report(root, file.validate())
	for name, source := range file.Sources {
		if node := child(child(root, "sources"), name); source != nil && node != nil {
			source.Fingerprint = fingerprint(node)
		}
	}

	seen, claimed := map[string]bool{}, claims{}
	for i, pool := range file.Pools {
		node := child(child(root, "pools"), strconv.Itoa(i))
		if pool == nil {
			d.failf(node, "a pool needs at least a name")
			continue
		}
		d.report(node, validatePoolName(pool.Name, seen))
		d.finishPool(pool, node, file)
		d.report(node, claimed.add(pool))
	}
	if err := d.err(); err != nil {
		return nil, err
	}
	file.State.Path = file.Resolve(file.State.pathOrDefault())
	file.Warnings = d.warnings
	return file, nil
}

// Resolve returns a path from the file as an absolute one. An empty path stays empty.
func (f *File) Resolve(path string) string {
	if path == "" || filepath.IsAbs(path) {
		return path
	}
	return filepath.Join(f.BaseDir, path)
}

func (f *File) validate() error {
	var problems problem.List
	problems.Nest("listen", f.Listen.validate())
	problems.Nest("state", f.State.validate())
	problems.Nest("access", f.Access.validate())
	if inline := f.KEDA.Inline; inline != nil {
		inline.Namespaces.validate(&problems, "keda.inline.namespaces")
		if inline.MaxPools < 1 || inline.MaxPools > maxPools {
			problems.Addf("keda.inline.max_pools", "must be between 1 and %d", maxPools)
		}
		if inline.ExpireAfter < time.Second {
			problems.Addf("keda.inline.expire_after", "must be at least 1s")
		}
	} else if len(f.Pools) == 0 {
		problems.Addf("pools", "there is no pool; `streamweave-scaler init` writes a file to start from")
	}
	if len(f.Pools) > maxPools {
		problems.Addf("pools", "%d pools are more than the limit of %d", len(f.Pools), maxPools)
	}
	for _, name := range slices.Sorted(maps.Keys(f.Sources)) {
		problems.Nest("sources", under(name, f.Sources[name].validate()))
	}
	return problems.Err()
}

func (l Listen) validate() error {
	var problems problem.List
	problems.Nest("http", validateAddress(l.HTTP))
	problems.Nest("grpc", validateAddress(l.GRPC))
	if _, port, _ := net.SplitHostPort(l.HTTP); l.HTTP == l.GRPC && port != "0" {
		problems.Addf("grpc", "is the same address as http")
	}
	if l.HTTPTLS != nil {
		problems.Nest("http_tls", l.HTTPTLS.Validate())
	}
	if l.GRPCTLS != nil {
		problems.Nest("grpc_tls", l.GRPCTLS.Validate())
	}
	return problems.Err()
}

func validateAddress(address string) error {
	var problems problem.List
	_, port, err := net.SplitHostPort(address)
	if err == nil {
		_, err = strconv.ParseUint(port, 10, 16)
	}
	if err != nil {
		problems.Addf("", "%q is not a host and a port, such as %s", address, DefaultHTTP)
	}
	return problems.Err()
}

// under puts err's problems below a key that a user chose, and that may hold dots.
func under(key string, err error) error {
	var problems problem.List
	for _, p := range problem.Split(err) {
		problems.Nest("", &problem.Problem{Path: append([]string{key}, p.Path...), Message: p.Message})
	}
	return problems.Err()
}
