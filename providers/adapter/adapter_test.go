package adapter

import (
	"errors"
	"fmt"
	"net"
	"strings"
	"testing"
	"time"

	"github.com/streamweave/autoscaler/internal/opengris"
	"github.com/streamweave/autoscaler/internal/zmtp"
	"github.com/streamweave/autoscaler/providers"
	"github.com/streamweave/autoscaler/providers/providertest"
)

var (
	gpu        = opengris.Capabilities{"gpu": 2}
	heartbeats = map[string]func(id string) opengris.Message{
		"adapter": func(string) opengris.Message {
			return opengris.AdapterHeartbeat{MaxGroups: 4, GroupSize: 1, Capabilities: gpu}
		},
		"manager": func(id string) opengris.Message {
			return opengris.ManagerHeartbeat{MaxWorkers: 4, Capabilities: gpu, ID: id}
		},
	}
)

func eachDialect(t *testing.T, run func(*testing.T, Settings)) {
	for dialect := range heartbeats {
		t.Run(dialect, func(t *testing.T) { run(t, Settings{Listen: freeAddress(), Dialect: dialect, Timeout: time.Hour}) })
	}
}

func peerFor(t *testing.T, settings Settings, id string) *fake {
	return newFake(id, heartbeats[settings.Dialect](id)).connect(t, settings.Listen)
}

func open(t *testing.T, settings Settings, id string) providers.Provider {
	env := providertest.NewEnv(t)
	env.ID = id
	p, err := settings.Open(env)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = p.Close() })
	return p
}

func scale(t *testing.T, p providers.Provider, workers int) {
	t.Helper()
	eventually(t, "ScaleTo to be taken", func() bool { return p.ScaleTo(t.Context(), providers.Target{Workers: workers}) == nil })
}

func saying(words string) func(providers.Fleet) bool {
	return func(fleet providers.Fleet) bool { return strings.Contains(fleet.Trouble, words) }
}

func capped(fleet providers.Fleet) bool { return fleet.Cap != nil && *fleet.Cap > 0 }

func TestConformance(t *testing.T) {
	eachDialect(t, func(t *testing.T, settings Settings) {
		providertest.Run(t, func(t *testing.T) providertest.Platform {
			f := peerFor(t, settings, "provider")
			platform := providertest.Platform{Settings: settings, Running: f.running, Unlisted: true}
			if settings.Dialect == "adapter" {
				platform.LoseReply = func() { f.with(func() { f.holdReply = true }) }
				platform.Lose = func(providers.Worker) { f.with(func() { f.restart(); clear(f.groups) }) }
				platform.Refuse = func() func() {
					f.with(func() { f.refusing = true })
					return func() { f.with(func() { f.refusing = false }) }
				}
			}
			return platform
		})
	})
}

func TestHeartbeatSetsTheLimits(t *testing.T) {
	settings := Settings{Listen: freeAddress(), Dialect: "adapter"}
	p := open(t, settings, "NAT|box")
	f := newFake("NAT|box", opengris.AdapterHeartbeat{MaxGroups: 3, GroupSize: 2, Capabilities: gpu}).connect(t, settings.Listen)
	if fleet := await(t, p, "a cap", capped); *fleet.Cap != 6 || fleet.GroupSize != 2 || fleet.Capabilities != "gpu" || fleet.Primary {
		t.Errorf("%+v", fleet)
	}
	f.with(func() { f.heartbeat = opengris.AdapterHeartbeat{MaxGroups: 1, GroupSize: 8} })
	await(t, p, "a primary", func(fleet providers.Fleet) bool { return fleet.Primary && *fleet.Cap == 8 })
	f.await(t, "echoes", func() bool { return f.echoes > 1 })
}

func TestManagerIsToldOnlyWhatWasDecided(t *testing.T) {
	settings := Settings{Listen: freeAddress(), Dialect: "manager"}
	p, f := open(t, settings, "m"), peerFor(t, settings, "m")
	f.await(t, "echoes", func() bool { return f.echoes > 2 })
	f.with(func() {
		if f.requests != nil {
			t.Errorf("it was told %v", f.requests)
		}
	})
	if err := p.ScaleTo(t.Context(), providers.Target{Workers: 3, BySet: map[string]int{"": 1, "gpu": 2}}); err != nil {
		t.Fatal(err)
	}
	for range 2 {
		f.await(t, "the count", func() bool { return fmt.Sprint(f.requests) == "[{1 map[]} {2 map[gpu:2]}]" })
		f.with(func() { f.restart(); f.requests = nil })
	}
}

func TestSilentPeerSpillsAndReturnsUndoubled(t *testing.T) {
	eachDialect(t, func(t *testing.T, settings Settings) {
		settings.Timeout = 200 * time.Millisecond
		p := open(t, settings, "box")
		if fleet := await(t, p, "silence", saying("silent")); *fleet.Cap != 0 {
			t.Errorf("one that never came has %+v", fleet)
		}
		f := peerFor(t, settings, "box")
		scale(t, p, 2)
		f.with(func() { f.silent = true })
		fleet := await(t, p, "silence", saying("silent"))
		if err := p.ScaleTo(t.Context(), providers.Target{Workers: 3}); !errors.Is(err, providers.ErrAtCapacity) || fleet.Size() != 0 {
			t.Errorf("%v, %+v", err, fleet)
		}
		scale(t, p, 0)
		f.with(func() { f.silent = false })
		await(t, p, "its return", func(fleet providers.Fleet) bool { return fleet.Size() == 2 })
		scale(t, p, 2)
		eventually(t, "two workers", func() bool { return f.running() == 2 })
		f.await(t, "no third start", func() bool { return f.starts <= 2 })
	})
}

func TestRestartedAdapterThatKeptItsGroupsLosesOnlyOne(t *testing.T) {
	settings := Settings{Listen: freeAddress(), Dialect: "adapter"}
	p, f := open(t, settings, "box"), peerFor(t, settings, "box")
	scale(t, p, 3)
	f.with(f.restart)
	await(t, p, "the probe", func(fleet providers.Fleet) bool { return fleet.Size() == 2 })
	scale(t, p, 3)
	f.await(t, "three groups from four starts", func() bool { return len(f.groups) == 3 && f.starts == 4 })
}

func TestLateReplyRescuesAnOrphan(t *testing.T) {
	settings := Settings{Listen: freeAddress(), Dialect: "adapter"}
	p, f := open(t, settings, "box"), peerFor(t, settings, "box")
	scale(t, p, 0)
	f.with(func() { f.holdReply = true })
	if err := p.ScaleTo(t.Context(), providers.Target{Workers: 1}); err == nil {
		t.Fatal("the reply was not missed")
	}
	await(t, p, "word of it", saying("orphan"))
	f.await(t, "a connection", func() bool { return f.conn != nil && f.conn.Send(f.held) == nil })
	await(t, p, "the group", func(fleet providers.Fleet) bool {
		return fleet.Trouble == "" && fleet.Workers[0].Phase == providers.Ready
	})
	scale(t, p, 0)
	eventually(t, "its shutdown", func() bool { return f.running() == 0 })
}

func TestOnlyTheExactNameMatches(t *testing.T) {
	eachDialect(t, func(t *testing.T, settings Settings) {
		p, other := open(t, settings, "NAT"), open(t, settings, "ECS")
		stranger := peerFor(t, settings, "NAT|local1")
		if fleet := await(t, p, "word of it", saying(`"NAT|local1", which has no rule`)); fleet.Cap != nil {
			t.Errorf("it was taken for NAT: %+v", fleet)
		}
		first, ecs := peerFor(t, settings, "NAT"), peerFor(t, settings, "ECS")
		await(t, p, "a cap", capped)
		second := newFake("NAT", heartbeats[settings.Dialect]("NAT"))
		second.restart()
		second.connect(t, settings.Listen)
		await(t, p, "word of it", saying("a second"))
		scale(t, p, 2)
		scale(t, other, 1)
		eventually(t, "the workers", func() bool { return first.running() == 2 && ecs.running() == 1 })
		if stranger.running()+second.running() > 0 {
			t.Error("a peer that is ignored got work")
		}
	})
}

func TestBadInputCostsOnlyItsSender(t *testing.T) {
	settings := Settings{Listen: freeAddress(), Dialect: "manager"}
	p, good := open(t, settings, "good"), peerFor(t, settings, "good")
	raw, err := net.Dial("tcp", settings.Listen)
	if err != nil {
		t.Fatal(err)
	}
	defer raw.Close()
	bad, err := zmtp.Open(raw, zmtp.Hello{SocketType: zmtp.Dealer, Identity: "bad"})
	if err != nil {
		t.Fatal(err)
	}
	_ = bad.Send([]byte("not a message"))
	_ = bad.Send(opengris.Encode(heartbeats["manager"]("bad")))
	if _, err := bad.Receive(time.Minute); err != nil {
		t.Fatal("a malformed message cost the connection: ", err)
	}
	await(t, p, "word of it", saying("malformed"))
	_, _ = raw.Write([]byte{2, 0, 0, 1, 0, 0, 0, 0, 0})
	await(t, p, "word of it", saying("over the limit of 1 MiB"))
	if _, err := bad.Receive(time.Minute); err == nil {
		t.Error("the connection outlived a frame of 1 TiB")
	}
	scale(t, p, 1)
	eventually(t, "the good peer's worker", func() bool { return good.running() == 1 })
}

func TestAddressConflictsAreNamed(t *testing.T) {
	settings := Settings{Listen: freeAddress(), Dialect: "manager"}
	first := open(t, settings, "provider")
	env := providertest.NewEnv(t)
	env.Pool = "another"
	twin, _ := settings.Open(env)
	defer twin.Close()
	settings.Dialect = "adapter"
	other := open(t, settings, "b")
	for want, p := range map[string]providers.Provider{"a peer serves one pool": twin, "already speaks the manager dialect": other} {
		if _, err := p.Observe(t.Context()); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %s", err, want)
		}
	}
	_ = first.Close()
	if _, err := other.Observe(t.Context()); err != nil {
		t.Error("with the address free: ", err)
	}
}

func TestReadOnlyDoesNotListen(t *testing.T) {
	settings, env := Settings{Listen: freeAddress()}, providertest.NewEnv(t)
	env.ReadOnly = true
	p, err := settings.Open(env)
	if err != nil {
		t.Fatal(err)
	}
	defer p.Close()
	await(t, p, "an answer", func(fleet providers.Fleet) bool { return fleet.Trouble == "" })
	listener, err := net.Listen("tcp", settings.Listen)
	if err != nil {
		t.Fatal(err)
	}
	_ = listener.Close()
}
