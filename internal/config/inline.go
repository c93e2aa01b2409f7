package config

import "fmt"

// InlinePrefix starts the name of every pool that came in a KEDA trigger.
const InlinePrefix = "keda:"

// InlineName is the name of a ScaledObject's inline pool, if its spec gives none.
func InlineName(namespace, scaledObject string) string {
	return InlinePrefix + namespace + ":" + scaledObject
}

// shortestInlineInterval keeps one team's trigger from flooding a source that all share.
const shortestInlineInterval = 100 * shortestInterval

// ParseInline reads a pool from the spec in a ScaledObject's trigger. Its author
// is not the file's, so it may name the file's sources and nothing else outside itself.
func (f *File) ParseInline(namespace, scaledObject, spec string) (*Pool, error) {
	if len(spec) > maxInlineSize {
		return nil, fmt.Errorf("spec: is larger than the limit of %d KiB", maxInlineSize>>10)
	}
	d := newDecoder("spec")
	d.lookupEnv, d.aliasLimit = nil, maxInlineAliased
	root := d.parse([]byte(spec))
	if root == nil {
		return nil, d.err()
	}
	for _, forbidden := range []string{"providers", "keda", "shards"} {
		if key, value := entry(root, forbidden); key != nil {
			d.failf(key, "%s: an inline pool cannot have this key", forbidden)
			d.failed[value] = true
		}
	}
	pool := &Pool{}
	pool.setDefaults()
	d.decodeInto(root, pool)
	pool.KEDA = &PoolKEDA{Namespaces: Namespaces{namespace}}
	if interval := child(root, "interval"); interval != nil && pool.Interval < shortestInlineInterval {
		d.failf(interval, "interval: must be at least %v in an inline pool", shortestInlineInterval)
	}

	// A name tells apart several triggers of one ScaledObject.
	name := InlineName(namespace, scaledObject)
	if pool.Name != "" {
		d.report(root, validatePoolName(pool.Name, map[string]bool{}))
		name += ":" + pool.Name
	}
	pool.Name = name
	d.finishPool(pool, root, f)
	if err := d.err(); err != nil {
		return nil, err
	}
	return pool, nil
}
