package kubernetes_test

import (
	"crypto/rand"
	"crypto/tls"
	"fmt"
	"net/http"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"k8s.io/client-go/dynamic"
	"k8s.io/client-go/rest"

	"github.com/streamweave/autoscaler/internal/tlsfiles/tlstest"
)

const (
	apiServer    = "https://127.0.0.1:6443"
	etcdEndpoint = "http://127.0.0.1:2379"
)

// Users other than the admin are in no privileged group, so that the API server counts their requests apart.
const (
	admin       = "admin"
	kedaUser    = "keda"
	managerUser = "controller-manager"
)

// cluster is a control plane with no nodes. Only one can run at a time.
type cluster struct {
	dir       string
	authority *tlstest.Identity
	tokens    map[string]string
	client    dynamic.Interface
	http      *http.Client // as the admin
	probes    *http.Client // as nobody
	manager   *process
}

// unthrottled raises the limit that KEDA and the controller manager put on their own requests.
var unthrottled = []string{"--kube-api-qps=200", "--kube-api-burst=400"}

// hastened are the controller manager's flags where its own pace is not what is measured.
var hastened = append([]string{"--horizontal-pod-autoscaler-sync-period=2s"}, unthrottled...)

func startCluster(t testing.TB, managerFlags ...string) *cluster {
	c := &cluster{dir: t.TempDir(), authority: tlstest.NewAuthority(t), tokens: map[string]string{}}
	c.probes = &http.Client{Transport: &http.Transport{TLSClientConfig: &tls.Config{RootCAs: c.authority.Roots()}}}
	c.writeIdentities(t)
	config := &rest.Config{
		Host: apiServer, BearerToken: c.tokens[admin], QPS: -1, WarningHandler: rest.NoWarnings{},
		TLSClientConfig: rest.TLSClientConfig{CAData: c.authority.CertPEM},
	}
	var err error
	c.http, err = rest.HTTPClientFor(config)
	must(t, err)
	c.client, err = dynamic.NewForConfigAndClient(config, c.http)
	must(t, err)

	start(t, command("etcd", "--data-dir="+c.path("etcd"), "--unsafe-no-fsync",
		"--listen-client-urls="+etcdEndpoint, "--advertise-client-urls="+etcdEndpoint, "--listen-peer-urls=http://127.0.0.1:2380",
		"--initial-advertise-peer-urls=http://127.0.0.1:2380", "--initial-cluster=default=http://127.0.0.1:2380",
	)).awaitOK(t, c.probes, etcdEndpoint+"/health")
	start(t, command("kube-apiserver", "--etcd-servers="+etcdEndpoint,
		"--bind-address=127.0.0.1", "--advertise-address=127.0.0.1", "--endpoint-reconciler-type=none",
		"--service-cluster-ip-range=127.1.0.0/16", "--authorization-mode=RBAC", "--token-auth-file="+c.path("tokens.csv"),
		"--disable-admission-plugins=ServiceAccount", "--client-ca-file="+c.path("ca.crt"),
		"--tls-cert-file="+c.path("tls.crt"), "--tls-private-key-file="+c.path("tls.key"),
		"--service-account-issuer="+apiServer, "--service-account-key-file="+c.path("tls.crt"),
		"--service-account-signing-key-file="+c.path("tls.key"),
		"--proxy-client-cert-file="+c.path("proxy.crt"), "--proxy-client-key-file="+c.path("proxy.key"),
		"--requestheader-client-ca-file="+c.path("ca.crt"), "--requestheader-allowed-names=front-proxy",
		"--requestheader-username-headers=X-Remote-User", "--requestheader-group-headers=X-Remote-Group",
		"--requestheader-extra-headers-prefix=X-Remote-Extra-",
	)).awaitOK(t, c.http, apiServer+"/readyz")

	c.apply(t, fmt.Sprintf(`
apiVersion: rbac.authorization.k8s.io/v1
kind: ClusterRoleBinding
metadata: { name: control-plane }
roleRef: { apiGroup: rbac.authorization.k8s.io, kind: ClusterRole, name: cluster-admin }
subjects: [{ kind: User, name: %s }, { kind: User, name: %s }]`, kedaUser, managerUser))
	c.startManager(t, managerFlags...)
	return c
}

func (c *cluster) path(name string) string { return filepath.Join(c.dir, name) }

func (c *cluster) writeIdentities(t testing.TB) {
	server, proxy := c.authority.Issue(t, "server"), c.authority.Issue(t, "front-proxy")
	var tokens strings.Builder
	for user, group := range map[string]string{admin: "system:masters", kedaUser: "programs", managerUser: "programs"} {
		c.tokens[user] = rand.Text()
		fmt.Fprintf(&tokens, "%s,%s,%s,%s\n", c.tokens[user], user, user, group)
	}
	for name, content := range map[string][]byte{
		"ca.crt": c.authority.CertPEM, "tls.crt": server.CertPEM, "tls.key": server.KeyPEM,
		"proxy.crt": proxy.CertPEM, "proxy.key": proxy.KeyPEM, "tokens.csv": []byte(tokens.String()),
	} {
		writeFile(t, c.path(name), content)
	}
}

// startManager replaces the controller manager, if there is one.
func (c *cluster) startManager(t testing.TB, flags ...string) {
	if c.manager != nil {
		c.manager.kill()
	}
	c.manager = start(t, command("kube-controller-manager", append([]string{
		"--kubeconfig=" + c.kubeconfigOf(t, managerUser), "--leader-elect=false", "--secure-port=0",
		"--controllers=deployment,replicaset,statefulset,horizontalpodautoscaling",
	}, flags...)...))
}

func (c *cluster) kubeconfigOf(t testing.TB, user string) string {
	return c.kubeconfig(t, apiServer, c.tokens[user])
}

func (c *cluster) kubeconfig(t testing.TB, server, token string) string {
	return writeFile(t, filepath.Join(t.TempDir(), "kubeconfig"), fmt.Appendf(nil, `
apiVersion: v1
kind: Config
current-context: test
contexts: [{ name: test, context: { cluster: test, user: test } }]
clusters: [{ name: test, cluster: { server: %q, certificate-authority: %q } }]
users: [{ name: test, user: { token: %q } }]`, server, c.path("ca.crt"), token))
}

// installKEDADefinitions adds KEDA's resources, from the module that its programs were built from.
func (c *cluster) installKEDADefinitions(t testing.TB) {
	module, err := exec.Command("go", "list", "-C", "tools/keda", "-m", "-f", "{{.Dir}}", "github.com/kedacore/keda/v2").Output()
	must(t, err)
	files, err := filepath.Glob(filepath.Join(strings.TrimSpace(string(module)), "config/crd/bases/*.yaml"))
	must(t, err)
	if len(files) == 0 {
		t.Fatal("KEDA's module is not in the module cache")
	}
	for _, file := range files {
		c.apply(t, readFile(t, file))
	}
	eventually(t, func() error {
		_, err := c.request(http.MethodGet, "/apis/keda.sh/v1alpha1/scaledobjects")
		return err
	})
}

// startKEDA runs KEDA for the namespace of the examples. Both of its programs get the flags.
func (c *cluster) startKEDA(t testing.TB, flags ...string) (operator, adapter *process) {
	c.installKEDADefinitions(t)
	c.createNamespace(t, "keda")
	kubeconfig := c.kubeconfigOf(t, kedaUser)
	run := func(name string, args ...string) *process {
		cmd := command(name, slices.Concat(args, flags, []string{"--cert-dir=" + c.dir})...)
		cmd.Env = append(cmd.Env, "KUBECONFIG="+kubeconfig, "POD_NAMESPACE=keda", "KEDA_CLUSTER_OBJECT_NAMESPACE=keda", "WATCH_NAMESPACE="+streams)
		return start(t, cmd)
	}
	operator = run("keda-operator", "--metrics-bind-address=127.0.0.1:8080",
		"--health-probe-bind-address=127.0.0.1:8081", "--metrics-service-bind-address=127.0.0.1:9666")
	operator.awaitOK(t, c.probes, "http://127.0.0.1:8081/readyz")
	adapter = run("keda-adapter", "--bind-address=127.0.0.1", "--secure-port=6444", "--port=8082",
		"--metrics-service-address=127.0.0.1:9666", "--client-ca-file="+c.path("ca.crt"),
		"--tls-cert-file="+c.path("tls.crt"), "--tls-private-key-file="+c.path("tls.key"),
		"--lister-kubeconfig="+kubeconfig, "--authentication-kubeconfig="+kubeconfig, "--authorization-kubeconfig="+kubeconfig)
	adapter.awaitOK(t, c.probes, "https://127.0.0.1:6444/readyz")
	c.apply(t, `
apiVersion: v1
kind: Service
metadata: { name: adapter, namespace: keda }
spec: { type: ExternalName, externalName: localhost }
---
apiVersion: apiregistration.k8s.io/v1
kind: APIService
metadata: { name: v1beta1.external.metrics.k8s.io }
spec:
  group: external.metrics.k8s.io
  version: v1beta1
  service: { name: adapter, namespace: keda, port: 6444 }
  insecureSkipTLSVerify: true
  groupPriorityMinimum: 100
  versionPriority: 100`)
	adapter.awaitOK(t, c.http, apiServer+"/apis/external.metrics.k8s.io/v1beta1")
	return operator, adapter
}
