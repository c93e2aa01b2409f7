package kubernetes_test

import (
	"errors"
	"fmt"
	"sync/atomic"
	"testing"
	"time"

	"github.com/streamweave/autoscaler/internal/workload"
	"github.com/streamweave/autoscaler/providers"
)

func conflictIsRetried(t *testing.T, s *site) {
	work := s.deploy(t, 1)
	s.conflicts.Store(2)
	must(t, open(t, s.settings("", "work")).scale(3))
	must(t, work.has(t, 3)())
	must(t, want("the conflicts left to inject", s.conflicts.Load(), -1))
}

func poolsShareWatches(t *testing.T, s *site) {
	const pools = 20
	var all []opened
	changes := make([]atomic.Int32, pools)
	for i := range pools {
		s.apply(t, workloadYAML("Deployment", s.namespace, fmt.Sprint("work-", i), 0))
	}
	for i := range pools {
		all = append(all, open(t, s.settings("", fmt.Sprint("work-", i)), func(env *providers.Env) { env.Changed = func() { changes[i].Add(1) } }))
		all[i].await(phases(0, 0, 0))
	}
	seen, bystander := changes[3].Load(), changes[4].Load()
	s.object(deployments, s.namespace, "work-3").resize(t, 2)
	eventually(t, func() error { return want("the pool was told", changes[3].Load() > seen, true) })
	all[3].await(phases(0, 2, 0))
	must(t, want("the changes told to another pool", changes[4].Load(), bystander))
	// A list and a watch for each of three resources, and a few looks for KEDA, which is absent.
	if reads := s.reads.Load(); reads >= pools {
		t.Errorf("%d pools made %d reads", pools, reads)
	}
}

func badInput(t *testing.T, s *site) {
	open(t, s.settings("Deploymint", "work")).awaitError("does not serve", "Deploymint")
	open(t, s.settings("DaemonSet", "work")).awaitError("DaemonSet with a scale subresource")
	stranger := s.settings("", "work")
	stranger.Kubeconfig = s.kubeconfig(t, apiServer, "expired")
	open(t, stranger).awaitError("does not accept the controller's credentials")

	p := open(t, s.settings("", "work"))
	p.awaitError("Deployment " + s.namespace + "/work does not exist")
	work := s.deploy(t, 2)
	p.await(phases(2, 0, 0))

	s.isDown.Store(true)
	s.proxy.CloseClientConnections()
	p.awaitError("cannot reach the Kubernetes API server at " + s.proxy.Listener.Addr().String())
	work.resize(t, 1)
	work.settle(t, 1)
	s.isDown.Store(false)
	p.await(phases(1, 0, 0))
}

// grant gives the site's ServiceAccount these rules and no others, and returns its kubeconfig.
func (s *site) grant(t *testing.T, rules string) string {
	s.apply(t, fmt.Sprintf(`
{ apiVersion: v1, kind: ServiceAccount, metadata: { name: scaler, namespace: %[1]s } }
---
{ apiVersion: rbac.authorization.k8s.io/v1, kind: Role, metadata: { name: scaler, namespace: %[1]s }, rules: [%[2]s] }
---
apiVersion: rbac.authorization.k8s.io/v1
kind: RoleBinding
metadata: { name: scaler, namespace: %[1]s }
roleRef: { apiGroup: rbac.authorization.k8s.io, kind: Role, name: scaler }
subjects: [{ kind: ServiceAccount, name: scaler, namespace: %[1]s }]`, s.namespace, rules))
	return s.kubeconfig(t, apiServer, s.serviceAccountToken(t, s.namespace, "scaler"))
}

func namespacedPermissions(t *testing.T, s *site) {
	const reading = `{ apiGroups: ["", apps, autoscaling], resources: [pods, deployments, horizontalpodautoscalers], verbs: [list, watch] }`
	work := s.deploy(t, 1)
	settings := s.settings("", "work")
	settings.Kubeconfig = s.grant(t, "{ apiGroups: [apps], resources: [deployments], verbs: [list] }")
	p := open(t, settings)
	p.awaitError("needs permission to watch deployments.apps in namespace " + s.namespace)

	s.grant(t, reading)
	p.await(phases(1, 0, 0))
	const resizing = `patch deployments.apps/scale "work" in namespace`
	must(t, wantText(fmt.Sprint(p.scale(2)), "needs permission to "+resizing))
	open(t, settings, readOnly).await(troubled(resizing, "create events", "patch pods", "delete pods"))

	s.grant(t, reading+", { apiGroups: [apps], resources: [deployments/scale], verbs: [patch] }")
	eventually(t, func() error { return p.scale(2) })
	must(t, work.has(t, 2)())
	p.await(troubled("no Event", "create events"))
}

func (s *site) scaledObject(t *testing.T, target string) object {
	s.installKEDADefinitions(t)
	s.apply(t, fmt.Sprintf(`
apiVersion: keda.sh/v1alpha1
kind: ScaledObject
metadata: { name: theirs, namespace: %s }
spec: { scaleTargetRef: { name: %s }, triggers: [{ type: external, metadata: {} }] }`, s.namespace, target))
	return s.object(scaledObjects, s.namespace, "theirs")
}

func scaledObjectIsRival(t *testing.T, s *site) {
	work := s.deploy(t, 1)
	p := open(t, s.settings("", "work"))
	p.await(phases(1, 0, 0))
	rival := s.scaledObject(t, "work")
	name := "ScaledObject " + s.namespace + "/theirs"
	p.await(troubled(name))
	must(t, wantText(fmt.Sprint(p.scale(3)), name))
	must(t, work.has(t, 1)())

	rival.patch(t, "spec: { scaleTargetRef: { kind: StatefulSet } }")
	eventually(t, func() error { return p.scale(3) })
}

func finder(t *testing.T, s *site) {
	work := s.deploy(t, 3)
	scaledObject := s.scaledObject(t, "work")
	f, err := workload.NewFinder(s.grant(t, ""), nil)
	must(t, err)
	defer f.Close()
	changed := make(chan struct{}, 1)
	watch := f.Watch(s.namespace, "theirs", func() {
		select {
		case changed <- struct{}{}:
		default:
		}
	})
	// It looks only when told, so a change that is not announced fails the test.
	awaitSize := func(parts ...string) {
		t.Helper()
		for timeout := time.After(patience); ; {
			ready, pending, err := watch.Size()
			mismatch := wantText(fmt.Sprint(ready, pending, err, errors.Is(err, workload.ErrNoAccess)), parts...)
			if mismatch == nil {
				return
			}
			select {
			case <-changed:
			case <-timeout:
				t.Fatal(mismatch)
			}
		}
	}
	awaitSize("list scaledobjects.keda.sh", "true")
	s.grant(t, "{ apiGroups: [keda.sh, apps], resources: [scaledobjects, deployments, statefulsets], verbs: [list, watch] }")
	awaitSize("3 0 <nil>")
	work.resize(t, 5)
	awaitSize("3 2 <nil>")
	scaledObject.patch(t, "spec: { scaleTargetRef: { kind: StatefulSet, name: other } }")
	awaitSize("StatefulSet "+s.namespace+"/other does not exist", "false")
	s.apply(t, workloadYAML("StatefulSet", s.namespace, "other", 7))
	awaitSize("0 7 <nil>")
	scaledObject.remove(t)
	awaitSize("ScaledObject " + s.namespace + "/theirs does not exist")
}
