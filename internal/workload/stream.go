package workload

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"strconv"
	"time"

	apierrors "k8s.io/apimachinery/pkg/api/errors"
	"k8s.io/apimachinery/pkg/util/wait"
)

const (
	pageSize = 500
	// watchLife is the least time after which the server is asked to end a watch.
	watchLife  = 5 * time.Minute
	firstRetry = 250 * time.Millisecond
	lastRetry  = 15 * time.Second
)

// run lists and watches until ctx ends. It stands in for client-go's informer,
// which hides a lost server behind a stale cache: here that must be the pool's error.
func (f *feed[T]) run(ctx context.Context) {
	for delay := firstRetry; ; delay = min(2*delay, lastRetry) {
		began := time.Now()
		if err := f.follow(ctx); err != nil && ctx.Err() == nil {
			f.cluster.log.Debug("cannot follow a Kubernetes resource", "error", err)
			f.update(func(concerned audience[T]) { f.setError(err, concerned) })
		}
		if time.Since(began) > 2*requestTimeout {
			delay = firstRetry
		}
		select {
		case <-ctx.Done():
			return
		case <-time.After(wait.Jitter(delay, 0.5)):
		}
	}
}

// follow returns nil when the feed only has to be listed afresh.
func (f *feed[T]) follow(ctx context.Context) error {
	listed, version, err := f.list(ctx)
	if err != nil {
		return f.explain(ctx, "list", err)
	}
	for {
		next, err := f.watch(ctx, version, listed)
		switch {
		case apierrors.IsResourceExpired(err) || apierrors.IsGone(err):
			return nil
		case err != nil:
			return f.explain(ctx, "watch", err)
		case next == version:
			return nil // not even a bookmark came, so the stream may never work
		}
		listed, version = nil, next
	}
}

func (f *feed[T]) action(verb string) action {
	return action{verb: verb, resource: f.key.resource, namespace: f.key.namespace}
}

func (f *feed[T]) explain(ctx context.Context, verb string, err error) error {
	// RBAC refuses a resource before the server looks whether it has it.
	if apierrors.IsForbidden(err) || apierrors.IsNotFound(err) {
		if served, failed := f.cluster.served(ctx, f.key.apiVersion); failed == nil && !lists(served, f.key.plural) {
			return fmt.Errorf("%w %s in %s", errNotServed, f.key.plural, f.key.apiVersion)
		}
	}
	return f.cluster.explain(f.action(verb), err)
}

func (f *feed[T]) list(ctx context.Context) (map[string]*record[T], string, error) {
	listed := map[string]*record[T]{}
	for token := ""; ; {
		var page struct {
			Metadata struct{ ResourceVersion, Continue string }
			Items    []json.RawMessage
		}
		request := f.cluster.client.Get().AbsPath(f.action("list").path()).Param("limit", strconv.Itoa(pageSize))
		if token != "" {
			request.Param("continue", token)
		}
		if err := send(ctx, request, &page); err != nil {
			return nil, "", err
		}
		for _, raw := range page.Items {
			r, err := f.decode(raw)
			if err != nil {
				return nil, "", err
			}
			listed[r.name] = r
		}
		if token = page.Metadata.Continue; token == "" {
			return listed, page.Metadata.ResourceVersion, nil
		}
	}
}

// watch applies the changes after version, and returns the last version seen. A fresh list is
// published only once the watch is accepted, so that a missing permission does not flicker.
func (f *feed[T]) watch(ctx context.Context, version string, listed map[string]*record[T]) (string, error) {
	life := wait.Jitter(watchLife, 1)
	ctx, cancel := context.WithTimeout(ctx, life+requestTimeout)
	defer cancel()
	body, err := f.cluster.client.Get().AbsPath(f.action("watch").path()).
		Param("watch", "true").Param("resourceVersion", version).Param("allowWatchBookmarks", "true").
		Param("timeoutSeconds", strconv.Itoa(int(life.Seconds()))).Stream(ctx)
	if err != nil {
		return "", err
	}
	defer body.Close()
	if listed != nil {
		f.update(func(concerned audience[T]) { f.replace(listed, version, concerned) })
	}

	for stream := json.NewDecoder(body); ; {
		var event struct {
			Type   string
			Object json.RawMessage
		}
		if stream.Decode(&event) != nil {
			return version, nil // the next request tells whether the server is gone
		}
		if event.Type == "ERROR" {
			refusal := &apierrors.StatusError{}
			return "", errors.Join(json.Unmarshal(event.Object, &refusal.ErrStatus), refusal)
		}
		r, err := f.decode(event.Object)
		if err != nil {
			return "", err
		}
		version = r.version
		f.update(func(concerned audience[T]) { f.apply(event.Type, r, concerned) })
	}
}

func (f *feed[T]) replace(listed map[string]*record[T], version string, concerned audience[T]) {
	for name := range f.records {
		if listed[name] == nil {
			f.drop(name, concerned)
		}
	}
	for name, r := range listed {
		// A write of ours may have overtaken the list. After an outage, versions may have gone back instead.
		if old := f.records[name]; old == nil || f.err != nil || !older(version, old.version) {
			f.put(r, concerned)
		}
	}
	f.setError(nil, concerned)
}

func (f *feed[T]) apply(eventType string, r *record[T], concerned audience[T]) {
	switch old := f.records[r.name]; {
	case eventType == "BOOKMARK":
	case eventType == "DELETED":
		f.drop(r.name, concerned)
	case old == nil || !older(r.version, old.version):
		f.put(r, concerned)
	}
}
