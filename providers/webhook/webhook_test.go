package webhook

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"net/http"
	"net/http/httptest"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/streamweave/autoscaler/providers"
	"github.com/streamweave/autoscaler/providers/providertest"
)

// fake answers as Scaler 1.14's native adapter does.
type fake struct {
	*httptest.Server
	mu     sync.Mutex
	info   string
	groups map[string]bool
	starts []string
	// nextStart, if set, answers the next start in place of reply.
	nextStart    func(w http.ResponseWriter, reply func())
	failStops    bool
	refuseStarts bool
}

func newFake(t *testing.T) *fake {
	f := &fake{groups: map[string]bool{}, info: `{"max_worker_groups": 4, "workers_per_group": 1, "base_capabilities": {}}`}
	f.Server = httptest.NewServer(f)
	t.Cleanup(f.Close)
	return f
}

func (f *fake) with(change func()) {
	f.mu.Lock()
	defer f.mu.Unlock()
	change()
}

func (f *fake) running() (n int) {
	f.with(func() { n = len(f.groups) })
	return n
}

func (f *fake) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	var request map[string]any
	_ = json.NewDecoder(r.Body).Decode(&request)
	f.mu.Lock()
	defer f.mu.Unlock()
	id, _ := request["worker_group_id"].(string)
	switch starting := request["action"] == "start_worker_group"; {
	case request["action"] == "get_worker_adapter_info":
		fmt.Fprint(w, f.info)
	case starting && f.refuseStarts:
		http.Error(w, `{"error": "Maximum number of workers (4) reached."}`, http.StatusTooManyRequests)
	case starting:
		f.starts = append(f.starts, fmt.Sprint(request))
		id = fmt.Sprint("native-", len(f.starts))
		f.groups[id] = true
		reply := func() {
			fmt.Fprintf(w, `{"status": "Worker group started", "worker_group_id": %q, "worker_ids": ["w"]}`, id)
		}
		if instead := f.nextStart; instead != nil {
			f.nextStart = nil
			instead(w, reply)
		} else {
			reply()
		}
	case f.failStops:
		http.Error(w, `{"error": "busy"}`, http.StatusInternalServerError)
	case !f.groups[id]:
		http.Error(w, `{"error": "Worker group does not exist."}`, http.StatusNotFound)
	default:
		delete(f.groups, id)
		fmt.Fprint(w, `{"status": "Worker group shutdown"}`)
	}
}

func hangUp(http.ResponseWriter, func()) { panic(http.ErrAbortHandler) }

func TestConformance(t *testing.T) {
	providertest.Run(t, func(t *testing.T) providertest.Platform {
		f := newFake(t)
		f.info = `{"max_worker_groups": 4, "workers_per_group": 3}`
		return providertest.Platform{
			Settings:  Settings{URL: f.URL},
			Env:       func(env *providers.Env) { env.GroupSize = 3 },
			Running:   func() int { return 3 * f.running() },
			LoseReply: func() { f.with(func() { f.nextStart = hangUp }) },
			Refuse: func() func() {
				f.with(func() { f.refuseStarts = true })
				return func() { f.with(func() { f.refuseStarts = false }) }
			},
			Unlisted: true,
		}
	})
}

func open(t *testing.T, settings Settings, env providers.Env) providers.Provider {
	p, err := settings.Open(env)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = p.Close() })
	return p
}

func scale(t *testing.T, p providers.Provider, workers int) {
	t.Helper()
	if err := p.ScaleTo(t.Context(), providers.Target{Workers: workers}); err != nil {
		t.Fatal(err)
	}
}

func await(t *testing.T, p providers.Provider, done func(providers.Fleet) bool) providers.Fleet {
	t.Helper()
	for deadline := time.Now().Add(time.Minute); ; time.Sleep(5 * time.Millisecond) {
		fleet, err := p.Observe(t.Context())
		if err == nil && done(fleet) {
			return fleet
		} else if time.Now().After(deadline) {
			t.Fatalf("gave up: %+v, %v", fleet, err)
		}
	}
}

func now(providers.Fleet) bool        { return true }
func empty(f providers.Fleet) bool    { return len(f.Workers) == 0 }
func troubled(f providers.Fleet) bool { return f.Trouble != "" }

func TestInfoSetsTheLimits(t *testing.T) {
	for _, c := range []struct {
		info      string
		maxGroups int
		want      string
	}{
		{`{"max_worker_groups": 5, "workers_per_group": 2, "base_capabilities": {"linux": -1, "gpu": 1}}`, 0, "10 2 gpu,linux"},
		{`{"max_worker_groups": 5}`, 1, "1 0 "},
		{`{"max_worker_groups": 0}`, 0, "0 0 "},
		{`{"max_worker_groups": -1}`, 0, "none 0 "},
		{`{"max_worker_groups": 9223372036854775807, "workers_per_group": 9223372036854775807}`, 0, "none 1000000 "},
	} {
		f := newFake(t)
		f.info = c.info
		fleet, limit := await(t, open(t, Settings{URL: f.URL, MaxGroups: c.maxGroups}, providertest.NewEnv(t)), now), "none"
		if fleet.Cap != nil {
			limit = fmt.Sprint(*fleet.Cap)
		}
		if got := fmt.Sprint(limit, " ", fleet.GroupSize, " ", fleet.Capabilities); got != c.want {
			t.Errorf("%s gives %q, want %q", c.info, got, c.want)
		}
	}
}

func TestStartCarriesCapabilitiesAndMeetsCapacity(t *testing.T) {
	f := newFake(t)
	f.info = `{"max_worker_groups": 4, "base_capabilities": {"gpu": 2, "linux": -1}}`
	p := open(t, Settings{URL: f.URL}, providertest.NewEnv(t))
	err := p.ScaleTo(t.Context(), providers.Target{Workers: 1, BySet: map[string]int{"gpu": 1}})
	f.with(func() {
		if err != nil || f.starts[0] != "map[action:start_worker_group capabilities:map[gpu:2]]" {
			t.Fatal(err, f.starts)
		}
		f.refuseStarts = true
	})
	err = p.ScaleTo(t.Context(), providers.Target{Workers: 2, BySet: map[string]int{"gpu": 2}})
	if !errors.Is(err, providers.ErrAtCapacity) {
		t.Errorf("a 429 gave %v", err)
	}
}

func TestLostReplyIsAPossibleOrphan(t *testing.T) {
	for name, lose := range map[string]func(http.ResponseWriter, func()){
		"hung up":    hangUp,
		"by a proxy": func(w http.ResponseWriter, _ func()) { w.WriteHeader(http.StatusGatewayTimeout) },
		"no id":      func(w http.ResponseWriter, _ func()) { fmt.Fprint(w, "{}") },
		"too large":  func(w http.ResponseWriter, _ func()) { fmt.Fprint(w, strings.Repeat(" ", 2<<20)) },
	} {
		t.Run(name, func(t *testing.T) {
			f, env := newFake(t), providertest.NewEnv(t)
			f.nextStart = lose
			p := open(t, Settings{URL: f.URL}, env)
			if err := p.ScaleTo(t.Context(), providers.Target{Workers: 1}); err == nil || !strings.Contains(err.Error(), "possible orphan") {
				t.Fatal(err)
			}
			_ = p.Close()
			p = open(t, Settings{URL: f.URL}, env)
			for _, workers := range []int{1, 0, 1, 0} {
				scale(t, p, workers)
				if fleet := await(t, p, now); fleet.Size() != workers || !strings.Contains(fleet.Trouble, "orphan") || f.running() != 1 {
					t.Fatalf("at %d: %+v, and %d run", workers, fleet, f.running())
				}
			}

			// Once the hold is over, a worker that is still needed is asked for again.
			_ = p.Close()
			var stored struct{ Groups []map[string]any }
			record, _ := env.Memory.Load()
			_ = json.Unmarshal(record, &stored)
			stored.Groups[0]["since"] = time.Now().Add(-6 * time.Minute)
			record, _ = json.Marshal(stored)
			_ = env.Memory.Save(t.Context(), record)
			p = open(t, Settings{URL: f.URL}, env)
			if scale(t, p, 1); f.running() != 2 || !troubled(await(t, p, now)) {
				t.Errorf("%d run", f.running())
			}
		})
	}
}

func TestStartIsStoredFirstAndOutlivesItsCaller(t *testing.T) {
	f, env := newFake(t), providertest.NewEnv(t)
	ctx, cancel := context.WithCancel(t.Context())
	returned := make(chan struct{})
	f.nextStart = func(_ http.ResponseWriter, reply func()) {
		if record, _ := env.Memory.Load(); !strings.Contains(string(record), "pending") {
			t.Errorf("a crash now would leave no trace: %s", record)
		}
		cancel()
		<-returned
		reply()
	}
	p := open(t, Settings{URL: f.URL}, env)
	err := p.ScaleTo(ctx, providers.Target{Workers: 2})
	if close(returned); !errors.Is(err, context.Canceled) {
		t.Fatal(err)
	}
	await(t, p, func(fleet providers.Fleet) bool { return fleet.Workers[0].ID == "native-1" })
	if record, _ := env.Memory.Load(); !strings.Contains(string(record), "ready") || f.running() != 1 {
		t.Errorf("%d run, and the record is %s", f.running(), record)
	}
}

func TestUnreachableAdapterLeavesNoOrphan(t *testing.T) {
	f, env := newFake(t), providertest.NewEnv(t)
	p := open(t, Settings{URL: strings.Replace(f.URL, "//", "//user:hunter2@", 1) + "/hunter2?key=hunter2"}, env)
	await(t, p, now)
	f.Close()
	err := p.ScaleTo(t.Context(), providers.Target{Workers: 1})
	if err == nil || strings.Contains(err.Error(), "orphan") || strings.Contains(err.Error(), "hunter2") {
		t.Errorf("got %v", err)
	}
	if record, _ := env.Memory.Load(); strings.Contains(string(record), "pending") {
		t.Errorf("the record is %s", record)
	}
}

func TestShutdownIsRepeatedUntilDoneOrUnknown(t *testing.T) {
	f, env := newFake(t), providertest.NewEnv(t)
	p := open(t, Settings{URL: f.URL}, env)
	scale(t, p, 2)
	f.with(func() { f.failStops = true })
	scale(t, p, 0)
	if fleet := await(t, p, troubled); len(fleet.Workers) != 2 || !strings.Contains(fleet.Trouble, "busy") {
		t.Errorf("%+v", fleet)
	}
	_ = p.Close()
	f.with(func() { f.failStops = false; delete(f.groups, "native-1") })
	if await(t, open(t, Settings{URL: f.URL}, env), empty); f.running() != 0 {
		t.Error("a group was left running")
	}
}

func TestValidateNamesEveryProblem(t *testing.T) {
	err := Settings{URL: "user:hunter2@host", Token: "a", TokenFile: "b", CertFile: "c", Timeout: -1}.Validate()
	for _, want := range []string{"url: must be", "not both", "go together", "timeout:"} {
		if err == nil || !strings.Contains(err.Error(), want) || strings.Contains(err.Error(), "hunter2") {
			t.Errorf("no %q in: %v", want, err)
		}
	}
}

func TestTLSSlipsNameTheirRemedy(t *testing.T) {
	server := httptest.NewTLSServer(http.NotFoundHandler())
	defer server.Close()
	for url, want := range map[string]string{server.URL: "set webhook.ca_file", "http://" + server.Listener.Addr().String(): "https://"} {
		remote := client{settings: Settings{URL: url}, http: &http.Client{}}
		if _, err := remote.offer(t.Context()); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%s: got %v, want %s", url, err, want)
		}
	}
}
