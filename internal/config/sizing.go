package config

import (
	"fmt"
	"strconv"
	"strings"
	"time"

	"go.yaml.in/yaml/v3"

	"github.com/streamweave/autoscaler/internal/problem"
	"github.com/streamweave/autoscaler/scaler"
)

// Sizing holds the keys that become a pool's scaler.Config, as they were written.
type Sizing struct {
	Min           *int       `yaml:"min"`
	Max           *int       `yaml:"max"`
	Policy        *Policy    `yaml:"policy"`
	PolicyContent *string    `yaml:"policy_content"`
	PolicyEngine  string     `yaml:"policy_engine_type"`
	ScaleUp       *pace      `yaml:"scale_up"`
	ScaleDown     *pace      `yaml:"scale_down"`
	Fallback      *fallback  `yaml:"fallback"`
	Schedules     []schedule `yaml:"schedules"`
}

type pace struct {
	Stabilization *time.Duration `yaml:"stabilization"`
	Cooldown      *time.Duration `yaml:"cooldown"`
	MaxStep       int            `yaml:"max_step"`
}

type fallback struct {
	After   time.Duration `yaml:"after"`
	Workers *int          `yaml:"workers"`
}

type schedule struct {
	Cron     string        `yaml:"cron"`
	Duration time.Duration `yaml:"duration"`
	Timezone string        `yaml:"timezone"`
	Min      *int          `yaml:"min"`
	Max      *int          `yaml:"max"`
}

func setIfWritten[T any](target, written *T) {
	if written != nil {
		*target = *written
	}
}

func (p *pace) applyTo(target *scaler.Pace) {
	if p != nil {
		setIfWritten(&target.Stabilization, p.Stabilization)
		setIfWritten(&target.Cooldown, p.Cooldown)
		target.MaxStep = p.MaxStep
	}
}

func (d *decoder) buildScaler(pool *Pool, node *yaml.Node) {
	sizing := pool.Sizing
	policy, rules := d.choosePolicy(pool, node)
	config := scaler.NewConfig(policy)
	config.Tiers = d.tiers(pool, node, rules)
	if sizing.PolicyContent != nil {
		config.Min = 0
	}
	setIfWritten(&config.Min, sizing.Min)
	if total, capped := TotalCap(config.Tiers); capped {
		config.Max = total
	} else {
		config.SoftMax = sizing.Max == nil
	}
	setIfWritten(&config.Max, sizing.Max)
	sizing.ScaleUp.applyTo(&config.ScaleUp)
	sizing.ScaleDown.applyTo(&config.ScaleDown)

	var problems problem.List
	if sizing.Fallback != nil {
		config.Fallback.After = sizing.Fallback.After
		if setIfWritten(&config.Fallback.Workers, sizing.Fallback.Workers); sizing.Fallback.Workers == nil {
			problems.Addf("fallback.workers", "is required")
		}
	}
	if len(sizing.Schedules) > maxSchedules {
		problems.Addf("schedules", "%d are more than the limit of %d", len(sizing.Schedules), maxSchedules)
		sizing.Schedules = nil
	}
	for i, written := range sizing.Schedules {
		built, err := written.build()
		problems.Nest("schedules."+strconv.Itoa(i), err)
		config.Schedules = append(config.Schedules, built)
	}
	policyRefused := policy == nil && (sizing.PolicyContent != nil || sizing.PolicyEngine != "")
	for _, p := range problem.Split(config.Validate()) {
		// The user will not find this max in the file.
		if sizing.Max == nil && !config.SoftMax && strings.HasSuffix(p.Message, " above max "+strconv.Itoa(config.Max)) {
			p.Message += ", which is the providers' caps added up"
		}
		if !policyRefused || len(p.Path) == 0 || p.Path[0] != "policy" {
			problems.Nest("", p)
		}
	}
	d.report(node, problems.Err())
	pool.Scaler = config
}

// TotalCap adds up the tiers' caps, and reports whether each has one.
func TotalCap(tiers []scaler.Tier) (int, bool) {
	total := 0
	for _, tier := range tiers {
		if tier.Max >= scaler.MaxWorkers {
			return 0, false
		}
		total += max(tier.Max, 0)
	}
	return min(total, scaler.MaxWorkers), len(tiers) > 0
}

func (d *decoder) tiers(pool *Pool, node *yaml.Node, rules []rule) []scaler.Tier {
	var tiers []scaler.Tier
	for _, provider := range pool.Providers {
		tier := scaler.Tier{
			ID: provider.ID, Priority: provider.Priority, Max: scaler.MaxWorkers,
			GroupSize: provider.GroupSize, Capabilities: string(provider.Capabilities),
		}
		setIfWritten(&tier.Max, provider.Max)
		tiers = append(tiers, tier)
	}
	if len(rules) > 0 {
		return d.applyRules(tiers, rules, node)
	}
	return tiers
}

func (s schedule) build() (scaler.Schedule, error) {
	var problems problem.List
	zone, err := time.LoadLocation(s.Timezone)
	if err != nil {
		problems.Nest("timezone", fmt.Errorf("%q is not a time zone, such as Europe/Berlin", s.Timezone))
	}
	built, err := scaler.NewSchedule(s.Cron, s.Duration, zone)
	problems.Nest("", err)
	if s.Min == nil && s.Max == nil {
		problems.Addf("", "needs min or max")
	}
	setIfWritten(&built.Min, s.Min)
	setIfWritten(&built.Max, s.Max)
	return built, problems.Err()
}
