package config

import (
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"

	"go.yaml.in/yaml/v3"

	"github.com/streamweave/autoscaler/scaler"
)

// This file reads OpenGRIS Scaler's way of writing a policy.

const waterfallType = "waterfall_v1"

var (
	engineTypes    = []string{"simple", waterfallType}
	allocateValues = []string{"even_load", "capability"}
	scalingValues  = []string{"no", "vanilla", "capability", "fixed_elastic"}
)

// rule is one line of a waterfall.
type rule struct {
	priority, max int
	id            string
}

// choosePolicy returns the pool's policy, which is nil if there is none or it is wrong, and its waterfall rules.
func (d *decoder) choosePolicy(pool *Pool, node *yaml.Node) (scaler.Policy, []rule) {
	sizing := pool.Sizing
	content, engine := child(node, "policy_content"), child(node, "policy_engine_type")
	pool.Allocate = "even_load"
	switch {
	case sizing.Policy != nil && (sizing.PolicyContent != nil || sizing.PolicyEngine != ""):
		d.failf(child(node, "policy"), "policy: write this, or policy_content and policy_engine_type, not both")
	case sizing.Policy != nil:
		if pool.PolicyType = sizing.Policy.Type; pool.PolicyType == "capability" {
			pool.Allocate = "capability"
		}
		if pool.PolicyType == waterfallType && len(pool.Providers) == 0 {
			d.failf(child(node, "policy"), "policy: waterfall_v1 has no rule; list providers with a priority, or write policy_engine_type and policy_content")
		}
		return sizing.Policy.policy, nil
	case sizing.PolicyEngine != "" && !slices.Contains(engineTypes, sizing.PolicyEngine):
		d.failf(engine, "policy_engine_type: unknown value %q%s", sizing.PolicyEngine, suggest(sizing.PolicyEngine, engineTypes))
	case sizing.PolicyEngine != "" && sizing.PolicyContent == nil:
		d.failf(engine, "policy_engine_type: there is no rule, since policy_content is missing")
	case sizing.PolicyEngine == waterfallType:
		pool.PolicyType, pool.Allocate = waterfallType, "capability"
		return policyKinds[waterfallType](), d.parseRules(content)
	case sizing.PolicyContent != nil && d.parseSimple(pool, content):
		return policyKinds[pool.PolicyType](), nil
	}
	return nil, nil
}

// parseSimple reads "allocate=even_load; scaling=vanilla".
func (d *decoder) parseSimple(pool *Pool, content *yaml.Node) bool {
	before, seen := len(d.mistakes), map[string]bool{}
	for number, line := range strings.Split(content.Value, "\n") {
		for part := range strings.SplitSeq(line, ";") {
			key, value, isPair := strings.Cut(part, "=")
			key, value = strings.TrimSpace(key), strings.TrimSpace(value)
			var message string
			switch {
			case key == "" && !isPair:
			case !isPair:
				message = fmt.Sprintf("%q is not key=value; waterfall rules need policy_engine_type: %s", key, waterfallType)
			case seen[key]:
				message = key + " is given twice"
			case key == "allocate" && slices.Contains(allocateValues, value):
				pool.Allocate = value
			case key == "scaling" && slices.Contains(scalingValues, value):
				pool.PolicyType = value
			case key == "allocate":
				message = fmt.Sprintf("unknown allocate value %q%s", value, suggest(value, allocateValues))
			case key == "scaling":
				message = fmt.Sprintf("unknown scaling value %q%s", value, suggest(value, scalingValues))
			default:
				message = fmt.Sprintf("unknown key %q%s", key, suggest(key, []string{"allocate", "scaling"}))
			}
			if seen[key] = true; message != "" {
				d.failInContent(content, number+1, message)
			}
		}
	}
	if !seen["scaling"] && len(d.mistakes) == before {
		d.failf(content, `policy_content: names no scaling, as in "allocate=even_load; scaling=vanilla"`)
	}
	if pool.PolicyType == "capability" && pool.Allocate == "even_load" {
		d.warnf(content, "scaling=capability starts workers for each capability set, and allocate=even_load "+
			"sends tasks to any worker; allocate=capability is probably meant")
	}
	return len(d.mistakes) == before && pool.PolicyType != ""
}

func (d *decoder) parseRules(content *yaml.Node) []rule {
	var rules []rule
	before, lines := len(d.mistakes), map[string]int{}
	for index, line := range strings.Split(content.Value, "\n") {
		line, _, _ = strings.Cut(line, "#")
		if line = strings.TrimSpace(line); line == "" {
			continue
		}
		parsed, err := parseRule(line)
		if first, repeated := lines[parsed.id]; err == nil && repeated {
			err = fmt.Errorf("the id %q already has a rule, on line %d", parsed.id, first)
		}
		if err != nil {
			d.failInContent(content, index+1, fmt.Sprintf("%.80q: %v", line, err))
			continue
		}
		lines[parsed.id], rules = index+1, append(rules, parsed)
	}
	if len(rules) == 0 && len(d.mistakes) == before {
		d.failf(content, "policy_content: there is no rule; write one a line, as priority,worker_manager_id[,max_task_concurrency]")
	}
	if len(rules) > maxProviders {
		d.failf(content, "policy_content: %d rules are more than the limit of %d", len(rules), maxProviders)
		return nil
	}
	return rules
}

func parseRule(line string) (rule, error) {
	parts := strings.Split(line, ",")
	if len(parts) != 2 && len(parts) != 3 {
		return rule{}, errors.New("a rule is priority,worker_manager_id[,max_task_concurrency]")
	}
	parsed := rule{id: strings.TrimSpace(parts[1]), max: scaler.MaxWorkers}
	var err error
	if parsed.priority, err = strconv.Atoi(strings.TrimSpace(parts[0])); err != nil {
		return rule{}, errors.New("the priority is not a whole number")
	}
	if parsed.id == "" {
		return rule{}, errors.New("the worker_manager_id is empty")
	}
	if len(parts) == 3 {
		if parsed.max, err = strconv.Atoi(strings.TrimSpace(parts[2])); err != nil || parsed.max < 0 {
			return rule{}, errors.New("max_task_concurrency is not a whole number of 0 or more")
		}
	}
	return parsed, nil
}

// failInContent reports a line of policy_content, at its own line of the file where it has one.
func (d *decoder) failInContent(content *yaml.Node, number int, message string) {
	line := content.Line
	if content.Style&yaml.LiteralStyle != 0 {
		line += number
	}
	d.failAt(line, fmt.Sprintf("policy_content, line %d: %s", number, message))
}

// applyRules gives each tier its rule's priority and cap. With no providers, the rules are the tiers.
func (d *decoder) applyRules(tiers []scaler.Tier, rules []rule, node *yaml.Node) []scaler.Tier {
	if len(tiers) == 0 {
		for _, r := range rules {
			tiers = append(tiers, scaler.Tier{ID: r.id, Max: scaler.MaxWorkers})
		}
	}
	content := child(node, "policy_content")
	for i := range tiers {
		tier := &tiers[i]
		if at := slices.IndexFunc(rules, func(r rule) bool { return r.id == tier.ID }); at >= 0 {
			tier.Priority, tier.Max = rules[at].priority, min(tier.Max, rules[at].max)
		} else {
			tier.Max = 0
			d.warnf(content, "the provider %q has no rule, so it gets no workers", tier.ID)
		}
	}
	for _, r := range rules {
		if !slices.ContainsFunc(tiers, func(tier scaler.Tier) bool { return tier.ID == r.id }) {
			d.warnf(content, "the rule for %q matches no provider's id, so it does nothing", r.id)
		}
	}
	return tiers
}
