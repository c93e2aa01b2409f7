package agent

import (
	"context"
	"crypto/rand"
	"encoding/hex"
	"errors"
	"net"
	"os"
	"sync"
	"time"

	"github.com/streamweave/autoscaler/internal/opengris"
	"github.com/streamweave/autoscaler/internal/zmtp"
)

// MaxID is the length in bytes of the longest id that fits a socket identity, with Scaler's suffix.
const MaxID = zmtp.MaxIdentity - len("|") - 32

const (
	firstRedial   = 100 * time.Millisecond
	longestRedial = 2 * time.Second
	// leastPatience is how long, at least, the other end may say nothing before it is dialled again.
	leastPatience = 30 * time.Second
)

// Dealer is a Host's connection to a scheduler or a controller.
type Dealer struct {
	Host      *Host
	Address   string
	Dialect   opengris.Dialect
	Heartbeat time.Duration
}

// Run stays connected until ctx ends.
func (d Dealer) Run(ctx context.Context) {
	log := d.Host.spec.Env.Log.With("address", d.Address)
	identity, wait, logged := d.newIdentity(), firstRedial, false
	for {
		conn, err := d.dial(ctx, identity)
		if err == nil {
			log.Info("connected", "dialect", d.Dialect)
			began := time.Now()
			if logged, err = false, d.converse(ctx, conn); time.Since(began) > longestRedial {
				wait = firstRedial
			}
		}
		if ctx.Err() != nil {
			return
		}
		if errors.Is(err, os.ErrDeadlineExceeded) {
			// A ROUTER ignores an identity that it still has a dead connection for.
			identity = d.newIdentity()
		}
		if !logged {
			log.Warn("not connected; trying again until it works, and the workers keep running", "error", err)
		}
		select {
		case <-ctx.Done():
			return
		case <-time.After(wait):
			wait, logged = min(2*wait, longestRedial), true
		}
	}
}

func (d Dealer) newIdentity() string {
	var suffix [16]byte
	rand.Read(suffix[:])
	id := d.Host.spec.Env.ID
	return id[:min(len(id), MaxID)] + "|" + hex.EncodeToString(suffix[:])
}

func (d Dealer) dial(ctx context.Context, identity string) (*zmtp.Conn, error) {
	conn, err := (&net.Dialer{Timeout: 10 * time.Second}).DialContext(ctx, "tcp", d.Address)
	if err != nil {
		return nil, err
	}
	defer context.AfterFunc(ctx, func() { _ = conn.Close() })()
	return zmtp.Open(conn, zmtp.Hello{SocketType: zmtp.Dealer, Identity: identity, Instance: d.Host.instance})
}

// converse obeys commands in order. Heartbeats go out beside them, so a slow provider does not look dead.
func (d Dealer) converse(ctx context.Context, conn *zmtp.Conn) error {
	ctx, cancel := context.WithCancel(ctx)
	var beating sync.WaitGroup
	defer beating.Wait()
	defer cancel()
	// Holding this keeps the connection open for the reply to a command that is under way.
	var obeying sync.Mutex
	beating.Go(func() {
		d.beat(ctx, conn)
		obeying.Lock()
		defer obeying.Unlock()
		_ = conn.Close()
	})
	for warned := false; ; {
		body, err := conn.Receive(max(leastPatience, 5*d.Heartbeat))
		if err != nil {
			return err
		}
		message, err := opengris.Decode(d.Dialect, body)
		if err != nil && !warned {
			warned = true
			d.Host.spec.Env.Log.Warn("ignored a message", "dialect", d.Dialect, "error", err)
		}
		obeying.Lock()
		if ctx.Err() == nil {
			d.obey(ctx, conn, message)
		}
		obeying.Unlock()
	}
}

func (d Dealer) beat(ctx context.Context, conn *zmtp.Conn) {
	for ticks := time.Tick(d.Heartbeat); ; {
		l := d.Host.limits.Load()
		var heartbeat opengris.Message = opengris.AdapterHeartbeat{
			MaxGroups: uint32(l.groups()), GroupSize: uint32(l.group), Capabilities: l.capabilities,
		}
		if d.Dialect == opengris.Manager {
			heartbeat = opengris.ManagerHeartbeat{
				MaxWorkers: uint32(l.groups() * l.group), Capabilities: l.capabilities, ID: d.Host.spec.Env.ID,
			}
		}
		if conn.Send(opengris.Encode(heartbeat)) != nil {
			return
		}
		select {
		case <-ctx.Done():
			return
		case <-ticks:
		}
	}
}

func (d Dealer) obey(ctx context.Context, conn *zmtp.Conn, message opengris.Message) {
	var err error
	switch m := message.(type) {
	case opengris.SetDesired:
		err = d.Host.SetDesired(ctx, m.Requests)
	case opengris.Command:
		var response *opengris.Response
		if response, err = d.Host.execute(ctx, m); response != nil {
			_ = conn.Send(opengris.Encode(*response))
		}
	}
	if err != nil {
		d.Host.spec.Env.Log.Warn("a command failed", "error", err)
	}
}

// execute returns the response to a command, or nil where the protocol has no true one.
func (h *Host) execute(ctx context.Context, command opengris.Command) (*opengris.Response, error) {
	response := &opengris.Response{GroupID: command.GroupID, Action: command.Action, Status: opengris.Success}
	switch {
	case command.Action == opengris.Start:
		started, err := h.start(ctx, command.GroupID, command.Capabilities)
		if err != nil {
			// There is no status for a failure, and any but this one makes Scaler's scheduler raise.
			response.Status = opengris.TooManyGroups
			return response, err
		}
		response.GroupID, response.WorkerIDs, response.Capabilities = started.ID, started.Workers, h.granted(started, command.Capabilities)
	case command.Action != opengris.Shutdown:
		response.Status = opengris.UnknownAction
	case command.GroupID == "":
		response.Status = opengris.IDNotSpecified
	default:
		if err := h.shutdown(ctx, command.GroupID); errors.Is(err, errUnknownGroup) {
			response.Status = opengris.IDNotFound
		} else if err != nil {
			return nil, err
		}
	}
	return response, nil
}
