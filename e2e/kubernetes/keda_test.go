package kubernetes_test

import (
	"errors"
	"fmt"
	"net/http"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/streamweave/autoscaler/internal/tlsfiles/tlstest"
)

const inlinePool = "keda:streams:enrich"

// kedaStory has the examples' two workloads: ingest with a pool in the file, and enrich with an inline one.
type kedaStory struct {
	*testing.T
	*release
	load           *load
	operator       *process
	ingest, enrich object
}

var kedaValues = []string{"--values=" + examplePath("values-keda.yaml"), localPrometheus}

func TestKEDA(t *testing.T) {
	c := startCluster(t, hastened...)
	s := &kedaStory{T: t, load: startLoad(t), ingest: c.object(deployments, streams, "ingest"), enrich: c.object(deployments, streams, "enrich")}
	c.createNamespace(t, streams)
	c.startKubelet(t, streams)
	s.operator, _ = c.startKEDA(t)
	c.apply(t, example(t, "workers.yaml"))
	s.ingest.resize(t, 0)
	s.enrich.resize(t, 0)
	s.need(0, 0)
	s.release = c.install(t, kedaValues...)
	s.start(t)
	c.apply(t, example(t, "scaledobject.yaml"))
	c.apply(t, example(t, "scaledobject-inline.yaml"))
	eventually(t, s.pool(t, inlinePool, func(pool poolStatus) error { return want("observed", pool.Observed, true) }))

	s.followsExactly()
	s.survivesOutages()
	s.keepsItsWindows()
	s.refusesAndForgets()
	s.speaksTLS()
}

func (s *kedaStory) need(ingest, enrich int) {
	s.load.need("ingest", ingest)
	s.load.need("enrich", enrich)
}

func (s *kedaStory) have(ingest, enrich int) func() error {
	return func() error { return errors.Join(s.ingest.has(s, ingest)(), s.enrich.has(s, enrich)()) }
}

func (s *kedaStory) followsExactly() {
	for _, size := range []int{40, 20, 21, 20, 0} {
		step(s, fmt.Sprint("to ", size))
		s.need(size, size)
		eventually(s, s.have(size, size))
		eventually(s, s.pool(s, "ingest", serves(size)))
	}
}

func (s *kedaStory) survivesOutages() {
	step(s, "the source is down: KEDA's fallback raises the small workload, and the large one stays")
	s.need(40, 2)
	eventually(s, s.have(40, 2))
	s.load.prometheus.kill()
	eventually(s, func() error {
		must(s, s.ingest.has(s, 40)())
		return s.enrich.has(s, 5)()
	})
	throughout(s, downWindow+10*time.Second, s.have(40, 5))
	s.need(40, 40)
	s.load.startPrometheus(s)
	eventually(s, s.have(40, 40))

	step(s, "the controller is killed, stays away past KEDA's failure threshold, and returns")
	s.process.kill()
	throughout(s, 25*time.Second, s.have(40, 40))
	s.start(s)
	eventually(s, func() error {
		must(s, s.have(40, 40)())
		return s.pool(s, inlinePool, serves(40))()
	})

	step(s, "it returns without its state, to a small backlog: the size that it finds gets a whole window")
	s.process.kill()
	s.need(30, 30)
	must(s, os.RemoveAll(filepath.Join(s.root, "var/lib/streamweave-scaler")))
	s.syncVolumes(s)
	window := time.Now().Add(downWindow)
	s.start(s)
	throughout(s, time.Until(window)-time.Second, s.have(40, 40))
	eventually(s, s.have(30, 30))
}

// holdsUntil waits until the inline pool holds back a scale-in, and returns when that hold ends.
func (s *kedaStory) holdsUntil(maxWorkers int, heldBy string) (until time.Time) {
	s.Helper()
	eventually(s, s.pool(s, inlinePool, func(pool poolStatus) error {
		until = pool.HeldUntil
		return errors.Join(want("max", pool.Max, maxWorkers), want("held_by", pool.HeldBy, heldBy))
	}))
	return until
}

func (s *kedaStory) keepsItsWindows() {
	edit := func(maxWorkers int, scaleDown string) {
		s.cluster.apply(s, strings.NewReplacer(" max: 100", fmt.Sprint(" max: ", maxWorkers), "stabilization: 30s", scaleDown).
			Replace(example(s, "scaledobject-inline.yaml")))
	}
	sameEnd := func(before, after time.Time) {
		s.Helper()
		if before.IsZero() || after.Sub(before).Abs() > time.Second {
			s.Fatalf("the hold was to end at %v, and now ends at %v", before, after)
		}
		must(s, s.enrich.has(s, 30)())
	}
	step(s, "an inline pool's window runs on through an edit")
	edit(99, "stabilization: 1h")
	eventually(s, s.pool(s, inlinePool, func(pool poolStatus) error { return want("max", pool.Max, 99) }))
	s.need(30, 10)
	window := s.holdsUntil(99, "stabilization")
	throughout(s, 6*time.Second, s.have(30, 30))
	edit(98, "stabilization: 1h")
	sameEnd(window, s.holdsUntil(98, "stabilization"))

	step(s, "a restart never shortens it, and keeps the cooldown")
	s.start(s)
	if after := s.holdsUntil(98, "stabilization"); after.Before(window.Add(-time.Second)) {
		s.Fatalf("the window was to end at %v, and now ends at %v", window, after)
	}
	edit(97, "stabilization: 0s, cooldown: 1h")
	cooldown := s.holdsUntil(97, "cooldown")
	s.start(s)
	sameEnd(cooldown, s.holdsUntil(97, "cooldown"))
}

func (s *kedaStory) refusesAndForgets() {
	step(s, "a bad spec comes back to KEDA with its cause")
	s.cluster.apply(s, strings.Replace(example(s, "scaledobject-inline.yaml"), "per_worker", "per_wroker", 1))
	eventually(s, func() error { return wantText(s.operator.log(), "InvalidArgument", "per_wroker", "per_worker") })
	must(s, s.enrich.has(s, 30)())

	step(s, "an inline pool is dropped when KEDA stops asking")
	s.cluster.object(scaledObjects, streams, "enrich").remove(s)
	s.upgrade(s, append(kedaValues, "--set=config.keda.inline.expire_after=10s")...)
	eventually(s, func() error {
		_, err := s.call(s, "operator", http.MethodGet, "/v1/pools/"+inlinePool, "")
		return wantText(fmt.Sprint(err), "404")
	})
}

func (s *kedaStory) speaksTLS() {
	issue := func() {
		authority := tlstest.NewAuthority(s)
		for namespace, name := range map[string]string{releaseNamespace: "scaler-tls", streams: "keda-client"} {
			id := authority.Issue(s, name)
			s.cluster.apply(s, fmt.Sprintf("{ apiVersion: v1, kind: Secret, metadata: { name: %s, namespace: %s }, stringData: { ca.crt: %q, tls.crt: %q, tls.key: %q } }",
				name, namespace, authority.CertPEM, id.CertPEM, id.KeyPEM))
		}
	}
	// KEDA reads the Secret again when the ScaledObject changes.
	size := 30
	grows := func(manifest string) {
		s.Helper()
		size++
		s.cluster.apply(s, strings.Replace(manifest, "maxReplicaCount: 100", fmt.Sprint("maxReplicaCount: ", 100+size), 1))
		s.load.need("ingest", size)
		eventually(s, s.ingest.has(s, size))
	}
	mutual := example(s, "scaledobject-mtls.yaml")
	withTLS := append(kedaValues, "--set=tls.grpc.secretName=scaler-tls")

	step(s, "TLS")
	issue()
	s.upgrade(s, withTLS...)
	s.start(s)
	grows(strings.ReplaceAll(mutual, "- { parameter: tlsClient", "# "))

	step(s, "mutual TLS refuses KEDA until it has a certificate")
	s.upgrade(s, append(withTLS, "--set=tls.grpc.mutual=true")...)
	s.start(s)
	eventually(s, func() error { return wantText(s.operator.log(), "certificate required") })
	grows(mutual)

	step(s, "a new authority, with no restart")
	issue()
	s.syncVolumes(s)
	grows(mutual)
}
