package kubernetes_test

import (
	"encoding/json"
	"fmt"
	"net/http"
	"path/filepath"
	"strings"
	"testing"

	corev1 "k8s.io/api/core/v1"
	policyv1 "k8s.io/api/policy/v1"
)

var everyOption = []string{
	"--set=replicas=3,state.etcd.endpoints={https://127.0.0.1:2379},state.etcd.username=scaler,state.etcd.passwordSecret=files",
	"--set=state.etcd.tls.secretName=files,state.etcd.tls.mutual=true,tls.grpc.secretName=files,tls.grpc.mutual=true,tls.http.secretName=files",
	"--set=networkPolicy.enabled=true,serviceMonitor.enabled=true,prometheusRule.enabled=true,grafanaDashboard.enabled=true",
	"--set=config.keda.inline.namespaces={*},rbac.customKinds[0].kind=Crew,rbac.customKinds[0].apiGroup=example.com,rbac.customKinds[0].resource=crews",
	"--set=nodeSelector.pool=system,podLabels.team=streams,serviceMonitor.labels.release=prometheus",
}

func TestChartLints(t *testing.T) {
	for _, values := range [][]string{nil, kedaValues, {"--values=" + examplePath("values-standalone.yaml")}, everyOption} {
		_, err := helm(t, append([]string{"lint", "--strict", chart}, values...)...)
		must(t, err)
	}
}

func TestChartRefusesBadValues(t *testing.T) {
	for values, complaint := range map[string]string{
		"replicas=2":                 "needs state.etcd",
		"replica=2":                  "'replica' not allowed",
		"config.listen.http=:80":     "'listen' not allowed",
		"tls.grpc.mutual=true":       "needs tls.grpc.secretName",
		"image.pullPolicy=Sometimes": "pullPolicy",
		"config.pools[0].name=p,config.pools[0].providers[0].kubernetes.kind=Crew": "rbac.customKinds",
	} {
		_, err := helm(t, "template", chart, "--set="+values)
		if mismatch := wantText(fmt.Sprint(err), complaint); mismatch != nil {
			t.Errorf("%s: %v", values, mismatch)
		}
	}
}

func TestChartInstalls(t *testing.T) {
	c := startCluster(t, hastened...)
	c.createNamespace(t, streams)

	step(t, "the defaults run, and refuse a change without a token")
	r := c.install(t)
	must(t, want("readOnlyRootFilesystem", *r.pod.Containers[0].SecurityContext.ReadOnlyRootFilesystem, true))
	r.start(t)
	fixed := "--values=" + writeFile(t, filepath.Join(t.TempDir(), "values.yaml"), []byte("config: { pools: [{ name: fixed, min: 2, max: 2 }] }"))
	pause := func(token string) error {
		_, err := r.call(t, token, http.MethodPut, "/v1/pools/fixed/override", `{"paused": true}`)
		return err
	}
	r.upgrade(t, fixed)
	eventually(t, func() error { return pause("operator") })
	must(t, wantText(fmt.Sprint(pause("")), "401"))
	must(t, wantText(fmt.Sprint(pause("worker")), "403"))

	step(t, "permissions follow the configuration")
	r.upgrade(t, kedaValues...)
	c.expectAccess(t, map[string]bool{
		"watch keda.sh scaledobjects streams": true, "watch apps deployments streams": true, "watch apps deployments default": false,
		"list - pods streams": false, "patch apps deployments/scale streams ingest": false,
	})
	r.upgrade(t, "--values="+examplePath("values-standalone.yaml"))
	c.expectAccess(t, map[string]bool{
		"patch apps deployments/scale streams ingest": true, "patch apps deployments/scale streams enrich": false,
		"patch apps deployments streams ingest": false, "list - pods default": false, "create - pods streams": false,
		"get - secrets streams": false, "get - secrets " + releaseNamespace: false,
	})

	step(t, "the state is in etcd")
	r.upgrade(t, fixed, "--set=state.etcd.endpoints={"+etcdEndpoint+"}")
	r.start(t)
	eventually(t, func() error { return pause("operator") })

	step(t, "every option is accepted by the API server and by the binary")
	for _, kind := range []string{"ServiceMonitor", "PrometheusRule"} {
		c.apply(t, fmt.Sprintf(`
apiVersion: apiextensions.k8s.io/v1
kind: CustomResourceDefinition
metadata: { name: %[2]ss.monitoring.coreos.com }
spec:
  group: monitoring.coreos.com
  scope: Namespaced
  names: { kind: %[1]s, plural: %[2]ss }
  versions: [{ name: v1, served: true, storage: true, schema: { openAPIV3Schema: { type: object, x-kubernetes-preserve-unknown-fields: true } } }]`,
			kind, strings.ToLower(kind)))
	}
	id := c.authority.Issue(t, "scaler")
	c.apply(t, fmt.Sprintf("{ apiVersion: v1, kind: Secret, metadata: { name: files, namespace: %s }, stringData: { password: open, ca.crt: %q, tls.crt: %q, tls.key: %q } }",
		releaseNamespace, c.authority.CertPEM, id.CertPEM, id.KeyPEM))
	r.process.kill()
	r.upgrade(t, everyOption...)
	if output, err := r.check(t); err != nil {
		t.Fatalf("check: %v\n%s", err, output)
	}
	c.expectAccess(t, map[string]bool{"watch example.com crews default": true, "get example.com crews/scale default": true, "list - pods default": false})
	var budget policyv1.PodDisruptionBudget
	c.object(policyv1.SchemeGroupVersion.WithResource("poddisruptionbudgets"), releaseNamespace, releaseName).read(t, &budget)
	must(t, want("maxUnavailable", budget.Spec.MaxUnavailable.IntValue(), 1))
	var dashboard corev1.ConfigMap
	c.object(configMaps, releaseNamespace, releaseName+"-dashboard").read(t, &dashboard)
	must(t, want("the dashboard is JSON", json.Valid([]byte(dashboard.Data["streamweave-scaler.json"])), true))
}

// expectAccess asks what the chart's ServiceAccount may do. A key is "VERB GROUP RESOURCE NAMESPACE [NAME]", with - for the core group.
func (c *cluster) expectAccess(t *testing.T, expected map[string]bool) {
	t.Helper()
	token := c.serviceAccountToken(t, releaseNamespace, releaseName)
	for action, allowed := range expected {
		words := append(strings.Fields(action), "")
		resource, subresource, _ := strings.Cut(words[2], "/")
		review := fmt.Sprintf(`{"spec": {"resourceAttributes": {"verb": %q, "group": %q, "resource": %q, "subresource": %q, "namespace": %q, "name": %q}}}`,
			words[0], strings.Trim(words[1], "-"), resource, subresource, words[3], words[4])
		eventually(t, func() error {
			answer, err := call(c.probes, http.MethodPost, apiServer+"/apis/authorization.k8s.io/v1/selfsubjectaccessreviews", token, review)
			if err != nil {
				return err
			}
			if err := wantText(answer, fmt.Sprintf(`"allowed":%t`, allowed)); err != nil {
				return fmt.Errorf("%s: %w", action, err)
			}
			return nil
		})
	}
}
