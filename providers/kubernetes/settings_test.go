package kubernetes

import (
	"fmt"
	"net/http/httptest"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/streamweave/autoscaler/providers/providertest"
)

// The conformance suite needs a real API server, and runs in e2e/kubernetes.

func TestValidate(t *testing.T) {
	for want, settings := range map[string]Settings{
		"<nil>":             {Name: "a.b", Namespace: "streams", Kind: "Rollout", APIVersion: "argoproj.io/v1alpha1"},
		"name: is required": {},
		`name: "a/../b"`:    {Name: "a/../b"},
		`namespace: "Prod"`: {Name: "a", Namespace: "Prod"},
		`kind: "apps/Set"`:  {Name: "a", Kind: "apps/Set"},
		`api_version: "../`: {Name: "a", APIVersion: "../v1"},
	} {
		if got := fmt.Sprint(settings.Validate()); !strings.HasPrefix(got, want) {
			t.Errorf("%+v: got %q, want %q", settings, got, want)
		}
	}
}

func TestAMissingKubeconfigOrServerIsObservesError(t *testing.T) {
	env := providertest.NewEnv(t)
	provider, err := Settings{Name: "work", Kubeconfig: "cluster.yaml"}.Open(env)
	if err != nil {
		t.Fatal(err)
	}
	defer provider.Close()
	path := filepath.Join(env.BaseDir, "cluster.yaml")
	if _, err := provider.Observe(t.Context()); !strings.Contains(fmt.Sprint(err), path) {
		t.Fatalf("got %v, want the file's name", err)
	}

	gone := httptest.NewServer(nil)
	gone.Close()
	config := fmt.Appendf(nil, "current-context: c\ncontexts: [{name: c, context: {cluster: c}}]\nclusters: [{name: c, cluster: {server: %q}}]", gone.URL)
	if err := os.WriteFile(path, config, 0o600); err != nil {
		t.Fatal(err)
	}
	if _, err := provider.Observe(t.Context()); !strings.Contains(fmt.Sprint(err), "cannot reach the Kubernetes API server at "+gone.Listener.Addr().String()) {
		t.Fatalf("got %v, want the server's address", err)
	}
}
