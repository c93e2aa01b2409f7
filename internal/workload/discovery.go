package workload

import (
	"context"
	"errors"
	"fmt"
	"net/url"
	"slices"
	"strings"
	"sync"

	apierrors "k8s.io/apimachinery/pkg/api/errors"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"
)

// discovery remembers where the kinds that were found are served.
type discovery struct {
	mu    sync.Mutex
	found map[kindName]scalable
}

type kindName struct{ apiVersion, kind string }

// scalable is a kind that has a scale subresource.
type scalable struct {
	resource
	kind string
}

// builtIn returns the kinds whose size and pods can be read without asking the scale subresource.
func builtIn(ref Ref) (scalable, bool) {
	for _, known := range []scalable{{deployments, "Deployment"}, {statefulSets, "StatefulSet"}} {
		if strings.EqualFold(ref.Kind, known.kind) && (ref.APIVersion == "" || ref.APIVersion == known.apiVersion) {
			return known, true
		}
	}
	return scalable{}, false
}

// discover finds a kind in its API version or, if it names none, in all that the server prefers.
func (c *Cluster) discover(ctx context.Context, name kindName) (scalable, error) {
	c.discovery.mu.Lock()
	defer c.discovery.mu.Unlock()
	if kind, ok := c.discovery.found[name]; ok {
		return kind, nil
	}
	matches, err := c.search(ctx, name)
	var unreachable *url.Error
	switch {
	case errors.As(err, &unreachable) || apierrors.IsUnauthorized(err):
		return scalable{}, c.explain(action{}, err)
	case err != nil:
		return scalable{}, fmt.Errorf("cannot look up the kind %s: %w", name.kind, err)
	case len(matches) == 0:
		return scalable{}, fmt.Errorf("%w a namespaced kind %s with a scale subresource",
			errNotServed, strings.TrimSpace(name.apiVersion+" "+name.kind))
	case len(matches) > 1:
		return scalable{}, fmt.Errorf("both %s and %s have a kind %s; set api_version",
			matches[0].apiVersion, matches[1].apiVersion, name.kind)
	}
	if c.discovery.found == nil {
		c.discovery.found = map[kindName]scalable{}
	}
	c.discovery.found[name] = matches[0]
	return matches[0], nil
}

func (c *Cluster) search(ctx context.Context, name kindName) ([]scalable, error) {
	if name.apiVersion != "" {
		return c.searchVersion(ctx, name.apiVersion, name.kind)
	}
	var all metav1.APIGroupList
	if err := send(ctx, c.client.Get().AbsPath("/apis"), &all); err != nil {
		return nil, err
	}
	matches, err := c.searchVersion(ctx, "v1", name.kind)
	for _, group := range all.Groups {
		// An aggregated API that is down must not hide a kind that lives elsewhere.
		found, _ := c.searchVersion(ctx, group.PreferredVersion.GroupVersion, name.kind)
		matches = append(matches, found...)
	}
	return matches, err
}

func (c *Cluster) searchVersion(ctx context.Context, apiVersion, kind string) ([]scalable, error) {
	served, err := c.served(ctx, apiVersion)
	for _, candidate := range served {
		if candidate.Namespaced && strings.EqualFold(candidate.Kind, kind) && lists(served, candidate.Name+"/scale") {
			return []scalable{{resource{apiVersion, candidate.Name}, candidate.Kind}}, nil
		}
	}
	return nil, err
}

// served lists the resources of an API version: none, if the server does not have it.
func (c *Cluster) served(ctx context.Context, apiVersion string) ([]metav1.APIResource, error) {
	var list metav1.APIResourceList
	if err := send(ctx, c.client.Get().AbsPath(apiRoot(apiVersion)), &list); err != nil && !apierrors.IsNotFound(err) {
		return nil, err
	}
	return list.APIResources, nil
}

func lists(served []metav1.APIResource, name string) bool {
	return slices.ContainsFunc(served, func(r metav1.APIResource) bool { return r.Name == name })
}
