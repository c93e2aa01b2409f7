package config

import (
	"maps"
	"slices"
	"strconv"
	"strings"
	"time"
	"unicode"

	"go.yaml.in/yaml/v3"

	"github.com/streamweave/autoscaler/internal/problem"
	"github.com/streamweave/autoscaler/metrics"
	"github.com/streamweave/autoscaler/scaler"
)

// Pool is one pool. The keys that shape its decisions are gathered in Scaler.
type Pool struct {
	Name      string             `yaml:"name"`
	Interval  time.Duration      `yaml:"interval"`
	Signals   map[string]*Signal `yaml:"signals"`
	Providers []*Provider        `yaml:"providers"`
	KEDA      *PoolKEDA          `yaml:"keda"`
	// Initial is the size to start from when no worker can be observed.
	Initial *int    `yaml:"initial"`
	Shards  *Shards `yaml:"shards"`

	StaleAfter        StaleAfter    `yaml:"stale_after"`
	DrainTimeout      time.Duration `yaml:"drain_timeout"`
	ReconcileInterval time.Duration `yaml:"reconcile_interval"`
	StartTimeout      time.Duration `yaml:"start_timeout"`

	Sizing Sizing `yaml:",inline"`

	Scaler scaler.Config `yaml:"-"`
	// PolicyType names the policy, however it was written. It is empty for a fixed pool with none.
	PolicyType string `yaml:"-"`
	// Allocate says how tasks reach workers: even_load or capability.
	Allocate string `yaml:"-"`
	// Fingerprint covers the pool and the sources that it reads.
	Fingerprint Fingerprint `yaml:"-"`
}

func (p *Pool) setDefaults() {
	p.Interval, p.StaleAfter = 5*time.Second, StaleAfter(10*time.Minute)
	p.DrainTimeout, p.ReconcileInterval, p.StartTimeout = time.Minute, 15*time.Second, 5*time.Minute
}

// Signal is a signal that is read from a source.
type Signal struct {
	Source string        `yaml:"source"`
	Query  metrics.Query `yaml:",inline"`
}

// PoolKEDA makes a pool answer KEDA.
type PoolKEDA struct {
	Namespaces Namespaces `yaml:"namespaces"`
}

// StaleAfter is how long a pushed value stands. Zero, written "never", means until the next.
type StaleAfter time.Duration

func (s *StaleAfter) decodeNode(d *decoder, node *yaml.Node) {
	if node.Value == "never" {
		*s = 0
	} else if d.decodeInto(node, (*time.Duration)(s)); *s <= 0 {
		d.failf(node, "stale_after: must be above 0, or never")
	}
}

const shortestInterval = 10 * time.Millisecond

func validatePoolName(name string, seen map[string]bool) error {
	var problems problem.List
	switch {
	case strings.TrimSpace(name) == "":
		problems.Addf("name", "is required")
	case len(name) > maxPoolName:
		problems.Addf("name", "is longer than the limit of %d bytes", maxPoolName)
	case name == "." || name == ".." || strings.ContainsFunc(name, unicode.IsControl):
		problems.Addf("name", "%q cannot be part of a URL", name)
	case strings.HasPrefix(name, InlinePrefix):
		problems.Addf("name", "names that start with %q are kept for inline pools", InlinePrefix)
	case seen[name]:
		problems.Addf("name", "there is already a pool named %q", name)
	}
	seen[name] = true
	return problems.Err()
}

// finishPool checks a decoded pool, and fills in what follows from its keys.
func (d *decoder) finishPool(pool *Pool, node *yaml.Node, file *File) {
	if d.failed[node] {
		return
	}
	for i, provider := range pool.Providers {
		if provider == nil {
			pool.Providers[i] = &Provider{}
		}
	}
	d.buildScaler(pool, node)
	d.report(node, pool.validate(file))
	d.report(node, pool.validateSignals(file))
	d.report(node, pool.finishShards())
	d.warnOfUnusedSignals(pool, node)

	var sources []Fingerprint
	for _, name := range slices.Sorted(maps.Keys(pool.Signals)) {
		if signal := pool.Signals[name]; signal != nil && file.Sources[signal.Source] != nil {
			sources = append(sources, file.Sources[signal.Source].Fingerprint)
		}
	}
	pool.Fingerprint = fingerprint(node, sources...)
}

func (p *Pool) validate(file *File) error {
	var problems problem.List
	for _, setting := range []struct {
		key   string
		value time.Duration
	}{{"interval", p.Interval}, {"reconcile_interval", p.ReconcileInterval}, {"start_timeout", p.StartTimeout}} {
		if setting.value < shortestInterval {
			problems.Addf(setting.key, "must be at least %v", shortestInterval)
		}
	}
	if p.DrainTimeout < 0 {
		problems.Addf("drain_timeout", "must not be negative")
	}
	if p.KEDA != nil {
		p.KEDA.Namespaces.validate(&problems, "keda.namespaces")
		if len(p.Providers) > 0 {
			problems.Addf("keda", "a pool has one decision maker: list providers or keda, not both")
		}
	}
	switch {
	case p.Initial == nil:
	case len(p.Providers) > 0:
		problems.Addf("initial", "is not for a pool with providers, which starts from the workers that they have")
	case *p.Initial < 0 || *p.Initial > scaler.MaxWorkers:
		problems.Addf("initial", "%d is not between 0 and %d", *p.Initial, scaler.MaxWorkers)
	}
	if len(p.Providers) > maxProviders {
		problems.Addf("providers", "%d are more than the limit of %d", len(p.Providers), maxProviders)
	}
	for i, provider := range p.Providers {
		at := "providers." + strconv.Itoa(i)
		problems.Nest(at, provider.validate())
		if provider.Kind == "native" && file.State.Etcd != nil {
			problems.Addf(at+".native", "native workers belong to one machine, and with etcd any replica may lead; "+
				"run `streamweave-scaler adapter` on that machine, and list it here as an adapter or a webhook")
		}
	}
	return problems.Err()
}

func (p *Pool) validateSignals(file *File) error {
	var problems problem.List
	if len(p.Signals) > MaxSignals {
		problems.Addf("signals", "%d are more than the limit of %d", len(p.Signals), MaxSignals)
	}
	fromOwnWorkers := map[string]bool{}
	for _, name := range slices.Sorted(maps.Keys(p.Signals)) {
		var own problem.List
		switch signal := p.Signals[name]; {
		case name == "" || name == "at" || name == "ready" || name == "pending":
			own.Addf("", "is not a name that a signal can have")
		case signal == nil || signal.Source == "":
			own.Addf("source", "is required; leave a signal out of this list to take it from pushes")
		case file.Sources[signal.Source] == nil:
			own.Addf("source", "unknown source %q%s", signal.Source, suggest(signal.Source, slices.Sorted(maps.Keys(file.Sources))))
		case file.Sources[signal.Source].Settings != nil:
			source := file.Sources[signal.Source].Settings
			own.Nest("", source.ValidateQuery(signal.Query))
			if fromOwnWorkers[name] = source.ReadsOwnWorkers(); fromOwnWorkers[name] && len(p.Providers) == 0 {
				own.Addf("source", "%q scrapes a pool's own workers, and this pool has no providers to find them with", signal.Source)
			}
		}
		problems.Nest("signals", under(name, own.Err()))
	}
	waking := p.Scaler.WakingSignals()
	canWake := slices.ContainsFunc(waking, func(name string) bool { return !fromOwnWorkers[name] })
	if p.Scaler.Min == 0 && len(waking) > 0 && !canWake {
		problems.Addf("min", "0 would leave the pool asleep for good, since the signals that could wake it "+
			"are scraped from its own workers; set min to 1, or read one of them from elsewhere")
	}
	return problems.Err()
}

// optionalSignals are read by some policies when they are there.
var optionalSignals = []string{"inflight", "items_out"}

// warnOfUnusedSignals catches a misspelled signal, which would leave the pool waiting for pushes.
func (d *decoder) warnOfUnusedSignals(pool *Pool, node *yaml.Node) {
	needed := pool.Scaler.Signals()
	pushed := slices.DeleteFunc(slices.Clone(needed), func(name string) bool { return pool.Signals[name] != nil })
	for _, name := range slices.Sorted(maps.Keys(pool.Signals)) {
		if len(pushed) > 0 && !slices.Contains(needed, name) && !slices.Contains(optionalSignals, name) {
			key, _ := entry(child(node, "signals"), name)
			d.warnf(key, "the policy does not read %q, and waits for pushes of %s", name, strings.Join(pushed, ", "))
		}
	}
}
