package scaler

import (
	"fmt"
	"slices"
	"strings"
	"syscall"
	"testing"

	"github.com/streamweave/autoscaler/e2e/harness"
)

// pair is our controller and two of our adapters: first has two groups of two, second four workers.
type pair struct {
	*world
	c        *harness.Controller
	args     map[string][]string
	adapters map[string]*harness.Process
}

func newPair(t *testing.T, dialect, timeout string) *pair {
	p := &pair{world: newWorld(t, dialect), args: map[string][]string{}, adapters: map[string]*harness.Process{}}
	config, router := p.write("a.yaml", sleepy), harness.FreeAddress(t)
	var entries, hooks []string
	for _, id := range []string{"first", "second"} {
		p.args[id] = []string{"--config", config, "--provider", id, "--dialect", dialect, "--connect", router, "--heartbeat", "100ms"}
		kind := fmt.Sprintf("adapter: { listen: %q, dialect: %s, timeout: %s }", router, dialect, timeout)
		if dialect == "webhook" {
			address := harness.FreeAddress(t)
			p.args[id] = []string{"--config", config, "--provider", id, "--listen", address}
			kind = fmt.Sprintf(`webhook: { url: "http://%s" }`, address)
			hooks = append(hooks, address)
		}
		entries = append(entries, fmt.Sprintf("{ id: %s, max: 4, %s }", id, kind))
		p.start(id)
	}
	for _, address := range hooks {
		listening(t, address)
	}
	p.c = p.controller(entries...)
	return p
}

func (p *pair) start(id string) { p.adapters[id] = p.adapter(p.args[id]...) }

func (p *pair) all() []int { return append(p.workers("first"), p.workers("second")...) }

// agree waits until the controller's count and the machine's processes are both these.
func (p *pair) agree(first, second int) {
	p.t.Helper()
	p.c.WaitForPool("p", fmt.Sprint(first, " and ", second, " workers"), func(pool harness.Pool) bool {
		return pool.Providers[0].Ready == first && pool.Providers[1].Ready == second && pool.Pending+pool.Draining == 0 &&
			len(p.workers("first")) == first && len(p.workers("second")) == second
	})
}

func TestKillsDoubleAndOrphanNothing(t *testing.T) {
	for dialect := range releases {
		t.Run(dialect, func(t *testing.T) {
			p := newPair(t, dialect, "2m")
			size(p.c, 5)
			p.agree(4, 1)
			before := p.all()

			// Each side comes back and does something new, and the workers from before are still the same.
			p.c.Kill()
			p.c.Start()
			size(p.c, 6)
			p.agree(4, 2)
			for id, adapter := range p.adapters {
				adapter.Kill()
				p.start(id)
			}
			size(p.c, 7)
			p.agree(4, 3)
			if after := p.all(); slices.ContainsFunc(before, func(pid int) bool { return !slices.Contains(after, pid) }) {
				t.Fatalf("the workers were %v, and are %v", before, after)
			}

			// Then each is killed in the thick of it: as soon as a scale-out shows its first process.
			for _, victim := range []string{"controller", "first"} {
				size(p.c, 0)
				p.agree(0, 0)
				size(p.c, 8)
				harness.Eventually(t, "a worker", func() error { return want(len(p.all()) > 0, true) })
				if victim == "controller" {
					p.c.Kill()
					p.c.Start()
					size(p.c, 8)
				} else {
					p.adapters[victim].Kill()
					p.start(victim)
				}
				p.agree(4, 4)
			}
			p.killBetweenCommandAndReply()
			size(p.c, 0)
			p.agree(0, 0)
			if pool := settled(p.c, 0); strings.Contains(fmt.Sprint(pool), "orphan") {
				t.Errorf("%+v", pool)
			}
		})
	}
}

// killBetweenCommandAndReply holds an adapter still, so that it can act only once the controller is dead.
func (p *pair) killBetweenCommandAndReply() {
	size(p.c, 4)
	p.agree(4, 0)
	p.adapters["second"].Signal(syscall.SIGSTOP)
	size(p.c, 6)
	p.c.WaitForPool("p", "the decision", func(pool harness.Pool) bool { return pool.Providers[1].Desired == 2 })
	p.c.Kill()
	p.adapters["second"].Signal(syscall.SIGCONT)
	p.c.Start()
	size(p.c, 6)
	p.agree(4, 2)
}

func TestSilentAdapterSpillsOverAndReturns(t *testing.T) {
	for _, dialect := range []string{"adapter", "manager"} {
		t.Run(dialect, func(t *testing.T) {
			p := newPair(t, dialect, "3s")
			size(p.c, 2)
			p.agree(2, 0)
			p.adapters["first"].Kill()
			p.expect(2, 2)
			p.c.WaitForPool("p", "word of the silence", func(pool harness.Pool) bool { return strings.Contains(pool.Providers[0].Trouble, "silent") })
			p.start("first")
			p.agree(2, 0)
		})
	}
}
