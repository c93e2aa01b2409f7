// Package ecs runs workers on Amazon ECS: as the tasks of a service, or as Fargate tasks that it starts itself.
//
// A worker's id is its task's id: the last part of the task's ARN.
package ecs

import (
	"encoding/json"
	"fmt"
	"net/url"
	"regexp"
	"strings"

	"github.com/streamweave/autoscaler/internal/problem"
	"github.com/streamweave/autoscaler/providers"
)

// Settings names a cluster, and a service or a task definition. Credentials come from the AWS SDK's usual chain.
type Settings struct {
	Cluster string `yaml:"cluster"`
	// Exactly one of Service and TaskDefinition is set.
	Service        string `yaml:"service"`
	TaskDefinition string `yaml:"task_definition"`
	Region         string `yaml:"region"`
	Profile        string `yaml:"profile"`
	// Endpoint stands in for every AWS service, as an emulator does.
	Endpoint string `yaml:"endpoint"`

	// These say how to run a TaskDefinition.
	Subnets          []string `yaml:"subnets"`
	SecurityGroups   []string `yaml:"security_groups"`
	PublicIP         bool     `yaml:"public_ip"`
	CapacityProvider string   `yaml:"capacity_provider"`
	// Container receives Command and Env. The default is the first essential one.
	Container string            `yaml:"container"`
	Command   []string          `yaml:"command"`
	Env       map[string]string `yaml:"env"`
	// StartedBy marks the provider's own tasks. The default is made from the pool's name and the provider's id.
	StartedBy string `yaml:"started_by"`

	// Create makes the cluster, the TaskDefinition and the execution role where they are missing, from what follows.
	Create bool   `yaml:"create"`
	Image  string `yaml:"image"`
	// CPU is in ECS's units, 1024 to a core, and Memory is in MiB. The defaults are 256, and twice the CPU.
	CPU    int `yaml:"cpu"`
	Memory int `yaml:"memory"`
	// ExecutionRole is a role's name, and TaskRole a role's ARN.
	ExecutionRole string `yaml:"execution_role"`
	TaskRole      string `yaml:"task_role"`
	// LogGroup is an existing CloudWatch log group for the workers' output.
	LogGroup string `yaml:"log_group"`
}

// Limits of RunTask.
const (
	maxSubnets        = 16
	maxSecurityGroups = 5
	maxOverrides      = 8192
)

var (
	plainName      = regexp.MustCompile(`^[A-Za-z0-9_-]{1,255}$`)
	roleName       = regexp.MustCompile(`^[\w+=,.@-]{1,64}$`)
	validStartedBy = regexp.MustCompile(`^[A-Za-z0-9/_-]{1,128}$`)
)

// Validate implements [providers.Settings].
func (s *Settings) Validate() error {
	var problems problem.List
	if s.Cluster == "" {
		problems.Addf("cluster", "is required: the name or ARN of an ECS cluster")
	}
	if u, err := url.Parse(s.Endpoint); s.Endpoint != "" && (err != nil || u.Host == "" || u.Scheme != "http" && u.Scheme != "https") {
		problems.Addf("endpoint", "must be a URL such as http://127.0.0.1:5000")
	}
	switch {
	case (s.Service == "") == (s.TaskDefinition == ""):
		problems.Addf("", "give either service or task_definition")
	case s.Service != "":
		forbid(&problems, "goes with task_definition: a service has its own settings in ECS", append(s.runKeys(), s.createKeys()...))
	case s.Create:
		s.validateRun(&problems)
		s.validateCreate(&problems)
	default:
		s.validateRun(&problems)
		forbid(&problems, "has no effect without create: true", s.createKeys())
	}
	return problems.Err()
}

type key struct {
	name  string
	given bool
}

func (s *Settings) runKeys() []key {
	return []key{
		{"subnets", len(s.Subnets) > 0}, {"security_groups", len(s.SecurityGroups) > 0}, {"public_ip", s.PublicIP},
		{"capacity_provider", s.CapacityProvider != ""}, {"container", s.Container != ""}, {"command", len(s.Command) > 0},
		{"env", len(s.Env) > 0}, {"started_by", s.StartedBy != ""}, {"create", s.Create},
	}
}

func (s *Settings) createKeys() []key {
	return []key{
		{"image", s.Image != ""}, {"cpu", s.CPU != 0}, {"memory", s.Memory != 0},
		{"execution_role", s.ExecutionRole != ""}, {"task_role", s.TaskRole != ""}, {"log_group", s.LogGroup != ""},
	}
}

func forbid(problems *problem.List, why string, keys []key) {
	for _, k := range keys {
		if k.given {
			problems.Addf(k.name, "%s", why)
		}
	}
}

func (s *Settings) validateRun(problems *problem.List) {
	if len(s.Subnets) == 0 || len(s.Subnets) > maxSubnets {
		problems.Addf("subnets", "a Fargate task needs 1 to %d subnets, not %d", maxSubnets, len(s.Subnets))
	}
	if len(s.SecurityGroups) > maxSecurityGroups {
		problems.Addf("security_groups", "ECS takes at most %d, not %d", maxSecurityGroups, len(s.SecurityGroups))
	}
	if s.StartedBy != "" && !validStartedBy.MatchString(s.StartedBy) {
		problems.Addf("started_by", "takes up to 128 letters, digits, -, / and _, not %q", s.StartedBy)
	}
	for name := range s.Env {
		if name == "" || strings.Contains(name, "=") || name == capabilitiesVariable {
			problems.Addf("env", "%q cannot be set", name)
		}
	}
	if size := s.overridesSize(); size > maxOverrides {
		problems.Addf("env", "command and env take %d characters as JSON, and ECS allows %d", size, maxOverrides)
	}
}

func (s *Settings) overridesSize() int {
	var variables []map[string]string
	for name, value := range s.Env {
		variables = append(variables, map[string]string{"name": name, "value": value})
	}
	var text strings.Builder
	encoder := json.NewEncoder(&text)
	encoder.SetEscapeHTML(false)
	container := map[string]any{"name": s.Container, "command": s.Command, "environment": variables}
	_ = encoder.Encode(map[string]any{"containerOverrides": []any{container}}) // strings always encode
	return text.Len()
}

func (s *Settings) validateCreate(problems *problem.List) {
	if s.Image == "" {
		problems.Addf("image", "is required with create: true")
	}
	if s.Cluster != "" && !plainName.MatchString(s.Cluster) {
		problems.Addf("cluster", "must be a plain name with create: true, not %q", s.Cluster)
	}
	if !plainName.MatchString(s.TaskDefinition) {
		problems.Addf("task_definition", "must be a family's name, without a revision, with create: true, not %q", s.TaskDefinition)
	}
	if s.ExecutionRole != "" && !roleName.MatchString(s.ExecutionRole) {
		problems.Addf("execution_role", "must be a role's name, not %q", s.ExecutionRole)
	}
	if s.CPU != 0 && s.CPU < defaultCPU {
		problems.Addf("cpu", "is in units of 1024 to a core and must be at least %d, not %d", defaultCPU, s.CPU)
	}
	if s.Memory != 0 && s.Memory < defaultMemory {
		problems.Addf("memory", "is in MiB and must be at least %d, not %d", defaultMemory, s.Memory)
	}
}

// Counter identifies the service, if there is one, so that a configuration can refuse a second provider for it.
func (s Settings) Counter() string {
	if s.Service == "" {
		return ""
	}
	return fmt.Sprintf("%q", []string{s.Endpoint, s.Profile, s.Region, s.Cluster, s.Service})
}

// Open implements [providers.Settings].
func (s *Settings) Open(env providers.Env) (providers.Provider, error) {
	c, err := connect(s)
	if err != nil {
		return nil, err
	}
	if s.Service != "" {
		return newService(s, env, c), nil
	}
	return newStandalone(s, env, c), nil
}
