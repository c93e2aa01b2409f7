package native

import (
	"cmp"
	"context"
	"fmt"
	"net"
	"os/exec"
	"slices"
	"syscall"
	"time"

	"github.com/streamweave/autoscaler/providers"
)

const (
	// readyAfter is how long a worker without a port must live to count as ready.
	readyAfter = time.Second
	// provenAfter is how long a worker must live for its death to be no failed start.
	provenAfter     = 5 * time.Second
	failureShownFor = 10 * time.Minute

	// The workers are looked at often while one starts or stops, and seldom otherwise.
	busyInterval = 25 * time.Millisecond
	idleInterval = 250 * time.Millisecond
	dialTimeout  = 50 * time.Millisecond
	// leftoverWait bounds the wait for killed leftovers to let go of their port and files.
	leftoverWait = 250 * time.Millisecond
)

func (p *provider) watch(ctx context.Context) {
	var next <-chan time.Time
	for {
		select {
		case <-ctx.Done():
			return
		case <-p.wake:
		case <-next:
		}
		p.mu.Lock()
		changed := p.sweep()
		next = nil
		var logs []string
		interval := idleInterval
		for _, w := range p.workers {
			logs = append(logs, p.folder.logPath(w.Shard))
			if phase, since := w.phase(); phase != providers.Ready && time.Since(since) < provenAfter {
				interval = busyInterval
			}
		}
		p.mu.Unlock()

		if changed {
			p.env.Changed()
		}
		for _, path := range logs {
			p.rotate(path)
		}
		if len(logs) > 0 {
			next = time.After(interval)
		}
	}
}

func (p *provider) rotate(path string) {
	if err := rotateLog(path, p.settings.logLimit()); err != nil {
		p.env.Log.Warn("cannot rotate a worker's log", "error", err)
	}
}

func (p *provider) nudge() {
	select {
	case p.wake <- struct{}{}:
	default:
	}
}

// collect waits for a child to exit. It runs on after Close, or the child would stay a zombie.
func (p *provider) collect(w *worker, command *exec.Cmd) {
	_ = command.Wait()
	p.mu.Lock()
	w.exit = command.ProcessState.String()
	p.mu.Unlock()
	p.nudge()
}

// sweep moves each worker on in its life, and reports whether Observe's answer changed.
func (p *provider) sweep() (changed bool) {
	p.workers = slices.DeleteFunc(p.workers, func(w *worker) bool {
		switch alive := w.alive(); {
		case !w.StoppedAt.IsZero():
			if alive || len(w.members()) > 0 {
				p.press(w, alive)
				return false
			}
		case alive:
			changed = p.promote(w) || changed
			return false
		default:
			p.bury(w)
		}
		p.rotate(p.folder.logPath(w.Shard))
		p.release(w.record)
		changed = true
		return true
	})
	return changed
}

// press sends a stopping worker's group the signal that is due, if any.
func (p *provider) press(w *worker, alive bool) {
	if time.Since(w.StoppedAt) >= p.env.DrainTimeout {
		w.signal(syscall.SIGKILL)
	} else if p.settings.StopLeaderFirst && !alive && !w.outlived {
		w.outlived = true
		w.signal(syscall.SIGTERM)
	}
}

func (w *worker) alive() bool {
	if w.child {
		return w.exit == ""
	}
	alive, _ := w.leader()
	return alive
}

// promote notes that a living worker has become ready, or has proven that workers can start.
func (p *provider) promote(w *worker) (changed bool) {
	if w.ReadyAt.IsZero() && w.serves() {
		w.ReadyAt, changed = time.Now(), true
		p.save(w)
	}
	if !w.proven && !w.ReadyAt.IsZero() && time.Since(w.StartedAt) >= provenAfter {
		changed = changed || p.failedStarts > 0
		w.proven, p.failedStarts = true, 0
	}
	return changed
}

func (w *worker) serves() bool {
	if w.Port == 0 {
		return time.Since(w.StartedAt) >= readyAfter
	}
	conn, err := net.DialTimeout("tcp", w.address(), dialTimeout)
	if err == nil {
		_ = conn.Close()
	}
	return err == nil
}

// bury deals with a worker that died unasked, and kills what it left behind.
func (p *provider) bury(w *worker) {
	w.signal(syscall.SIGKILL)
	for deadline := time.Now().Add(leftoverWait); len(w.members()) > 0 && time.Now().Before(deadline); {
		time.Sleep(time.Millisecond)
	}
	exit, log := cmp.Or(w.exit, "exit status unknown"), p.folder.logPath(w.Shard)
	p.env.Log.Warn("worker died", "worker", w.ID, "exit", exit, "log", log)
	if !w.proven {
		p.failedStarts++
		p.failedAt = time.Now()
		p.failure = fmt.Sprintf("worker %s died as it started (%s): its output is in %s", w.ID, exit, log)
	}
}
