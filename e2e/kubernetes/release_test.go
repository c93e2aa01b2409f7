package kubernetes_test

import (
	"crypto/rand"
	"encoding/json"
	"fmt"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"syscall"
	"testing"
	"time"

	appsv1 "k8s.io/api/apps/v1"
	corev1 "k8s.io/api/core/v1"
)

const (
	chart            = "../../charts/streamweave-scaler"
	releaseName      = "streamweave-scaler"
	releaseNamespace = "streamweave"
	apiURL           = "http://127.0.0.1:9460"
	// entrypoint is where the Dockerfile puts the binary.
	entrypoint = "/usr/local/bin/streamweave-scaler"
	// localPrometheus replaces the Service name in the examples' values.
	localPrometheus = "--set=config.sources.prom.prometheus.url=" + prometheusURL
)

// release is the installed chart. Its pod runs as a container would: as the pod's user, in a root that
// holds the binary and the volumes, and with no credential but the ServiceAccount's token.
type release struct {
	cluster *cluster
	root    string
	pod     corev1.PodSpec
	process *process
}

func helm(t testing.TB, args ...string) (string, error) {
	cmd := command("helm", args...)
	cmd.Env = append(cmd.Env, "HOME="+t.TempDir())
	output, err := cmd.CombinedOutput()
	if err != nil {
		err = fmt.Errorf("helm %s: %w\n%s", args[0], err, output)
	}
	return string(output), err
}

func (c *cluster) install(t testing.TB, args ...string) *release {
	t.Helper()
	// The API server itself then refuses a pod that is root, privileged or has capabilities.
	c.apply(t, fmt.Sprintf("{ apiVersion: v1, kind: Namespace, metadata: { name: %s, labels: { pod-security.kubernetes.io/enforce: restricted } } }", releaseNamespace))
	r := &release{cluster: c, root: t.TempDir()}
	r.upgrade(t, args...)
	r.unpackImage(t)
	eventually(t, func() error {
		return want("a pod was admitted", len(list[corev1.Pod](t, c, pods, releaseNamespace, "")) > 0, true)
	})
	return r
}

// upgrade changes the release and the running pod's volumes. It does not restart the pod.
func (r *release) upgrade(t testing.TB, args ...string) {
	t.Helper()
	_, err := helm(t, append([]string{"upgrade", "--install", releaseName, chart, "--namespace=" + releaseNamespace,
		"--kubeconfig=" + r.cluster.kubeconfigOf(t, admin)}, args...)...)
	must(t, err)
	var deployment appsv1.Deployment
	r.cluster.object(deployments, releaseNamespace, releaseName).read(t, &deployment)
	r.pod = deployment.Spec.Template.Spec
	r.syncVolumes(t)
}

// unpackImage also copies the C library, since the tests' binary need not be static.
func (r *release) unpackImage(t testing.TB) {
	binary, err := exec.LookPath("streamweave-scaler")
	must(t, err)
	libraries, _ := exec.Command("ldd", binary).Output() // fails for a static one
	files := map[string]string{entrypoint: binary}
	for _, library := range regexp.MustCompile(`/\S+`).FindAllString(string(libraries), -1) {
		files[library] = library
	}
	for inside, outside := range files {
		must(t, os.Chmod(writeFile(t, filepath.Join(r.root, inside), []byte(readFile(t, outside))), 0o755))
	}
}

func (r *release) syncVolumes(t testing.TB) {
	t.Helper()
	sources := map[string]corev1.VolumeSource{}
	for _, volume := range r.pod.Volumes {
		sources[volume.Name] = volume.VolumeSource
	}
	for _, mount := range r.pod.Containers[0].VolumeMounts {
		dir := filepath.Join(r.root, mount.MountPath)
		switch source := sources[mount.Name]; {
		case source.ConfigMap != nil:
			var configMap corev1.ConfigMap
			r.cluster.object(configMaps, releaseNamespace, source.ConfigMap.Name).read(t, &configMap)
			project(t, dir, configMap.Data)
		case source.Secret != nil:
			project(t, dir, r.secret(t, source.Secret.SecretName))
		default:
			must(t, os.MkdirAll(dir, 0o755))
			must(t, os.Chown(dir, 0, int(*r.pod.SecurityContext.FSGroup)))
			must(t, os.Chmod(dir, 0o775))
		}
	}
	project(t, filepath.Join(r.root, "/var/run/secrets/kubernetes.io/serviceaccount"), map[string]string{
		"token": r.cluster.serviceAccountToken(t, releaseNamespace, r.pod.ServiceAccountName), "ca.crt": string(r.cluster.authority.CertPEM), "namespace": releaseNamespace,
	})
}

func (r *release) secret(t testing.TB, name string) map[string]string {
	t.Helper()
	var secret corev1.Secret
	r.cluster.object(secrets, releaseNamespace, name).read(t, &secret)
	data := map[string]string{}
	for key, value := range secret.Data {
		data[key] = string(value)
	}
	return data
}

// project writes a volume as the kubelet does: a new folder, and one swap of a symbolic link.
func project(t testing.TB, dir string, files map[string]string) {
	version := ".." + rand.Text()
	for name, content := range files {
		writeFile(t, filepath.Join(dir, version, name), []byte(content))
		if err := os.Symlink("..data/"+name, filepath.Join(dir, name)); !os.IsExist(err) {
			must(t, err)
		}
	}
	must(t, os.Symlink(version, filepath.Join(dir, "..data_tmp")))
	must(t, os.Rename(filepath.Join(dir, "..data_tmp"), filepath.Join(dir, "..data")))
}

// exec prepares the binary to run in the container.
func (r *release) exec(t testing.TB, args ...string) *exec.Cmd {
	cmd := command(entrypoint, args...)
	cmd.Dir, cmd.SysProcAttr.Chroot = "/", r.root
	cmd.SysProcAttr.Credential = &syscall.Credential{Uid: uint32(*r.pod.SecurityContext.RunAsUser), Gid: uint32(*r.pod.SecurityContext.RunAsGroup)}
	cmd.Env = append(cmd.Env, "KUBERNETES_SERVICE_HOST=127.0.0.1", "KUBERNETES_SERVICE_PORT=6443")
	for _, variable := range r.pod.Containers[0].Env {
		switch from := variable.ValueFrom; {
		case from != nil && from.SecretKeyRef != nil:
			variable.Value = r.secret(t, from.SecretKeyRef.Name)[from.SecretKeyRef.Key]
		case from != nil && from.FieldRef.FieldPath == "status.podIP":
			variable.Value = "127.0.0.1"
		}
		cmd.Env = append(cmd.Env, variable.Name+"="+variable.Value)
	}
	return cmd
}

// start kills the container if it runs, starts it, and waits for its probes to pass.
func (r *release) start(t testing.TB) {
	t.Helper()
	if r.process != nil {
		r.process.kill()
	}
	container := r.pod.Containers[0]
	r.process = start(t, r.exec(t, container.Args...))
	ports := map[string]int32{}
	for _, port := range container.Ports {
		ports[port.Name] = port.ContainerPort
	}
	for _, probe := range []*corev1.Probe{container.StartupProbe, container.LivenessProbe, container.ReadinessProbe} {
		get := probe.HTTPGet
		r.process.awaitOK(t, r.cluster.probes, fmt.Sprintf("%s://127.0.0.1:%d%s", strings.ToLower(string(get.Scheme)), ports[get.Port.StrVal], get.Path))
	}
}

// check runs `check` in the container.
func (r *release) check(t testing.TB, flags ...string) (string, error) {
	output, err := r.exec(t, append([]string{"check", "--config", r.pod.Containers[0].Args[2]}, flags...)...).CombinedOutput()
	return string(output), err
}

// call uses one of the chart's tokens, or none.
func (r *release) call(t testing.TB, token, method, path, body string) (string, error) {
	return call(http.DefaultClient, method, apiURL+path, r.secret(t, releaseName)[token], body)
}

type poolStatus struct {
	Max, Desired, Ready, Pending int
	Observed                     bool
	HeldBy                       string    `json:"held_by"`
	HeldUntil                    time.Time `json:"held_until"`
	Errors                       []string
}

// pool checks a pool's status.
func (r *release) pool(t testing.TB, name string, check func(poolStatus) error) func() error {
	return func() error {
		body, err := r.call(t, "operator", http.MethodGet, "/v1/pools/"+name, "")
		if err != nil {
			return err
		}
		var pool poolStatus
		must(t, json.Unmarshal([]byte(body), &pool))
		if err := check(pool); err != nil {
			return fmt.Errorf("%w, in %.1500s", err, body)
		}
		return nil
	}
}

func reports(parts ...string) func(poolStatus) error {
	return func(pool poolStatus) error { return wantText(strings.Join(pool.Errors, "\n"), parts...) }
}

func serves(ready int) func(poolStatus) error {
	return func(pool poolStatus) error {
		return want("[desired ready pending]", [...]int{pool.Desired, pool.Ready, pool.Pending}, [...]int{ready, ready, 0})
	}
}
