// Package kubernetes runs workers as the pods of any resource that has a scale subresource.
//
// A worker's id is its pod's name. With workers_per_group, a pod is one group.
package kubernetes

import (
	"cmp"
	"fmt"
	"path/filepath"
	"strings"

	"k8s.io/apimachinery/pkg/util/validation"

	"github.com/streamweave/autoscaler/internal/problem"
	"github.com/streamweave/autoscaler/internal/workload"
	"github.com/streamweave/autoscaler/providers"
)

// Settings is the `kubernetes` block of a provider.
type Settings struct {
	// Namespace defaults to that of the kubeconfig's context, or of the controller's own pod.
	Namespace string `yaml:"namespace"`
	Name      string `yaml:"name"`
	// Kind defaults to Deployment.
	Kind string `yaml:"kind"`
	// APIVersion, such as argoproj.io/v1alpha1, is needed only if two API groups have the kind.
	APIVersion string `yaml:"api_version"`
	// Kubeconfig defaults to $KUBECONFIG or ~/.kube/config, and then to the pod's ServiceAccount.
	Kubeconfig string `yaml:"kubeconfig"`
	// Context defaults to the kubeconfig's current one.
	Context string `yaml:"context"`
	// ShardIDs gives each pod a number of its own, in the annotation streamweave.io/shard-id.
	ShardIDs bool `yaml:"shard_ids"`
}

// Validate implements providers.Settings.
func (s Settings) Validate() error {
	var problems problem.List
	if s.Name == "" {
		problems.Addf("name", "is required: the workload's name")
	} else if len(validation.IsDNS1123Subdomain(s.Name)) > 0 {
		problems.Addf("name", "%q is not a Kubernetes name: use lower-case letters, digits, '-' and '.'", s.Name)
	}
	if s.Namespace != "" && len(validation.IsDNS1123Label(s.Namespace)) > 0 {
		problems.Addf("namespace", "%q is not a namespace: use up to 63 lower-case letters, digits and '-'", s.Namespace)
	}
	if s.Kind != "" && len(validation.IsDNS1035Label(strings.ToLower(s.Kind))) > 0 {
		problems.Addf("kind", "%q is not a kind such as Deployment or StatefulSet; its group goes in api_version", s.Kind)
	}
	if s.APIVersion != "" && !workload.ValidAPIVersion(s.APIVersion) {
		problems.Addf("api_version", "%q is not a group and a version, such as apps/v1", s.APIVersion)
	}
	return problems.Err()
}

// Counter identifies the workload, so that a configuration can refuse a second provider for it.
func (s Settings) Counter() string {
	return fmt.Sprintf("%q", []string{s.Kubeconfig, s.Context, s.Namespace, s.APIVersion, strings.ToLower(cmp.Or(s.Kind, "Deployment")), s.Name})
}

// Open implements providers.Settings. Even the kubeconfig is read later, so that a missing one is the pool's error alone.
func (s Settings) Open(env providers.Env) (providers.Provider, error) {
	if err := s.Validate(); err != nil {
		return nil, err
	}
	if s.Kind == "" {
		s.Kind = "Deployment"
	}
	if s.Kubeconfig != "" && !filepath.IsAbs(s.Kubeconfig) {
		s.Kubeconfig = filepath.Join(env.BaseDir, s.Kubeconfig)
	}
	env.GroupSize = max(env.GroupSize, 1)
	return &provider{settings: s, env: env, news: make(chan struct{}, 1)}, nil
}
