package kubernetes_test

import (
	"errors"
	"flag"
	"fmt"
	"maps"
	"net/http"
	"net/http/httptest"
	"net/http/httputil"
	"net/url"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	appsv1 "k8s.io/api/apps/v1"
)

var (
	poolCount   = flag.Int("pools", 1000, "workloads on each side of BenchmarkManyPools")
	tuneManager = flag.Bool("tune-manager", false, "keep the controller manager's request limit raised while BenchmarkManyPools measures")
)

// side is one of the two ways to scale, and what it has cost.
type side struct {
	namespace, prometheus string
	queries               atomic.Int64
	sizes                 *sizeRecord
}

// BenchmarkManyPools sets standalone pools beside as many stock ScaledObjects, and raises every backlog at once.
// The jump is from 1 to 4 replicas, the most that an HPA with no behavior block allows in one step.
func BenchmarkManyPools(b *testing.B) {
	const before, after, quiet, longWait = 1, 4, time.Minute, 30 * time.Minute
	c, load := startCluster(b, unthrottled...), startLoad(b)
	ours, theirs := c.newSide(b, "standalone", after), c.newSide(b, streams, after)
	c.countRequests(b)
	// KEDA patches each active object at every poll, so its default of 20 requests a second stalls it at about 600 objects.
	operator, adapter := c.startKEDA(b, unthrottled...)
	var pools strings.Builder
	names := make([]string, *poolCount)
	for i := range names {
		names[i] = fmt.Sprint("work-", i)
		load.need(names[i], before)
		c.apply(b, workloadYAML("Deployment", ours.namespace, names[i], before)+workloadYAML("Deployment", theirs.namespace, names[i], before))
		c.apply(b, stockScaledObject(names[i], theirs.prometheus))
		pools.WriteString(standalonePool(ours.namespace, names[i],
			fmt.Sprintf("query: sum by (graph_id) (streamweave_backlog_size), match: { graph_id: %s }", names[i])))
	}
	within(b, longWait, 10*time.Second, func() error {
		ready := 0
		for _, deployment := range list[appsv1.Deployment](b, c, deployments, "", "") {
			ready += int(deployment.Status.ReadyReplicas)
		}
		return errors.Join(want("the number of ready pods", ready, 2*before*len(names)), c.autoscalersRun(b, len(names))())
	})
	step(b, "all is in place")
	if !*tuneManager {
		c.startManager(b)
	}
	r := c.install(b, poolValues(b, ours.prometheus, pools.String()))
	r.start(b)
	eventually(b, r.pool(b, names[len(names)-1], serves(before)))
	unmoved := func() error { return want("the workloads that have grown", ours.sizes.count()+theirs.sizes.count(), 0) }
	throughout(b, quiet, unmoved)

	requestsBefore, ourQueries, theirQueries := c.requests(b), ours.queries.Load(), theirs.queries.Load()
	throughout(b, quiet, unmoved)
	requests := c.requests(b)
	ourQueries, theirQueries = ours.queries.Load()-ourQueries, theirs.queries.Load()-theirQueries
	atRest := func(user string) float64 { return requests[user] - requestsBefore[user] }

	jump := time.Now()
	for _, name := range names {
		load.need(name, after)
	}
	within(b, longWait, time.Second, func() error {
		return want("the workloads that have grown", ours.sizes.count()+theirs.sizes.count(), 2*len(names))
	})
	last := func(s *side) float64 {
		return slices.MaxFunc(slices.Collect(maps.Values(s.sizes.reached)), time.Time.Compare).Sub(jump).Seconds()
	}
	ourMemory, theirMemory := r.process.peakMiB(b), operator.peakMiB(b)+adapter.peakMiB(b)

	fmt.Printf("\n| %d workloads each | us standalone | KEDA's Prometheus trigger |\n| --- | --- | --- |\n", len(names))
	fmt.Printf("| seconds until all have reacted | %.1f | %.1f |\n", last(ours), last(theirs))
	fmt.Printf("| peak resident memory, MiB | %.0f | %.0f |\n", ourMemory, theirMemory)
	fmt.Printf("| Prometheus requests in a minute at rest | %d | %d |\n", ourQueries, theirQueries)
	fmt.Printf("| API server requests in a minute at rest | %.0f | %.0f, and %.0f by the controller manager |\n\n", atRest(releaseName), atRest(kedaUser), atRest(managerUser))
	reportTarget("sooner", last(theirs)/last(ours), 5)
	reportTarget("less memory", theirMemory/ourMemory, 3)
	b.ReportMetric(0, "ns/op")
}

func (c *cluster) newSide(t testing.TB, namespace string, size int) *side {
	c.createNamespace(t, namespace)
	c.startKubelet(t, namespace)
	s := &side{namespace: namespace, sizes: c.recordSizes(t, namespace, size)}
	upstream, err := url.Parse(prometheusURL)
	must(t, err)
	forward := httputil.NewSingleHostReverseProxy(upstream)
	forward.Transport = &http.Transport{MaxIdleConnsPerHost: 100}
	proxy := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		s.queries.Add(1)
		forward.ServeHTTP(w, r)
	}))
	t.Cleanup(proxy.Close)
	s.prometheus = proxy.URL
	return s
}

// countRequests gives each program a flow schema, by which the API server counts. The priorities are those of a real cluster.
func (c *cluster) countRequests(t testing.TB) {
	for name, who := range map[string]struct{ user, priority string }{
		releaseName: {"system:serviceaccount:" + releaseNamespace + ":" + releaseName, "workload-low"},
		kedaUser:    {kedaUser, "workload-low"},
		managerUser: {managerUser, "workload-high"},
	} {
		c.apply(t, fmt.Sprintf(`
apiVersion: flowcontrol.apiserver.k8s.io/v1
kind: FlowSchema
metadata: { name: %s }
spec:
  matchingPrecedence: 500
  priorityLevelConfiguration: { name: %s }
  distinguisherMethod: { type: ByUser }
  rules:
    - subjects: [{ kind: User, user: { name: %q } }]
      resourceRules: [{ verbs: ["*"], apiGroups: ["*"], resources: ["*"], namespaces: ["*"], clusterScope: true }]
      nonResourceRules: [{ verbs: ["*"], nonResourceURLs: ["*"] }]`, name, who.priority, who.user))
	}
}

var dispatched = regexp.MustCompile(`apiserver_flowcontrol_dispatched_requests_total\{flow_schema="([^"]+)".*\} (\S+)`)

func (c *cluster) requests(t testing.TB) map[string]float64 {
	metrics, err := c.request(http.MethodGet, "/metrics")
	must(t, err)
	counts := map[string]float64{}
	for _, match := range dispatched.FindAllStringSubmatch(metrics, -1) {
		counts[match[1]], err = strconv.ParseFloat(match[2], 64)
		must(t, err)
	}
	for _, name := range []string{releaseName, kedaUser, managerUser} {
		must(t, want("the API server counts the requests of "+name, counts[name] > 0, true))
	}
	return counts
}
