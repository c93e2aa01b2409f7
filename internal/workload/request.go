package workload

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"net/url"
	"path"
	"strings"
	"time"

	apierrors "k8s.io/apimachinery/pkg/api/errors"
	"k8s.io/client-go/rest"
)

const requestTimeout = 30 * time.Second

var (
	// ErrNotSeen says that the API server has not answered yet.
	ErrNotSeen = errors.New("the workload has not been seen yet")
	// ErrNoAccess is wrapped by the error for a missing permission.
	ErrNoAccess = errors.New("forbidden")

	errNotServed = errors.New("the API server does not serve")
)

// resource is a kind of object as the API's paths name it, such as "deployments" in "apps/v1".
type resource struct{ apiVersion, plural string }

var (
	deployments   = resource{"apps/v1", "deployments"}
	statefulSets  = resource{"apps/v1", "statefulsets"}
	pods          = resource{"v1", "pods"}
	events        = resource{"v1", "events"}
	hpas          = resource{"autoscaling/v2", "horizontalpodautoscalers"}
	scaledObjects = resource{"keda.sh/v1alpha1", "scaledobjects"}
)

func groupOf(apiVersion string) string {
	if group, _, found := strings.Cut(apiVersion, "/"); found {
		return group
	}
	return ""
}

func apiRoot(apiVersion string) string {
	if groupOf(apiVersion) == "" {
		return "/api/" + apiVersion
	}
	return "/apis/" + apiVersion
}

// action is one kind of request, in the terms in which RBAC grants it.
type action struct {
	verb string
	resource
	namespace, name, subresource string
}

func (a action) path() string {
	return path.Join(apiRoot(a.apiVersion), "namespaces", a.namespace, a.plural, a.name, a.subresource)
}

func (a action) String() string {
	text := a.verb + " " + a.plural
	if group := groupOf(a.apiVersion); group != "" {
		text += "." + group
	}
	if a.subresource != "" {
		text += "/" + a.subresource
	}
	if a.name != "" {
		text += fmt.Sprintf(" %q", a.name)
	}
	return text + " in namespace " + a.namespace
}

func denied(what string) error {
	return fmt.Errorf("%w: the controller needs permission to %s", ErrNoAccess, what)
}

// explain turns a failed request into an error that names the permission, the object or the server.
func (c *Cluster) explain(a action, err error) error {
	var unreachable *url.Error
	switch {
	case err == nil:
		return nil
	case errors.As(err, &unreachable):
		return fmt.Errorf("cannot reach the Kubernetes API server at %s: %w", c.host, unreachable.Err)
	case apierrors.IsUnauthorized(err):
		return fmt.Errorf("the Kubernetes API server at %s does not accept the controller's credentials", c.host)
	case apierrors.IsForbidden(err) && strings.Contains(err.Error(), "cannot "+a.verb): // not a quota or a webhook
		return denied(a.String())
	default:
		return fmt.Errorf("cannot %s: %w", a, err)
	}
}

// send makes one request, and decodes the answer into reply unless that is nil.
func send(ctx context.Context, request *rest.Request, reply any) error {
	ctx, cancel := context.WithTimeout(ctx, requestTimeout)
	defer cancel()
	result := request.Do(ctx)
	if err := result.Error(); err != nil || reply == nil {
		return err
	}
	body, _ := result.Raw()
	return json.Unmarshal(body, reply)
}
