package controller

import (
	"fmt"
	"net/url"
	"strings"
	"time"

	"github.com/streamweave/autoscaler/internal/config"
	"github.com/streamweave/autoscaler/internal/keda"
	"github.com/streamweave/autoscaler/internal/store"
)

// inlineKey is a trigger that carries its own pool.
type inlineKey struct{ namespace, scaledObject, spec string }

func (p *Pool) isInline() bool { return strings.HasPrefix(p.name, config.InlinePrefix) }

func (c *Controller) inlinePool(key inlineKey) (*Pool, error) {
	c.mu.RLock()
	pool := c.inline[key]
	c.mu.RUnlock()
	if pool != nil {
		return pool, nil
	}
	// A bad trigger is refused before it can wait for the lock.
	if _, err := parseInline(key, c.loaded.Load().file); err != nil {
		return nil, err
	}

	c.applying.Lock()
	defer c.applying.Unlock()
	from := c.loaded.Load()
	spec, err := parseInline(key, from.file)
	if err != nil {
		return nil, err
	}
	if err := c.ctx.Err(); err != nil {
		return nil, err
	}
	if pool = c.lookup(spec.Name); pool == nil {
		if limit := from.file.KEDA.Inline.MaxPools; len(c.inline) >= limit {
			return nil, fmt.Errorf("%w: keda.inline.max_pools is %d", keda.ErrTooMany, limit)
		}
		if pool, err = c.loadPool(spec.Name); err != nil {
			return nil, err
		}
	}
	pool.askedAt.Store(time.Now().UnixNano())
	if running := pool.setup.Load(); running == nil || running.spec.Fingerprint != spec.Fingerprint {
		pool.configure(spec, from)
	}
	c.mu.Lock()
	defer c.mu.Unlock()
	delete(c.inline, pool.inlineKey)
	c.pools[pool.name], c.inline[key], pool.inlineKey = pool, pool, key
	return pool, nil
}

func parseInline(key inlineKey, file *config.File) (*config.Pool, error) {
	switch settings := file.KEDA.Inline; {
	case settings == nil:
		return nil, fmt.Errorf("%w: a trigger with a spec needs keda.inline in the controller's configuration", keda.ErrNamespace)
	case !settings.Namespaces.Allow(key.namespace):
		return nil, fmt.Errorf("%w: keda.inline.namespaces does not list %.70q", keda.ErrNamespace, key.namespace)
	}
	spec, err := file.ParseInline(key.namespace, key.scaledObject, key.spec)
	if err != nil {
		return nil, fmt.Errorf("%w: %s", keda.ErrBadTrigger, strings.ReplaceAll(err.Error(), "\n", "; "))
	}
	return spec, nil
}

// reviseInline holds the inline pools to a new configuration.
func (c *Controller) reviseInline(from *loaded) {
	for key, pool := range c.inline {
		if spec, err := parseInline(key, from.file); err != nil {
			c.remove(pool)
		} else if spec.Fingerprint != pool.setup.Load().spec.Fingerprint {
			pool.configure(spec, from)
		}
	}
}

// sweepInline drops the pools that KEDA has stopped asking for, since it does not say when a ScaledObject is deleted.
func (c *Controller) sweepInline() {
	started, sweptStore := time.Now(), false
	for {
		settings, pause := c.loaded.Load().file.KEDA.Inline, time.Minute
		if settings != nil {
			pause = min(pause, settings.ExpireAfter/4)
		}
		select {
		case <-c.ctx.Done():
			return
		case <-time.After(pause):
		}
		if settings == nil {
			continue
		}
		c.applying.Lock()
		for _, pool := range c.inline {
			if time.Since(time.Unix(0, pool.askedAt.Load())) > settings.ExpireAfter {
				c.remove(pool)
			}
		}
		if !sweptStore && time.Since(started) > settings.ExpireAfter {
			sweptStore = c.forgetUnaskedInline() == nil
		}
		c.applying.Unlock()
	}
}

// forgetUnaskedInline drops the records of inline pools that went away while the controller was down.
func (c *Controller) forgetUnaskedInline() error {
	records, err := c.options.Store.List(store.PoolKey(config.InlinePrefix))
	for key := range records {
		if name, err := url.PathUnescape(strings.Split(key, "/")[1]); err == nil && c.lookup(name) == nil {
			c.options.Store.Delete(key)
		}
	}
	return err
}
