package agent

import (
	"context"
	"errors"
	"fmt"
	"io"
	"math"
	"net"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/streamweave/autoscaler/internal/opengris"
	"github.com/streamweave/autoscaler/internal/tlsfiles"
	"github.com/streamweave/autoscaler/internal/tlsfiles/tlstest"
	"github.com/streamweave/autoscaler/providers"
	"github.com/streamweave/autoscaler/providers/adapter"
	"github.com/streamweave/autoscaler/providers/providertest"
	"github.com/streamweave/autoscaler/providers/webhook"
)

// relay passes connections on to an address, and can cut them.
func relay(t *testing.T, to string) (address string, cut func()) {
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	var open sync.Map
	cut = func() {
		for conn := range open.Range {
			_ = conn.(net.Conn).Close()
		}
	}
	t.Cleanup(func() { _ = listener.Close(); cut() })
	pipe := func(from, to net.Conn) {
		open.Store(from, nil)
		_, _ = io.Copy(to, from)
		_ = to.Close()
	}
	go func() {
		for {
			near, err := listener.Accept()
			if err != nil {
				return
			}
			if far, err := net.Dial("tcp", to); err != nil {
				_ = near.Close()
			} else {
				go pipe(near, far)
				go pipe(far, near)
			}
		}
	}()
	return listener.Addr().String(), cut
}

// Between our own two ends, a start whose reply is lost is no orphan: the platform is not Unlisted.
func TestOurProvidersThroughOurAdapter(t *testing.T) {
	for _, dialect := range []string{"webhook", "adapter", "manager"} {
		t.Run(dialect, func(t *testing.T) {
			t.Parallel()
			providertest.Run(t, func(t *testing.T) providertest.Platform {
				p := &platform{}
				spec := newSpec(t, p)
				spec.Max, spec.Env.GroupSize = 8, 2
				host, _ := keep(t, spec)
				var settings providers.Settings
				var cut func()
				if dialect == "webhook" {
					server := httptest.NewServer(host.webhook("s3cret"))
					t.Cleanup(server.Close)
					settings, cut = webhook.Settings{URL: server.URL, Token: "s3cret"}, server.CloseClientConnections
				} else {
					listen := freeAddress()
					dealer := Dealer{Host: host, Dialect: opengris.Dialect(dialect), Heartbeat: 50 * time.Millisecond}
					dealer.Address, cut = relay(t, listen)
					background(t, dealer.Run)
					settings = adapter.Settings{Listen: listen, Dialect: dialect, Timeout: time.Hour}
				}
				return providertest.Platform{
					Settings: settings, Running: p.running,
					Env:       func(env *providers.Env) { env.GroupSize = 2 },
					LoseReply: func() { p.with(func() { p.afterStart = cut }) },
				}
			})
		})
	}
}

func post(host *Host, body string, header ...string) string {
	request, reply := httptest.NewRequest(http.MethodPost, "/", strings.NewReader(body)), httptest.NewRecorder()
	request.Header.Set("Authorization", "Bearer s3cret")
	if len(header) > 0 {
		request.Header.Set(header[0], header[1])
	}
	host.webhook("s3cret")(reply, request)
	return fmt.Sprint(reply.Code, " ", strings.TrimSpace(reply.Body.String()))
}

func start(id, capabilities string) string {
	return fmt.Sprintf(`{"action": "start_worker_group", "worker_group_id": %q, "capabilities": {%s}}`, id, capabilities)
}

func TestWebhookAnswers(t *testing.T) {
	p := &platform{}
	spec := newSpec(t, p)
	spec.Env.GroupSize, spec.Max = 2, 5
	host, _ := keep(t, spec)
	const info = `{"action": "get_worker_adapter_info"}`
	for _, c := range []struct {
		body, want string
		header     []string
	}{
		{info, `200 {"max_worker_groups":2,"workers_per_group":2,"base_capabilities":{"gpu":2,"ssd":-1}}`, nil},
		{info, "401", []string{"Authorization", "Bearer wrong"}},
		{info, "200", []string{"Authorization", "Basic OnMzY3JldA=="}},
		{info, "403", []string{"Origin", "http://127.0.0.1"}},
		{start("", `"$(reboot)": 1`), "429", nil},
		{start("a", `"ssd": 5`), `200 {"capabilities":{"ssd":5},"worker_group_id":"a","worker_ids":["w1","w2"]}`, nil},
		{start("a", `"ssd": 5`), `200 {"capabilities":{"ssd":5},"worker_group_id":"a","worker_ids":["w1","w2"]}`, nil},
		{start("\n", ""), "400", nil},
		{`{"action": "start_worker_group"}`, `200 {"capabilities":{},"worker_group_id":"group-`, nil},
		{`{"action": "start_worker_group"}`, "429", nil},
		{`{"action": "shutdown_worker_group"}`, "400", nil},
		{`{"action": "shutdown_worker_group", "worker_group_id": "a"}`, `200 {"status":"shutdown"}`, nil},
		{`{"action": "shutdown_worker_group", "worker_group_id": "a"}`, "404", nil},
		{`{"action": "shutdown_worker_group", "worker_group_id": 7}`, `400 {"error":"worker_group_id cannot be a JSON number"}`, nil},
		{`{"action": "dance"}`, "400", nil},
		{`[`, "400", nil},
		{strings.Repeat(" ", opengris.MaxBody) + info, "413", nil},
	} {
		if got := post(host, c.body, c.header...); !strings.HasPrefix(got, c.want) {
			t.Errorf("%.80s %v: got %s, want %s", c.body, c.header, got, c.want)
		}
	}
	p.await(t, "w3", "w4")
}

func TestAdapterDialectStatuses(t *testing.T) {
	spec := newSpec(t, &platform{})
	spec.Max = 1
	host, _ := keep(t, spec)
	for _, c := range []struct {
		command opengris.Command
		want    opengris.Status
	}{
		{opengris.Command{Capabilities: opengris.Capabilities{"tpu": 1}}, opengris.TooManyGroups},
		{opengris.Command{GroupID: "a"}, opengris.Success},
		{opengris.Command{}, opengris.TooManyGroups},
		{opengris.Command{Action: 7}, opengris.UnknownAction},
		{opengris.Command{Action: opengris.Shutdown}, opengris.IDNotSpecified},
		{opengris.Command{Action: opengris.Shutdown, GroupID: "b"}, opengris.IDNotFound},
		{opengris.Command{Action: opengris.Shutdown, GroupID: "a"}, opengris.Success},
	} {
		if got, _ := host.execute(t.Context(), c.command); got.Status != c.want || got.Action != c.command.Action {
			t.Errorf("%+v: got %+v, want status %d", c.command, got, c.want)
		}
	}
}

func TestGroupsSurviveARestartAndALostWorker(t *testing.T) {
	p := &platform{}
	spec := newSpec(t, p)
	host, stop := keep(t, spec)
	post(host, start("a", ""))
	post(host, start("b", `"gpu": 1`))
	post(host, start("c", ""))
	stop()
	host, _ = keep(t, spec)
	p.await(t, "w1", "w2gpu", "w3")
	p.with(func() { p.fleet.Workers = p.fleet.Workers[1:]; p.changed() })
	p.await(t, "w2gpu", "w3", "w4")
	post(host, `{"action": "shutdown_worker_group", "worker_group_id": "c"}`)
	p.await(t, "w2gpu", "w4")
}

func TestFailedStartIsUndone(t *testing.T) {
	for failure, want := range map[error]string{errors.New("broken"): "500", providers.ErrAtCapacity: "429"} {
		p := &platform{failure: failure}
		spec := newSpec(t, p)
		spec.Env.GroupSize = 2
		host, _ := keep(t, spec)
		if got := post(host, start("", "")); !strings.HasPrefix(got, want) {
			t.Errorf("got %s, want %s", got, want)
		}
		p.await(t)
	}
}

func TestProviderIsLeftAloneUntilTheFirstCommand(t *testing.T) {
	p := &platform{fleet: providers.Fleet{Cap: new(3), Floor: 1, Workers: []providers.Worker{{ID: "old"}, {ID: "older"}}}}
	host, _ := keep(t, newSpec(t, p))
	if got := post(host, `{"action": "get_worker_adapter_info"}`); p.running() != 2 || !strings.Contains(got, `"max_worker_groups":3`) {
		t.Errorf("%d run, and it says %s", p.running(), got)
	}
	_ = host.SetDesired(t.Context(), nil)
	p.await(t, "old")
}

func TestManagerRunsWhatItIsCapableOf(t *testing.T) {
	type requests = []opengris.Request
	gpu, tpu := opengris.Capabilities{"gpu": 1}, opengris.Capabilities{"tpu": 1}
	for _, c := range []struct {
		requests requests
		alike    bool
		want     []string
	}{
		{requests{{Workers: 1}, {Workers: 1, Capabilities: gpu}, {Workers: 9, Capabilities: tpu}}, false, []string{"w1", "w2gpu"}},
		{requests{{Workers: math.MaxUint32}, {Workers: 3, Capabilities: gpu}}, false, []string{"w1", "w2gpu", "w3gpu", "w4gpu"}},
		{requests{{Workers: 1}, {Workers: 1, Capabilities: gpu}}, true, []string{"w1gpu,ssd", "w2gpu,ssd"}},
	} {
		p := &platform{}
		spec := newSpec(t, p)
		spec.Alike = c.alike
		host, _ := keep(t, spec)
		if err := host.SetDesired(t.Context(), c.requests); err != nil {
			t.Fatal(err)
		}
		p.await(t, c.want...)
	}
}

func TestWorkersThatKeepDyingWait(t *testing.T) {
	p := &platform{}
	host, _ := keep(t, newSpec(t, p))
	post(host, start("a", ""))
	died := time.Now()
	p.with(func() { p.fleet = providers.Fleet{FailedStarts: 1}; p.changed() })
	if p.await(t, "w2"); time.Since(died) < firstBackOff {
		t.Errorf("replaced after %v", time.Since(died))
	}
}

func TestWebhookOverMutualTLS(t *testing.T) {
	p, env := &platform{}, providertest.NewEnv(t)
	authority := tlstest.NewAuthority(t)
	identity := authority.Issue(t, "both")
	for name, text := range map[string][]byte{"ca": authority.CertPEM, "cert": identity.CertPEM, "key": identity.KeyPEM, "token": []byte("s3cret\r\n")} {
		if err := os.WriteFile(filepath.Join(env.BaseDir, name), text, 0o600); err != nil {
			t.Fatal(err)
		}
	}
	secure, err := tlsfiles.Settings{CertFile: "cert", KeyFile: "key", ClientCAFile: "ca"}.Open(env.BaseDir)
	if err != nil {
		t.Fatal(err)
	}
	job := Job{Spec: newSpec(t, p), Listen: freeAddress(), Token: "s3cret", TLS: secure}
	background(t, func(ctx context.Context) {
		if err := Run(ctx, []Job{job}, env.Log); err != nil {
			t.Error(err)
		}
	})
	ask := func(settings webhook.Settings) error {
		client, err := settings.Open(env)
		if err != nil {
			t.Fatal(err)
		}
		defer client.Close()
		return client.ScaleTo(t.Context(), providers.Target{Workers: 1})
	}
	settings := webhook.Settings{URL: "https://" + job.Listen, TokenFile: "token", CAFile: "ca", CertFile: "cert", KeyFile: "key"}
	for deadline := time.Now().Add(time.Minute); ask(settings) != nil; time.Sleep(10 * time.Millisecond) {
		if time.Now().After(deadline) {
			t.Fatal(ask(settings))
		}
	}
	p.await(t, "w1")
	if settings.TokenFile = ""; !strings.Contains(fmt.Sprint(ask(settings)), "401") {
		t.Errorf("without the token: %v", ask(settings))
	}
	if settings.TokenFile, settings.CertFile, settings.KeyFile = "token", "", ""; ask(settings) == nil {
		t.Error("it answered a client with no certificate")
	}
}
