package adapter

import (
	"fmt"
	"net"
	"os"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/streamweave/autoscaler/internal/opengris"
	"github.com/streamweave/autoscaler/internal/zmtp"
	"github.com/streamweave/autoscaler/providers"
)

// fake behaves as Scaler 1.15's native adapter or, given a manager's heartbeat, as 2.6's native manager.
type fake struct {
	mu        sync.Mutex
	identity  string
	heartbeat opengris.Message
	conn      *zmtp.Conn

	silent, refusing, holdReply bool
	held                        []byte
	groups                      map[string]bool
	starts, echoes, runs        int
	requests                    []opengris.Request
}

func newFake(name string, heartbeat opengris.Message) *fake {
	return &fake{identity: fmt.Sprintf("%s|%032x", name, 0), heartbeat: heartbeat, groups: map[string]bool{}}
}

func (f *fake) connect(t *testing.T, address string) *fake {
	var running sync.WaitGroup
	running.Go(func() {
		for ticks := time.Tick(10 * time.Millisecond); t.Context().Err() == nil; <-ticks {
			f.with(func() {
				if f.conn == nil {
					f.dial(address, &running)
				}
				if f.conn != nil && !f.silent && f.conn.Send(opengris.Encode(f.heartbeat)) != nil {
					f.conn = nil
				}
			})
		}
		f.with(f.hangUp)
	})
	t.Cleanup(running.Wait)
	return f
}

func (f *fake) dial(address string, running *sync.WaitGroup) {
	raw, err := net.Dial("tcp", address)
	if err != nil {
		return
	}
	conn, err := zmtp.Open(raw, zmtp.Hello{SocketType: zmtp.Dealer, Identity: f.identity})
	if err != nil {
		return
	}
	f.conn = conn
	dialect := opengris.Adapter
	if _, isManager := f.heartbeat.(opengris.ManagerHeartbeat); isManager {
		dialect = opengris.Manager
	}
	running.Go(func() {
		for {
			body, err := conn.Receive(time.Hour)
			if err != nil {
				return
			}
			message, _ := opengris.Decode(dialect, body)
			f.with(func() { f.handle(conn, message) })
		}
	})
}

func (f *fake) hangUp() {
	if f.conn != nil {
		_ = f.conn.Close()
	}
	f.conn = nil
}

// restart gives the identity a new suffix, as each run of Scaler's has.
func (f *fake) restart() {
	f.runs++
	f.identity = fmt.Sprintf("%s%032x", f.identity[:len(f.identity)-32], f.runs)
	f.hangUp()
}

func (f *fake) handle(conn *zmtp.Conn, message opengris.Message) {
	switch m := message.(type) {
	case opengris.Echo:
		f.echoes++
	case opengris.SetDesired:
		f.requests = m.Requests
	case opengris.Command:
		response := opengris.Response{GroupID: m.GroupID, Action: m.Action, Status: opengris.Success}
		switch {
		case m.Action == opengris.Shutdown && !f.groups[m.GroupID]:
			response.Status = opengris.IDNotFound
		case m.Action == opengris.Shutdown:
			delete(f.groups, m.GroupID)
		case f.refusing:
			response.Status = opengris.TooManyGroups
		default:
			f.starts++
			response.GroupID = fmt.Sprint("native-\xff", f.starts)
			f.groups[response.GroupID] = true
		}
		if f.holdReply {
			f.holdReply, f.held = false, opengris.Encode(response)
			f.hangUp()
			return
		}
		_ = conn.Send(opengris.Encode(response))
	}
}

func (f *fake) with(change func()) {
	f.mu.Lock()
	defer f.mu.Unlock()
	change()
}

func (f *fake) running() (n int) {
	f.with(func() {
		n = len(f.groups)
		for _, request := range f.requests {
			n += int(request.Workers)
		}
	})
	return n
}

func (f *fake) await(t *testing.T, what string, done func() bool) {
	t.Helper()
	eventually(t, what, func() (ok bool) {
		f.with(func() { ok = done() })
		return ok
	})
}

var portsTried atomic.Int32

// freeAddress picks a port below those of outgoing connections, so that it stays free across a restart.
func freeAddress() string {
	for {
		address := fmt.Sprint("127.0.0.1:", 10_000+(os.Getpid()*211+int(portsTried.Add(1)))%20_000)
		if listener, err := net.Listen("tcp", address); err == nil {
			_ = listener.Close()
			return address
		}
	}
}

func eventually(t *testing.T, what string, done func() bool) {
	t.Helper()
	for deadline := time.Now().Add(time.Minute); !done(); time.Sleep(5 * time.Millisecond) {
		if time.Now().After(deadline) {
			t.Fatal("gave up waiting for ", what)
		}
	}
}

func await(t *testing.T, p providers.Provider, what string, done func(providers.Fleet) bool) (fleet providers.Fleet) {
	t.Helper()
	eventually(t, what, func() bool {
		var err error
		if fleet, err = p.Observe(t.Context()); err != nil {
			t.Fatal(err)
		}
		return done(fleet)
	})
	return fleet
}
