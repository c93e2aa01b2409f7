package app

import (
	"context"
	"errors"
	"os"
	"reflect"
	"time"

	"github.com/streamweave/autoscaler/internal/api"
)

const watchEvery = 500 * time.Millisecond

// watcher notices changes to a file by its name, so it follows a swapped
// symlink and an editor's rename, on any file system.
type watcher struct {
	path         string
	loaded, seen os.FileInfo
}

func watchFile(path string) *watcher {
	w := &watcher{path: path}
	w.loaded, _ = os.Stat(path)
	w.seen = w.loaded
	return w
}

// changed reports a new version once it has stayed the same between two looks, so that it is not half written.
func (w *watcher) changed() bool {
	now, err := os.Stat(w.path)
	if err != nil || !now.Mode().IsRegular() {
		return false
	}
	settled := sameVersion(now, w.seen)
	if w.seen = now; !settled || sameVersion(now, w.loaded) {
		return false
	}
	w.loaded = now
	return true
}

func sameVersion(a, b os.FileInfo) bool {
	return b != nil && os.SameFile(a, b) && a.ModTime().Equal(b.ModTime()) && a.Size() == b.Size()
}

func (a *app) reloadOnDemand(ctx context.Context, file *watcher) {
	ticker := time.NewTicker(watchEvery)
	defer ticker.Stop()
	for {
		select {
		case <-ctx.Done():
			return
		case <-a.Reload:
		case <-ticker.C:
			if !file.changed() {
				continue
			}
		}
		err := a.reload()
		a.api.SetReloadRefused(err != nil)
		if a.telemetry.recordReload(err); err != nil {
			a.Log.Error("the configuration was not reloaded, and the old one stays in force", "error", err)
		} else {
			a.Log.Info("configuration reloaded")
		}
	}
}

func (a *app) reload() error {
	file, err := a.Load()
	if err != nil {
		return err
	}
	a.mu.Lock()
	defer a.mu.Unlock()
	if !reflect.DeepEqual(file.Listen, a.file.Listen) || !reflect.DeepEqual(file.State, a.file.State) || file.KEDA.Kubeconfig != a.file.KEDA.Kubeconfig {
		return errors.New("listen, state and keda.kubeconfig change only with a restart")
	}
	access, err := api.NewAccess(file, a.listeners.onLoopback())
	if err != nil {
		return err
	}
	if running := a.acting(); running != nil {
		if err := running.Apply(file); err != nil {
			return err
		}
	}
	a.file = file
	a.api.SetAccess(access)
	a.logWarnings(file)
	return nil
}
