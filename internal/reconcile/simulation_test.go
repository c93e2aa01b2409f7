package reconcile

import (
	"flag"
	"fmt"
	"math/rand/v2"
	"testing"
	"time"

	"github.com/streamweave/autoscaler/scaler"
)

var (
	histories   = flag.Int("histories", 10_000, "the number of random histories to play")
	onlyHistory = flag.Int("history", -1, "play this history alone, and log it")
)

// onceFailed are later histories that have found a bug.
var onceFailed = []int{21378, 21533, 21809, 24757, 26978, 30614, 33444, 54775, 59627, 74801, 79298, 83650}

func seedsBelow(n int) []int {
	seeds := make([]int, n)
	for i := range seeds {
		seeds[i] = i
	}
	return seeds
}

// TestRandomHistories plays faults, losses, restarts and changes of mind against random
// pools. The world checks the caps, the head and busy workers at every event.
func TestRandomHistories(t *testing.T) {
	if *onlyHistory >= 0 {
		if w := play(*onlyHistory, t.Logf); w.broken != nil {
			t.Fatal(w.broken)
		}
		return
	}
	failures, steps, met := 0, 0, map[string]int{}
	for _, seed := range append(seedsBelow(*histories), onceFailed...) {
		w := play(seed, nil)
		steps += w.steps
		for _, note := range w.notes {
			met[note.Message]++
		}
		if w.broken != nil {
			t.Errorf("-history=%d: %v", seed, w.broken)
			if failures++; failures == 20 {
				t.FailNow()
			}
		}
	}
	t.Logf("%d steps; met %v", steps, met)
	for _, message := range []string{
		"provider is short", "provider is no longer short", "provider says not now", "cannot scale provider",
		"cannot observe provider", "drain called off", "drain_timeout ended before the worker was done", "removal withheld",
	} {
		if met[message] < *histories/200 {
			t.Errorf("%q happened %d times, which tests too little", message, met[message])
		}
	}
}

type history struct {
	*world
	*rand.Rand
}

func play(seed int, trace func(string, ...any)) *world {
	h := history{Rand: rand.New(rand.NewPCG(uint64(seed), 3))}
	h.world = h.randomWorld()
	h.trace = trace
	h.logf("max %d, sets %v, highest first %v", h.settings.Config.Max, h.settings.Config.SplitsBySet(), h.settings.HighestFirst)
	for _, p := range h.platforms {
		h.logf("%+v, indexing %d, whole %v, untagged %v, silent %v, ordered %v, self-healing %v",
			narrowed(p.Tier, p.report), p.indexing, p.whole, p.untagged, p.silent, p.report.Ordered, p.report.SelfHealing)
	}
	h.changeGoal()
	if h.oneIn(2) {
		h.breakPlatform(h.platforms[0])
	}
	for range 4 + h.IntN(12) {
		if h.run(h.pause()); h.broken != nil {
			break
		}
		h.disturb()
	}
	h.run(h.pause())
	h.settle()
	return h.world
}

func (h history) logf(format string, args ...any) {
	if h.trace != nil {
		h.trace("%v * %s", h.now.Sub(epoch), fmt.Sprintf(format, args...))
	}
}

func (h history) oneIn(n int) bool { return h.IntN(n) == 0 }

func (h history) pause() time.Duration {
	scale := []time.Duration{50 * time.Millisecond, 5 * time.Second, 30 * time.Second, 2 * time.Minute}[h.IntN(4)]
	return time.Duration(h.Int64N(int64(scale))).Round(time.Millisecond)
}

func (h history) randomWorld() *world {
	settings := Settings{DrainTimeout: 20 * time.Second, StartTimeout: time.Minute, Interval: 30 * time.Second, HighestFirst: h.oneIn(10)}
	settings.Config.Max = 1 + h.IntN(12)
	if h.oneIn(4) {
		settings.Config.Policy = scaler.NewCapability()
	}
	platforms := make([]*platform, 1+h.IntN(3))
	for i := range platforms {
		platforms[i] = h.randomPlatform(string(rune('a'+i)), settings.Config)
	}
	w := newWorld(settings, platforms...)
	w.onStart = func(u *unit) { u.keepsContract, u.longPolls = !h.oneIn(4), h.oneIn(2) }
	if h.oneIn(3) {
		w.latency = func() time.Duration { return time.Duration(h.IntN(3)) * 20 * time.Millisecond }
	}
	return w
}

func (h history) randomPlatform(id string, config scaler.Config) *platform {
	p := &platform{
		Tier:     scaler.Tier{ID: id, Max: scaler.MaxWorkers},
		indexing: indexing(h.IntN(3)),
		silent:   h.oneIn(5), protects: h.oneIn(8), untagged: h.oneIn(4),
		startIn: time.Duration(1+h.IntN(10)) * time.Second, stopIn: time.Duration(h.IntN(10)) * time.Second,
	}
	if h.oneIn(4) {
		p.GroupSize, p.whole = min(2+h.IntN(2), config.Max), h.oneIn(2)
	}
	if limit := p.group() + h.IntN(6); h.oneIn(2) {
		p.Max = limit
	} else if h.oneIn(2) {
		p.report.Cap = &limit
	}
	if h.oneIn(3) {
		p.report.SelfHealing, p.untagged = true, true
		p.report.Ordered = p.indexing == ownIndexes
	}
	if config.SplitsBySet() && h.oneIn(2) {
		p.Capabilities = "gpu"
	}
	return p
}

func (h history) changeGoal() {
	size := min(h.IntN(h.settings.Config.Max+3), h.settings.Config.Max)
	goal := counts{"": size}
	if h.settings.Config.SplitsBySet() {
		goal["gpu"] = h.IntN(size + 1)
		goal[""] -= goal["gpu"]
	}
	h.logf("want %v", goal)
	h.want(goal)
}

func (h history) breakPlatform(p *platform) {
	p.setFault(1 + fault(h.IntN(int(faultCount-1))))
	h.logf("%s has fault %d", p.ID, p.fault)
}

func (h history) disturb() {
	p := h.platforms[h.IntN(len(h.platforms))]
	var u *unit
	if len(p.units) > 0 {
		u = p.units[h.IntN(len(p.units))]
	}
	switch choice := h.IntN(20); {
	case choice < 6:
		h.changeGoal()
	case choice < 10:
		h.breakPlatform(p)
		if h.oneIn(2) {
			h.changeGoal()
		}
	case choice < 11:
		h.logf("%s is sound", p.ID)
		p.setFault(sound)
	case choice < 13:
		h.logf("restart")
		h.restart()
	case choice < 15 && u != nil:
		h.logf("%s is lost", u.ID)
		p.lose(u)
	case choice < 16 && u != nil && h.oneIn(2):
		err := h.machine.Evict(u.ID)
		h.evicted[u.ID] = h.evicted[u.ID] || err == nil
		h.logf("%s is evicted: %v", u.ID, err)
	case choice < 16:
		h.storeFails = !h.storeFails
		h.logf("the store fails: %v", h.storeFails)
	default:
		h.work(func() bool { return !h.oneIn(3) })
	}
}

// work has every worker finish its item or go on with it, and take another if it may.
func (h history) work(busy func() bool) {
	for _, u := range h.units {
		if u.Phase != "ready" {
			continue
		}
		if u.busy = u.busy && busy(); !u.busy {
			h.speak(u)
			u.busy = !u.draining && busy()
		}
		h.speak(u)
	}
}

// settle ends the faults, and checks that the pool converges and then stays as it is.
func (h history) settle() {
	if h.broken != nil {
		return
	}
	h.logf("faults end")
	h.storeFails = false
	for _, p := range h.platforms {
		p.setFault(sound)
	}
	var why string
	for range 30 {
		h.run(40 * time.Second)
		if why = h.unsettled(); why != "" {
			continue
		}
		scaled := h.scaled()
		if h.run(40 * time.Second); h.scaled() == scaled && h.unsettled() == "" {
			return
		}
		why = "it keeps changing"
	}
	h.logf("%+v", h.machine.View().Providers)
	for p, u := range h.units {
		h.logf("%s has %s, index %d, %s, set %q", p.ID, u.ID, u.Index, u.Phase, u.Set)
	}
	h.failf("no convergence: %s", why)
}

// scaled counts the workers that were ever started or stopped.
func (h history) scaled() (changes int) {
	for _, p := range h.platforms {
		changes += 2*p.made - len(p.units)
	}
	return changes
}
