package failover

import (
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"net/http"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	clientv3 "go.etcd.io/etcd/client/v3"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/credentials"
	"google.golang.org/grpc/status"

	"github.com/streamweave/autoscaler/e2e/harness"
	"github.com/streamweave/autoscaler/internal/cluster"
	"github.com/streamweave/autoscaler/internal/config"
	"github.com/streamweave/autoscaler/internal/store"
	"github.com/streamweave/autoscaler/internal/store/storetest"
	"github.com/streamweave/autoscaler/internal/tlsfiles/tlstest"
)

// termStore is one term's store. Closing it ends the term.
type termStore struct {
	store.Store
	end func() error
}

func (s termStore) Close() error { return s.end() }

func openTerm(e *etcd, prefix string) (store.Store, error) {
	settings := &config.Etcd{Endpoints: e.client.Endpoints(), Prefix: prefix, Lease: 10 * lease}
	c, err := cluster.New(&config.File{State: config.State{Etcd: settings}}, slog.New(slog.DiscardHandler))
	if err != nil {
		return nil, err
	}
	ctx, cancel := context.WithCancel(context.Background())
	opened, ended := make(chan store.Store), make(chan error, 1)
	go func() {
		defer close(ended)
		defer c.Close()
		ended <- c.Alone(ctx, func(ctx context.Context, term cluster.Term) error {
			opened <- term.Store
			<-ctx.Done()
			return nil
		})
	}()
	end := func() error { cancel(); return <-ended }
	select {
	case state := <-opened:
		return termStore{state, end}, nil
	case err := <-ended:
		cancel()
		return nil, err
	}
}

func TestStoreSuite(t *testing.T) {
	t.Parallel()
	e := startEtcd(t, 1, clientv3.Config{})
	storetest.Run(t, func(t *testing.T) storetest.Opener {
		return func() (store.Store, error) { return openTerm(e, "/"+t.Name()) }
	})
}

func TestEtcdRefusesADeposedLeadersWritesAndWeANewerFormat(t *testing.T) {
	t.Parallel()
	e := startEtcd(t, 1, clientv3.Config{})
	state, err := openTerm(e, "/p")
	if err != nil {
		t.Fatal(err)
	}
	// As far as it knows, its lease is still good.
	if _, err := e.client.Delete(t.Context(), "/p/election/", clientv3.WithPrefix()); err != nil {
		t.Fatal(err)
	}
	state.Put("late", []byte("write"))
	flushErr := state.Flush(t.Context())
	_ = state.Close()
	if found, err := e.client.Get(t.Context(), "/p/data/late"); flushErr == nil || err != nil || found.Count != 0 {
		t.Fatalf("flush: %v; etcd has %v, %v", flushErr, found, err)
	}

	if _, err := e.client.Put(t.Context(), "/p/format", "2"); err != nil {
		t.Fatal(err)
	}
	if _, err := openTerm(e, "/p"); !errors.Is(err, cluster.ErrNewer) {
		t.Fatalf("got %v", err)
	}
}

func command(t *testing.T, c *harness.Controller, input string, args ...string) (string, error) {
	cmd := exec.Command(harness.Binary(t), append(args, "--config", c.ConfigPath)...)
	cmd.Env, cmd.Stdin = append(cmd.Environ(), c.Env...), strings.NewReader(input)
	output, err := cmd.CombinedOutput()
	return string(output), err
}

func TestMovingARunningInstallationToEtcd(t *testing.T) {
	t.Parallel()
	r := newRig(t, 1)
	single := r.newController("")
	single.Start()
	r.push(single, "work", 4)
	r.settle(single, 4)
	if output, err := command(t, single, "", "pause", "work"); err != nil {
		t.Fatal(output)
	}
	export, err := command(t, single, "", "state", "export")
	if err != nil {
		t.Fatal(export)
	}
	single.Stop()
	if output, err := command(t, r.newReplica(), export, "state", "import"); err != nil {
		t.Fatal(output)
	}

	r.startReplicas(2)
	for _, replica := range r.replicas {
		r.settle(replica, 4)
		replica.WaitForPool("work", "the pause", func(pool harness.Pool) bool { return strings.Contains(pool.Why, "paused at 4") })
	}
	if calls, _ := r.platform.recorded(); len(calls) != 4 {
		t.Errorf("the move touched the workers: %v", calls)
	}
	if output, _ := command(t, r.replicas[0], export, "state", "import", "--replace"); !strings.Contains(output, "stop every replica") {
		t.Errorf("an import under running replicas said: %s", output)
	}
	if output, _ := command(t, r.replicas[0], "", "state", "export"); !strings.Contains(output, "pools/work/override") {
		t.Errorf("the backup from etcd is %s", output)
	}
}

func TestTLSAndAuthenticationEverywhere(t *testing.T) {
	t.Parallel()
	dir, authority := t.TempDir(), tlstest.NewAuthority(t)
	identity := authority.Issue(t, "nobody")
	file := func(name string, text []byte) string {
		harness.WriteFile(t, filepath.Join(dir, name), string(text))
		return filepath.Join(dir, name)
	}
	ca, cert, key := file("ca", authority.CertPEM), file("cert", identity.CertPEM), file("key", identity.KeyPEM)
	asClient := &tls.Config{RootCAs: authority.Roots(), Certificates: []tls.Certificate{identity.Certificate}}
	e := startEtcd(t, 1, clientv3.Config{TLS: asClient}, "--cert-file", cert, "--key-file", key, "--trusted-ca-file", ca, "--client-cert-auth")
	ctx, must := t.Context(), func(_ any, err error) {
		if err != nil {
			t.Fatal(err)
		}
	}
	for _, name := range []string{"root", "scaler"} {
		must(e.client.RoleAdd(ctx, name))
		must(e.client.UserAdd(ctx, name, "secret-of-"+name))
		must(e.client.UserGrantRole(ctx, name, name))
	}
	const prefix = "/streamweave-scaler/"
	must(e.client.RoleGrantPermission(ctx, "scaler", prefix, clientv3.GetPrefixRangeEnd(prefix), clientv3.PermissionType(clientv3.PermReadWrite)))
	must(e.client.AuthEnable(ctx))

	type replica struct {
		*harness.Process
		http, grpc string
	}
	start := func(password string) replica {
		r := replica{http: harness.FreeAddress(t), grpc: harness.FreeAddress(t)}
		path := file(r.http+".yaml", fmt.Appendf(nil, `
listen:
  http: %q
  grpc: %q
  http_tls: &mutual { cert_file: cert, key_file: key, client_ca_file: ca }
  grpc_tls: *mutual
state: { etcd: { endpoints: %s, username: scaler, password: %s, tls: { ca_file: ca, cert_file: cert, key_file: key } } }
access: { tokens: [{ token: open-sesame, rights: [push] }] }
pools: [{ name: answers, max: 50, policy: { type: target, per_worker: { backlog: 1 } }, keda: { namespaces: [team] } }]`, r.http, r.grpc, e.endpoints(), password))
		r.Process = harness.Start(t, []string{"KUBECONFIG="}, harness.Binary(t), "run", "--config", path)
		return r
	}
	web := &http.Client{Transport: &http.Transport{TLSClientConfig: asClient}}
	push := func(r replica, token string, backlog int) string {
		request, _ := http.NewRequest(http.MethodPost, "https://"+r.http+"/v1/pools/answers/signals", strings.NewReader(fmt.Sprintf(`{"backlog": %d}`, backlog)))
		request.Header.Set("Authorization", "Bearer "+token)
		response, err := web.Do(request)
		if err != nil {
			return err.Error()
		}
		defer response.Body.Close()
		reply, _ := io.ReadAll(response.Body)
		return string(reply)
	}
	waitForReply := func(r replica, token string, backlog int, want string) {
		harness.Eventually(t, want, func() error {
			if reply := push(r, token, backlog); !strings.Contains(reply, want) {
				return errors.New(reply)
			}
			return nil
		})
	}

	replicas := []replica{start("secret-of-scaler"), start("secret-of-scaler")}
	for i, through := range replicas {
		waitForReply(through, "wrong", 40, "not one of access.tokens")
		waitForReply(through, "open-sesame", 5+i, fmt.Sprintf(`"desired":%d`, 5+i))
	}
	for _, asked := range replicas {
		if answer, err := askAsKEDA(asked.grpc, credentials.NewTLS(asClient), "answers"); answer != 6 {
			t.Errorf("KEDA was told %d, %v", answer, err)
		}
		if _, err := askAsKEDA(asked.grpc, credentials.NewTLS(asClient), "absent"); status.Code(err) != codes.NotFound {
			t.Errorf("an unknown pool gave %v", err)
		}
	}
	// Setting a password ends the user's sessions, as a restart of etcd may.
	root, err := clientv3.New(clientv3.Config{Endpoints: e.client.Endpoints(), TLS: asClient, Username: "root", Password: "secret-of-root"})
	must(nil, err)
	defer root.Close()
	must(root.UserChangePassword(ctx, "scaler", "secret-of-scaler"))
	waitForReply(replicas[0], "open-sesame", 7, `"desired":7`)

	stranger := start("not-the-secret")
	if waitForReply(stranger, "open-sesame", 9, "authentication failed"); strings.Contains(stranger.Output(), "not-the-secret") {
		t.Error("the password is in the log")
	}
}
