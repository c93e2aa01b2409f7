package kubernetes_test

import (
	"fmt"
	"io"
	"log"
	"net/http"
	"net/http/httptest"
	"net/http/httputil"
	"net/url"
	"strings"
	"sync/atomic"
	"testing"

	"github.com/streamweave/autoscaler/providers"
	"github.com/streamweave/autoscaler/providers/kubernetes"
	"github.com/streamweave/autoscaler/providers/providertest"
)

func TestProvider(t *testing.T) {
	c := startCluster(t, hastened...)
	for _, part := range []struct {
		name string
		run  func(*testing.T, *site)
	}{
		{"conformance", conformance},
		{"idle pods go first", idlePodsGoFirst},
		{"a named pod goes though another is pending", namedPodOutranksPending},
		{"surge and terminating pods are not counted", rolloutDoesNotInflate},
		{"unschedulable pods and quotas are shortfalls", shortfalls},
		{"shard ids", shardIDs},
		{"a custom resource", customResource},
		{"a conflict is retried", conflictIsRetried},
		{"pools share watches", poolsShareWatches},
		{"bad input", badInput},
		{"namespaced permissions", namespacedPermissions},
		// These two install KEDA's definitions, which the others do without.
		{"a ScaledObject is a rival", scaledObjectIsRival},
		{"the finder", finder},
	} {
		t.Run(part.name, func(t *testing.T) { part.run(t, c.newSite(t)) })
	}
}

// site is a namespace of its own, reached through a proxy that counts requests and injects faults.
type site struct {
	*cluster
	namespace, viaProxy string
	proxy               *httptest.Server

	reads, conflicts             atomic.Int32
	refusing, losesReply, isDown atomic.Bool
}

var sites atomic.Int32

func (c *cluster) newSite(t *testing.T) *site {
	s := &site{cluster: c, namespace: fmt.Sprint("site-", sites.Add(1))}
	c.createNamespace(t, s.namespace)
	upstream, err := url.Parse(apiServer)
	must(t, err)
	forward := httputil.NewSingleHostReverseProxy(upstream)
	forward.Transport, forward.ErrorLog = c.http.Transport, log.New(io.Discard, "", 0)
	s.proxy = httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		resize := r.Method == http.MethodPatch && strings.HasSuffix(r.URL.Path, "/scale")
		if r.Method == http.MethodGet {
			s.reads.Add(1)
		}
		switch {
		case s.isDown.Load():
			panic(http.ErrAbortHandler)
		case resize && s.refusing.Load():
			http.Error(w, "refused", http.StatusInternalServerError)
		case resize && s.losesReply.Swap(false):
			forward.ServeHTTP(httptest.NewRecorder(), r)
			panic(http.ErrAbortHandler)
		case resize && s.conflicts.Add(-1) >= 0:
			// The server's own refusal of a stale version.
			const stale = `{"metadata":{"resourceVersion":"1"},"spec":{"replicas":9}}`
			r.Body, r.ContentLength = io.NopCloser(strings.NewReader(stale)), int64(len(stale))
			fallthrough
		default:
			forward.ServeHTTP(w, r)
		}
	}))
	t.Cleanup(s.proxy.Close)
	s.viaProxy = c.kubeconfig(t, s.proxy.URL, "")
	return s
}

func (s *site) settings(kind, name string) kubernetes.Settings {
	return kubernetes.Settings{Namespace: s.namespace, Name: name, Kind: kind, Kubeconfig: s.viaProxy}
}

// deploy returns a Deployment named work whose pods are all ready.
func (s *site) deploy(t *testing.T, replicas int) object {
	s.apply(t, workloadYAML("Deployment", s.namespace, "work", replicas))
	work := s.object(deployments, s.namespace, "work")
	work.settle(t, replicas)
	return work
}

func conformance(t *testing.T, parent *site) {
	for _, variant := range []struct {
		kind      string
		groupSize int
		shardIDs  bool
	}{{"Deployment", 1, false}, {"Deployment", 4, true}, {"StatefulSet", 1, true}, {"ReplicaSet", 1, false}} {
		t.Run(fmt.Sprintf("%s in groups of %d", variant.kind, variant.groupSize), func(t *testing.T) {
			providertest.Run(t, func(t *testing.T) providertest.Platform {
				s := parent.newSite(t)
				s.apply(t, workloadYAML(variant.kind, s.namespace, "work", 0))
				work := s.object(deployments.GroupVersion().WithResource(strings.ToLower(variant.kind)+"s"), s.namespace, "work")
				settings := s.settings(variant.kind, "work")
				settings.ShardIDs = variant.shardIDs
				return providertest.Platform{
					Settings:  settings,
					Env:       func(env *providers.Env) { env.GroupSize = variant.groupSize },
					Running:   func() int { return len(work.pods(t)) * variant.groupSize },
					Advance:   func() { work.advance(t) },
					Lose:      func(worker providers.Worker) { s.object(pods, s.namespace, worker.ID).remove(t) },
					LoseReply: func() { s.losesReply.Store(true) },
					Refuse: func() func() {
						s.refusing.Store(true)
						return func() { s.refusing.Store(false) }
					},
				}
			})
		})
	}
}

// opened is a provider under test.
type opened struct {
	providers.Provider
	t *testing.T
}

func open(t *testing.T, settings kubernetes.Settings, adjust ...func(*providers.Env)) opened {
	env := providertest.NewEnv(t)
	for _, change := range adjust {
		change(&env)
	}
	provider, err := settings.Open(env)
	must(t, err)
	t.Cleanup(func() { must(t, provider.Close()) })
	return opened{provider, t}
}

func readOnly(env *providers.Env) { env.ReadOnly = true }

func (p opened) scale(workers int, remove ...string) error {
	return p.ScaleTo(p.t.Context(), providers.Target{Workers: workers, Remove: remove, Reason: "the test says so"})
}

func (p opened) await(check func(providers.Fleet) error) (fleet providers.Fleet) {
	p.t.Helper()
	eventually(p.t, func() (err error) {
		if fleet, err = p.Observe(p.t.Context()); err == nil {
			if err = check(fleet); err != nil {
				err = fmt.Errorf("%w, in %+v", err, fleet)
			}
		}
		return err
	})
	return fleet
}

func (p opened) awaitError(parts ...string) {
	p.t.Helper()
	eventually(p.t, func() error {
		_, err := p.Observe(p.t.Context())
		return wantText(fmt.Sprint(err), parts...)
	})
}

func phases(ready, pending, stopping int) func(providers.Fleet) error {
	return func(fleet providers.Fleet) error {
		count := map[providers.Phase]int{}
		for _, worker := range fleet.Workers {
			count[worker.Phase]++
		}
		return want("[ready pending stopping]",
			[...]int{count[providers.Ready], count[providers.Pending], count[providers.Stopping]}, [...]int{ready, pending, stopping})
	}
}

func troubled(parts ...string) func(providers.Fleet) error {
	return func(fleet providers.Fleet) error { return wantText(fleet.Trouble, parts...) }
}
