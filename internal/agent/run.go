package agent

import (
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"log/slog"
	"net"
	"net/url"
	"path/filepath"
	"sync"
	"time"

	"github.com/streamweave/autoscaler/internal/config"
	"github.com/streamweave/autoscaler/internal/opengris"
	"github.com/streamweave/autoscaler/internal/store"
	"github.com/streamweave/autoscaler/internal/zmtp"
	"github.com/streamweave/autoscaler/providers"
)

// Job is one provider, and who decides for it: the callers of a webhook, the peer that it connects to, or nobody.
type Job struct {
	Spec Spec

	Listen string
	Token  string
	TLS    *tls.Config

	Connect   string
	Dialect   opengris.Dialect
	Heartbeat time.Duration

	// Fixed runs Spec.Max workers, and talks to nobody.
	Fixed bool
}

// NewJob returns the job for one of a pool's providers, with nobody to decide for it yet.
func NewJob(file *config.File, pool *config.Pool, entry *config.Provider) Job {
	most := pool.Scaler.Max
	if entry.Max != nil && (pool.Sizing.Max == nil || *entry.Max < most) {
		most = *entry.Max
	}
	return Job{Spec: Spec{
		Settings: entry.Settings, Max: most, Interval: pool.ReconcileInterval,
		Capabilities: opengris.Capabilities{}.Pick(string(entry.Capabilities)),
		Env: providers.Env{
			Pool: pool.Name, ID: entry.ID, GroupSize: entry.GroupSize, DrainTimeout: pool.DrainTimeout, BaseDir: file.BaseDir,
			// Each has a store of its own, so that adapters and a controller can share a configuration.
			StateDir: filepath.Join(file.State.Path, "adapters", url.PathEscape(pool.Name+"/"+entry.ID)),
		},
	}}
}

// Run does the jobs until ctx ends or one fails, and leaves their workers running.
func Run(ctx context.Context, jobs []Job, log *slog.Logger) error {
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	failures := make([]error, len(jobs))
	var running sync.WaitGroup
	for i, job := range jobs {
		job.Spec.Env.Log = log.With("provider", job.Spec.Env.ID)
		running.Go(func() {
			if err := job.run(ctx); err != nil {
				failures[i] = fmt.Errorf("%s: %w", job.Spec.Env.ID, err)
				cancel()
			}
		})
	}
	running.Wait()
	return errors.Join(failures...)
}

func (j Job) run(ctx context.Context) (err error) {
	if j.Dialect == opengris.Adapter && len(j.Spec.Env.ID) > MaxID || len(j.Spec.Env.ID) > opengris.MaxText {
		return fmt.Errorf("the id is too long for the protocol; %d bytes always fit", MaxID)
	}
	if j.Connect != "" {
		if j.Connect, err = zmtp.Address(j.Connect); err != nil {
			return err
		}
	}
	stored, err := store.Open(j.Spec.Env.StateDir)
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, stored.Close()) }()
	var listener net.Listener
	if j.Listen != "" {
		if listener, err = net.Listen("tcp", j.Listen); err != nil {
			return fmt.Errorf("%w; free the address, or set --listen", err)
		}
		defer listener.Close()
	}
	j.Spec.Memory, j.Spec.Env.Memory = store.Record{Store: stored, Key: "adapter"}, store.Record{Store: stored, Key: "provider"}
	host, err := Open(ctx, j.Spec)
	if err != nil {
		return err
	}
	defer host.Close()

	ctx, cancel := context.WithCancel(ctx)
	var keeping sync.WaitGroup
	defer keeping.Wait()
	defer cancel()
	keeping.Go(func() { host.Keep(ctx) })
	switch {
	case listener != nil:
		return host.ServeWebhook(ctx, listener, j.Token, j.TLS)
	case j.Fixed:
		if err := host.SetDesired(ctx, []opengris.Request{{Workers: uint32(j.Spec.Max)}}); err != nil {
			return err
		}
		<-ctx.Done()
	default:
		Dealer{Host: host, Address: j.Connect, Dialect: j.Dialect, Heartbeat: j.Heartbeat}.Run(ctx)
	}
	return nil
}
