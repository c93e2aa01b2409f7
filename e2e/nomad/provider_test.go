package nomad

import (
	"errors"
	"fmt"
	"net/http"
	"net/http/httptest"
	"net/http/httputil"
	"net/url"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"sync/atomic"
	"testing"

	"github.com/hashicorp/nomad/api"

	"github.com/streamweave/autoscaler/e2e/harness"
	"github.com/streamweave/autoscaler/providers"
	"github.com/streamweave/autoscaler/providers/nomad"
	"github.com/streamweave/autoscaler/providers/providertest"
)

func TestNomad(t *testing.T) {
	a := startAgent(t)
	for _, c := range []struct {
		name string
		run  func(*testing.T, *agent)
	}{
		{"grow, drain and shrink", growDrainShrink},
		{"a stuck deployment spills over", spillOver},
		{"conformance", conformance},
		{"the policy is the least", leastPolicy},
		{"each obstacle has its message", obstacles},
		{"the example jobs are valid", exampleJobs},
	} {
		t.Run(c.name, func(t *testing.T) {
			t.Parallel()
			c.run(t, a)
		})
	}
}

func (j *job) settings() *nomad.Settings {
	return &nomad.Settings{Address: j.address, Job: j.name, Group: "worker", TokenFile: j.tokenFile}
}

func conformance(t *testing.T, a *agent) {
	target, err := url.Parse(a.address)
	must(t, err)
	providertest.Run(t, func(t *testing.T) providertest.Platform {
		t.Parallel()
		j := a.newJob(t, jobSpec{group: deployments, task: sleeper + small})
		settings := j.settings()

		var loseReply atomic.Bool
		proxy := httputil.NewSingleHostReverseProxy(target)
		proxy.ModifyResponse = func(reply *http.Response) error {
			if reply.Request.Method == http.MethodPut && reply.StatusCode == http.StatusOK && loseReply.Swap(false) {
				return errors.New("lost")
			}
			return nil
		}
		proxy.ErrorHandler = func(http.ResponseWriter, *http.Request, error) { panic(http.ErrAbortHandler) }
		front := httptest.NewServer(proxy)
		t.Cleanup(front.Close)
		settings.Address = front.URL

		// The provider reads its token for each call, so a weaker one makes Nomad itself refuse.
		settings.TokenFile = filepath.Join(t.TempDir(), "token")
		use := func(file string) {
			token, err := os.ReadFile(file)
			must(t, err)
			harness.WriteFile(t, settings.TokenFile, string(token))
		}
		use(a.tokenFile)
		return providertest.Platform{
			Settings: settings,
			Running:  func() int { return len(j.alive()) },
			Lose: func(w providers.Worker) {
				_, err := a.admin.Allocations().Stop(&api.Allocation{ID: w.ID}, nil)
				must(t, err)
			},
			Refuse: func() func() {
				use(a.token(t, "reader", `namespace "default" { capabilities = ["read-job"] }`))
				return func() { use(a.tokenFile) }
			},
			LoseReply: func() { loseReply.Store(true) },
		}
	})
}

func open(t *testing.T, settings *nomad.Settings) providers.Provider {
	provider, err := settings.Open(providertest.NewEnv(t))
	must(t, err)
	t.Cleanup(func() { must(t, provider.Close()) })
	return provider
}

func scale(t *testing.T, settings *nomad.Settings, workers int) error {
	return open(t, settings).ScaleTo(t.Context(), providers.Target{Workers: workers})
}

// Everything else runs on the example policy, which shows that it is enough.
func leastPolicy(t *testing.T, a *agent) {
	j := a.newJob(t, jobSpec{task: sleeper + small})
	for _, capability := range []string{"read-job", "scale-job"} {
		settings := j.settings()
		settings.TokenFile = a.token(t, "no-"+capability, strings.Replace(example(t, "policy.hcl"), capability, "list-jobs", 1))
		mentions(t, scale(t, settings, 1), "403", "with "+capability)
	}
}

func obstacles(t *testing.T, a *agent) {
	scaling := func(rest string) jobSpec {
		return jobSpec{group: noDeployments + "scaling {\n min = 1\n max = 3\n" + rest + "\n}", task: sleeper + small}
	}
	j := a.newJob(t, jobSpec{group: noDeployments, task: sleeper + small})
	j.register(1, scaling(""))
	fleet, err := open(t, j.settings()).Observe(t.Context())
	if must(t, err); fleet.Floor != 1 || fleet.Cap == nil || *fleet.Cap != 3 || fleet.Trouble != "" {
		t.Errorf("with bounds of 1 and 3, the fleet is %+v", fleet)
	}
	if err := scale(t, j.settings(), 4); !errors.Is(err, providers.ErrAtCapacity) {
		t.Errorf("above the maximum: %v", err)
	}
	must(t, scale(t, j.settings(), 2))
	if deployment := j.deployment(); deployment != nil {
		t.Errorf("max_parallel = 0 made the deployment %+v", deployment)
	}

	j.register(1, scaling(`policy { cooldown = "1m" }`))
	mentions(t, scale(t, j.settings(), 2), "Nomad Autoscaler policy")
	j.register(1, scaling("enabled = false\n"+`policy { cooldown = "1m" }`))
	must(t, scale(t, j.settings(), 2))
	j.stop()
	mentions(t, scale(t, j.settings(), 3), "is stopped")

	settings := j.settings()
	settings.Group = "nope"
	mentions(t, scale(t, settings, 1), `no group "nope"`)
	settings.Job = "nope"
	mentions(t, scale(t, settings, 1), `no Nomad job "nope"`)
}

func exampleJobs(t *testing.T, a *agent) {
	token, err := os.ReadFile(a.tokenFile)
	must(t, err)
	for _, name := range []string{"scaler.nomad.hcl", "ingest.nomad.hcl"} {
		validate := exec.Command("nomad", "job", "validate", "-address", a.address, "-var", "image=example", name)
		validate.Dir = filepath.Join(harness.Root(), "examples/nomad")
		validate.Env = append(os.Environ(), fmt.Sprint("NOMAD_TOKEN=", strings.TrimSpace(string(token))))
		output, err := validate.CombinedOutput()
		if err != nil || strings.Contains(string(output), "not validated") {
			t.Errorf("%s: %v\n%s", name, err, output)
		}
	}
}
