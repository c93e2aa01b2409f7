// Package workload follows and resizes Kubernetes workloads.
//
// Everything is read from watches, one for each resource and namespace however
// many pools use it, and only the few fields that scaling needs are kept.
package workload

import (
	"cmp"
	"errors"
	"fmt"
	"log/slog"
	"os"
	"sync"

	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"
	"k8s.io/apimachinery/pkg/runtime"
	"k8s.io/apimachinery/pkg/runtime/schema"
	"k8s.io/apimachinery/pkg/runtime/serializer"
	"k8s.io/client-go/rest"
	"k8s.io/client-go/tools/clientcmd"
)

// agent is our name in the API server's audit log, in managed fields and in Events.
const agent = "streamweave-scaler"

// maxWrites bounds the writes in flight to one cluster. The API server's own fairness does the rest.
const maxWrites = 32

// Cluster is a connection to an API server, shared by all who name the same kubeconfig and context.
type Cluster struct {
	// Namespace is the context's namespace, or the pod's own.
	Namespace string

	key    clusterKey
	users  int // guarded by clusters
	host   string
	client *rest.RESTClient
	writes chan struct{}
	log    *slog.Logger

	mu    sync.Mutex
	feeds map[feedKey]any

	discovery discovery
}

type clusterKey struct{ kubeconfig, context string }

var clusters = struct {
	sync.Mutex
	open map[clusterKey]*Cluster
}{open: map[clusterKey]*Cluster{}}

// Connect returns the cluster of a kubeconfig, and contacts nothing. Without a file, it
// looks at $KUBECONFIG or ~/.kube/config, and then at the pod's ServiceAccount.
func Connect(kubeconfig, context string, log *slog.Logger) (*Cluster, error) {
	clusters.Lock()
	defer clusters.Unlock()
	key := clusterKey{kubeconfig, context}
	cluster := clusters.open[key]
	if cluster == nil {
		var err error
		if cluster, err = newCluster(key, log); err != nil {
			return nil, err
		}
		clusters.open[key] = cluster
	}
	cluster.users++
	return cluster, nil
}

// Close gives up one share of the connection.
func (c *Cluster) Close() {
	clusters.Lock()
	defer clusters.Unlock()
	if c.users--; c.users == 0 {
		delete(clusters.open, c.key)
	}
}

func newCluster(key clusterKey, log *slog.Logger) (*Cluster, error) {
	rules := clientcmd.NewDefaultClientConfigLoadingRules()
	rules.ExplicitPath = key.kubeconfig
	rules.MigrationRules = nil // they would copy files in the user's home
	loader := clientcmd.NewNonInteractiveDeferredLoadingClientConfig(rules, &clientcmd.ConfigOverrides{CurrentContext: key.context})
	config, err := loader.ClientConfig()
	if clientcmd.IsEmptyConfig(err) {
		if files := cmp.Or(key.kubeconfig, os.Getenv("KUBECONFIG")); files != "" {
			return nil, fmt.Errorf("the kubeconfig %s is missing, or names no cluster", files)
		}
		return nil, errors.New("no Kubernetes cluster is configured: name a kubeconfig, set $KUBECONFIG, or run in a pod that has a ServiceAccount token")
	}
	if err != nil {
		return nil, fmt.Errorf("kubeconfig: %w", err)
	}
	namespace, _, err := loader.Namespace()
	if err != nil {
		return nil, fmt.Errorf("kubeconfig: %w", err)
	}

	// The client decodes only the server's refusals; objects are decoded into our own small types.
	scheme := runtime.NewScheme()
	metav1.AddToGroupVersion(scheme, schema.GroupVersion{Version: "v1"})
	config.NegotiatedSerializer = serializer.NewCodecFactory(scheme).WithoutConversion()
	config.UserAgent, config.QPS, config.WarningHandler = agent, -1, rest.NoWarnings{}
	client, err := rest.UnversionedRESTClientFor(config)
	if err != nil {
		return nil, fmt.Errorf("kubeconfig: %w", err)
	}
	if log == nil {
		log = slog.New(slog.DiscardHandler)
	}
	return &Cluster{
		Namespace: namespace,
		key:       key,
		host:      client.Get().URL().Host,
		client:    client,
		writes:    make(chan struct{}, maxWrites),
		log:       log,
		feeds:     map[feedKey]any{},
	}, nil
}

func configuredByEnvironment() bool {
	if os.Getenv(clientcmd.RecommendedConfigPathEnvVar) != "" {
		return true
	}
	_, err := rest.InClusterConfig()
	return err == nil
}
