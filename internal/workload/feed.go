package workload

import (
	"context"
	"reflect"
	"sync"

	"k8s.io/apimachinery/pkg/util/resourceversion"
)

// record is what is kept of one object.
type record[T any] struct {
	name, version string
	// topics are the keys under which views find the object.
	topics []string
	value  T
}

// shape says how the objects of a resource become records.
type shape[T any] struct {
	resource
	// variant tells apart two shapes of one resource.
	variant string
	decode  func(raw []byte) (*record[T], error)
}

type feedKey struct {
	resource
	variant, namespace string
}

// feed mirrors one resource in one namespace.
type feed[T any] struct {
	cluster *Cluster
	key     feedKey
	decode  func(raw []byte) (*record[T], error)
	stop    context.CancelFunc
	users   int // guarded by cluster.mu

	mu      sync.Mutex
	err     error // why the records are not current
	records map[string]*record[T]
	byTopic index[*record[T]]
	views   index[*view[T]]
}

type index[V comparable] map[string]map[V]struct{}

func (x index[V]) add(topic string, member V) {
	if x[topic] == nil {
		x[topic] = map[V]struct{}{}
	}
	x[topic][member] = struct{}{}
}

func (x index[V]) remove(topic string, member V) {
	if delete(x[topic], member); len(x[topic]) == 0 {
		delete(x, topic)
	}
}

// view is the part of a feed that has one topic.
type view[T any] struct {
	feed    *feed[T]
	topic   string
	changed func()
}

// openView starts the feed if nobody uses it yet. It calls changed later, and with no lock held.
func openView[T any](c *Cluster, s shape[T], namespace, topic string, changed func()) *view[T] {
	c.mu.Lock()
	defer c.mu.Unlock()
	key := feedKey{s.resource, s.variant, namespace}
	f, running := c.feeds[key].(*feed[T])
	if !running {
		ctx, stop := context.WithCancel(context.Background())
		f = &feed[T]{
			cluster: c, key: key, decode: s.decode, stop: stop, err: ErrNotSeen,
			records: map[string]*record[T]{}, byTopic: index[*record[T]]{}, views: index[*view[T]]{},
		}
		c.feeds[key] = f
		go f.run(ctx)
	}
	f.users++
	v := &view[T]{f, topic, changed}
	f.mu.Lock()
	defer f.mu.Unlock()
	f.views.add(topic, v)
	return v
}

// close may be called on a nil view.
func (v *view[T]) close() {
	if v == nil {
		return
	}
	f := v.feed
	f.cluster.mu.Lock()
	defer f.cluster.mu.Unlock()
	if f.users--; f.users == 0 {
		f.stop()
		delete(f.cluster.feeds, f.key)
	}
	f.mu.Lock()
	defer f.mu.Unlock()
	f.views.remove(v.topic, v)
}

func (v *view[T]) values() ([]T, error) {
	f := v.feed
	f.mu.Lock()
	defer f.mu.Unlock()
	if f.err != nil {
		return nil, f.err
	}
	values := make([]T, 0, len(f.byTopic[v.topic]))
	for r := range f.byTopic[v.topic] {
		values = append(values, r.value)
	}
	return values, nil
}

// amend shows a write of ours at once, ahead of the watch. An empty version keeps the record's own.
func (v *view[T]) amend(name, version string, change func(*T)) {
	f := v.feed
	f.mu.Lock()
	defer f.mu.Unlock()
	if r := f.records[name]; r != nil && !older(version, r.version) {
		change(&r.value)
		if version != "" {
			r.version = version
		}
	}
}

// older reports whether resource version a is known to precede b.
func older(a, b string) bool {
	order, err := resourceversion.CompareResourceVersion(a, b)
	return err == nil && order < 0
}

// audience is the views that a change concerns.
type audience[T any] map[*view[T]]struct{}

// update runs change under the lock, and then tells those whom it concerned.
func (f *feed[T]) update(change func(audience[T])) {
	concerned := audience[T]{}
	f.mu.Lock()
	change(concerned)
	f.mu.Unlock()
	for v := range concerned {
		v.changed()
	}
}

func (f *feed[T]) put(r *record[T], concerned audience[T]) {
	if old := f.records[r.name]; old != nil && reflect.DeepEqual(old.value, r.value) && reflect.DeepEqual(old.topics, r.topics) {
		old.version = r.version
		return
	}
	f.drop(r.name, concerned)
	f.records[r.name] = r
	for _, topic := range r.topics {
		f.byTopic.add(topic, r)
		f.concern(topic, concerned)
	}
}

func (f *feed[T]) drop(name string, concerned audience[T]) {
	r := f.records[name]
	if r == nil {
		return
	}
	delete(f.records, name)
	for _, topic := range r.topics {
		f.byTopic.remove(topic, r)
		f.concern(topic, concerned)
	}
}

func (f *feed[T]) concern(topic string, concerned audience[T]) {
	for v := range f.views[topic] {
		concerned[v] = struct{}{}
	}
}

func (f *feed[T]) setError(err error, concerned audience[T]) {
	same := err == nil && f.err == nil || err != nil && f.err != nil && err.Error() == f.err.Error()
	f.err = err
	if same {
		return
	}
	for topic := range f.views {
		f.concern(topic, concerned)
	}
}
