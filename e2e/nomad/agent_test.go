// Package nomad runs the provider, and the whole program, against a real Nomad agent.
package nomad

import (
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync/atomic"
	"testing"

	"github.com/hashicorp/nomad/api"

	"github.com/streamweave/autoscaler/e2e/harness"
)

// The agent is one server and one client with ACLs on, and looks at nothing beyond itself.
const agentConfig = `
data_dir             = %q
bind_addr            = "127.0.0.1"
disable_update_check = true
log_level            = "WARN"
advertise {
  http = "127.0.0.1"
  rpc  = "127.0.0.1"
  serf = "127.0.0.1"
}
ports {
  http = %s
  rpc  = %s
  serf = %s
}
acl { enabled = true }
consul {
  address          = %q
  auto_advertise   = false
  server_auto_join = false
  client_auto_join = false
}
server {
  enabled          = true
  bootstrap_expect = 1
  heartbeat_grace  = "10m"
}
client {
  enabled                 = true
  network_interface       = %q
  cpu_total_compute       = 100000
  memory_total_mb         = 100000
  gc_disk_usage_threshold = 100
  options = {
    "fingerprint.denylist" = "env_aws,env_gce,env_azure,env_digitalocean,consul,vault"
    "driver.allowlist"     = "raw_exec"
  }
}
plugin "raw_exec" {
  config {
    enabled = true
    %s
  }
}
`

// agent is a running Nomad. The tests use admin, and the product gets only the example policy's token.
type agent struct {
	address, tokenFile string
	admin              *api.Client
	jobs               atomic.Int32
}

func startAgent(t *testing.T) *agent {
	for _, entry := range os.Environ() {
		if name, _, _ := strings.Cut(entry, "="); strings.HasPrefix(name, "NOMAD_") {
			t.Setenv(name, "")
		}
	}
	// Nomad puts sockets below its data, and t.TempDir's path would be too long for them.
	dir, err := os.MkdirTemp("", "nomad-e2e")
	must(t, err)
	t.Cleanup(func() { must(t, os.RemoveAll(dir)) })
	noConsul := httptest.NewServer(http.NotFoundHandler())
	t.Cleanup(noConsul.Close)

	port := func() string { return strings.TrimPrefix(harness.FreeAddress(t), "127.0.0.1:") }
	httpPort, path := port(), filepath.Join(dir, "agent.hcl")
	harness.WriteFile(t, path, fmt.Sprintf(agentConfig, filepath.Join(dir, "data"), httpPort, port(), port(), noConsul.URL, loopback(t), cgroupOption(t)))
	process := harness.Start(t, []string{"CHECKPOINT_DISABLE=1"}, "nomad", "agent", "-config", path)
	t.Cleanup(func() { process.Stop() })

	a := &agent{address: "http://127.0.0.1:" + httpPort}
	a.admin, err = api.NewClient(&api.Config{Address: a.address})
	must(t, err)
	harness.Eventually(t, "Nomad to elect itself", func() error {
		if process.Exited() {
			t.Fatal("the Nomad agent exited")
		}
		root, _, err := a.admin.ACLTokens().Bootstrap(nil)
		if err == nil {
			a.admin.SetSecretID(root.SecretID)
		}
		return err
	})
	var nodes []*api.NodeListStub
	harness.Eventually(t, "the node to be ready", func() (err error) {
		nodes, _, err = a.admin.Nodes().List(nil)
		if err == nil && (len(nodes) == 0 || nodes[0].Status != api.NodeStatusReady) {
			err = errors.New("it is not")
		}
		return err
	})
	// An allocation's folder holds mounts until the node collects it.
	t.Cleanup(func() {
		harness.Eventually(t, "the allocations to be collected", func() error {
			// The client takes the empty answer to this call for an error.
			if err := a.admin.Nodes().GC(nodes[0].ID, nil); err != nil && !errors.Is(err, io.EOF) {
				return err
			}
			left, err := os.ReadDir(filepath.Join(dir, "data", "alloc"))
			return errors.Join(err, wantEqual(len(left), 0))
		})
	})
	a.tokenFile = a.token(t, "least", example(t, "policy.hcl"))
	return a
}

// token returns a file that holds a new token with the given policy.
func (a *agent) token(t *testing.T, name, rules string) string {
	_, err := a.admin.ACLPolicies().Upsert(&api.ACLPolicy{Name: name, Rules: rules}, nil)
	must(t, err)
	token, _, err := a.admin.ACLTokens().Create(&api.ACLToken{Type: "client", Policies: []string{name}}, nil)
	must(t, err)
	path := filepath.Join(t.TempDir(), "token")
	harness.WriteFile(t, path, token.SecretID+"\n")
	return path
}

// job is a registered job whose group is "worker".
type job struct {
	*agent
	t    *testing.T
	name string
}

// jobSpec is what differs between the tests' jobs. Each field is HCL.
type jobSpec struct {
	group, task string
}

const (
	// The sleep bounds a worker's life if the agent is killed.
	sleeper = `config {
  command = "/bin/sleep"
  args    = ["900"]
}
`
	small         = "resources {\n cpu = 10\n memory = 32\n}\n"
	deployments   = "update {\n max_parallel = 10\n min_healthy_time = \"1s\"\n}\n"
	noDeployments = "update { max_parallel = 0 }\n"
)

func (a *agent) newJob(t *testing.T, spec jobSpec) *job {
	j := &job{agent: a, t: t, name: fmt.Sprint("ingest-", a.jobs.Add(1))}
	j.register(0, spec)
	t.Cleanup(j.stop)
	return j
}

func (j *job) register(count int, spec jobSpec) {
	parsed, err := j.admin.Jobs().ParseHCL(fmt.Sprintf(`
job %q {
  group "worker" {
    count = %d
    ephemeral_disk { size = 10 }
    %s
    task "work" {
      driver = "raw_exec"
      logs {
        max_files     = 1
        max_file_size = 1
      }
      %s
    }
  }
}`, j.name, count, spec.group, spec.task), false)
	must(j.t, err)
	_, _, err = j.admin.Jobs().Register(parsed, nil)
	must(j.t, err)
}

// stop waits for the job's processes to end, as they would outlive the agent.
func (j *job) stop() {
	_, _, err := j.admin.Jobs().Deregister(j.name, false, nil)
	must(j.t, err)
	harness.Eventually(j.t, "the job's allocations to end", func() error { return wantEqual(len(j.alive()), 0) })
}

func (j *job) alive() []*api.AllocationListStub {
	all, _, err := j.admin.Jobs().Allocations(j.name, false, nil)
	must(j.t, err)
	return slices.DeleteFunc(all, func(a *api.AllocationListStub) bool {
		return a.ClientStatus != "running" && a.ClientStatus != "pending"
	})
}

func (j *job) status() api.TaskGroupScaleStatus {
	status, _, err := j.admin.Jobs().ScaleStatus(j.name, nil)
	must(j.t, err)
	return status.TaskGroups["worker"]
}

func (j *job) deployment() *api.Deployment {
	deployment, _, err := j.admin.Jobs().LatestDeployment(j.name, nil)
	must(j.t, err)
	return deployment
}
