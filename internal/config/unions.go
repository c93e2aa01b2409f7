package config

import (
	"errors"
	"maps"
	"reflect"
	"slices"
	"strings"

	"go.yaml.in/yaml/v3"

	"github.com/streamweave/autoscaler/internal/capset"
	"github.com/streamweave/autoscaler/internal/problem"
	"github.com/streamweave/autoscaler/metrics"
	"github.com/streamweave/autoscaler/providers"
	"github.com/streamweave/autoscaler/scaler"
)

// Source is a named place that signals are read from.
type Source struct {
	Kind        string
	Settings    metrics.SourceSettings
	Fingerprint Fingerprint
}

func (s *Source) decodeNode(d *decoder, node *yaml.Node) {
	s.Kind, s.Settings = decodeKind(d, node, s, sourceKinds)
}

func (s *Source) validate() error {
	if s == nil || s.Settings == nil {
		return errNoKind(sourceKinds)
	}
	return under(s.Kind, s.Settings.Validate())
}

// Provider is one entry of a pool's providers.
type Provider struct {
	ID           string       `yaml:"id"`
	Priority     int          `yaml:"priority"`
	Max          *int         `yaml:"max"`
	GroupSize    int          `yaml:"workers_per_group"`
	Capabilities Capabilities `yaml:"capabilities"`

	Kind     string
	Settings providers.Settings
}

func (p *Provider) decodeNode(d *decoder, node *yaml.Node) {
	p.GroupSize = 1
	p.Kind, p.Settings = decodeKind(d, node, p, providerKinds)
}

func (p *Provider) validate() error {
	if p.Settings == nil {
		return errNoKind(providerKinds)
	}
	var problems problem.List
	problems.Nest(p.Kind, p.Settings.Validate())
	if p.GroupSize == 0 {
		problems.Addf("workers_per_group", "must be at least 1")
	}
	return problems.Err()
}

// decodeKind reads a mapping that has the keys of common, and one key that names a kind.
func decodeKind[S any](d *decoder, node *yaml.Node, common any, kinds map[string]func() S) (kind string, settings S) {
	names := slices.Sorted(maps.Keys(kinds))
	d.decodeStruct(node, reflect.ValueOf(common).Elem(), names)
	for _, name := range names {
		switch key, value := entry(node, name); {
		case key == nil:
		case kind != "":
			d.failf(key, "%s and %s are both here; an entry has one kind", kind, name)
		default:
			kind, settings, d.key = name, kinds[name](), name
			d.decodeInto(value, settings)
		}
	}
	return kind, settings
}

func errNoKind[S any](kinds map[string]S) error {
	return errors.New("needs one of these keys: " + strings.Join(slices.Sorted(maps.Keys(kinds)), ", "))
}

// Capabilities is a set. It is written as a list, as names joined by commas, or
// as OpenGRIS Scaler's map from names to quantities, of which the names count.
type Capabilities string

func (c *Capabilities) decodeNode(d *decoder, node *yaml.Node) {
	var names []string
	switch node.Kind {
	case yaml.ScalarNode:
		names = []string{node.Value}
	case yaml.MappingNode:
		var quantities map[string]int
		d.decodeInto(node, &quantities)
		names = slices.Collect(maps.Keys(quantities))
	default:
		d.decodeInto(node, &names)
	}
	*c = Capabilities(capset.Of(names))
}

// Policy is a pool's policy block.
type Policy struct {
	Type   string
	policy scaler.Policy
}

func (p *Policy) decodeNode(d *decoder, node *yaml.Node) {
	if !d.expect(node, yaml.MappingNode, keysAndValues+", such as { type: threshold }") {
		return
	}
	types, written := slices.Sorted(maps.Keys(policyKinds)), child(node, "type")
	switch {
	case written == nil:
		d.failf(node, "policy: needs a type, one of: %s", strings.Join(types, ", "))
	case policyKinds[written.Value] == nil:
		d.failf(written, "policy: unknown type %q%s", written.Value, suggest(written.Value, types))
		d.failed[node] = true
	default:
		p.Type, p.policy = written.Value, policyKinds[written.Value]()
		settings := reflect.ValueOf(p.policy).Elem()
		if p.Type == waterfallType {
			settings = reflect.ValueOf(struct{}{}) // its ratios are fixed
		}
		d.decodeStruct(node, settings, []string{"type"})
	}
}
