package adapter

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"net"
	"regexp"
	"time"

	"github.com/streamweave/autoscaler/internal/opengris"
	"github.com/streamweave/autoscaler/internal/zmtp"
)

// idleLimit frees the connection of a peer that vanished. One that is alive connects again.
const idleLimit = 10 * time.Minute

// scalerSuffix is what Scaler appends to an adapter's name at each start.
var scalerSuffix = regexp.MustCompile(`\|[0-9a-fA-F]{32}$`)

var echo = opengris.Encode(opengris.Echo{})

// peer is one connection.
type peer struct {
	*zmtp.Conn
	address string
	gone    chan struct{}
}

func (p *peer) closed() bool {
	select {
	case <-p.gone:
		return true
	default:
		return false
	}
}

// instance names the peer's run or, for our own adapters, its stored state.
func (p *peer) instance() string { return fmt.Sprintf("%q", cmp.Or(p.Peer.Instance, p.Peer.Identity)) }

func (p *peer) sameAs(other *peer) bool {
	return p.Peer.Identity != "" && p.instance() == other.instance()
}

func (p *peer) adapterName() string { return scalerSuffix.ReplaceAllString(p.Peer.Identity, "") }

func (h *hub) serve(conn net.Conn) {
	address := conn.RemoteAddr().String()
	host, _, _ := net.SplitHostPort(address)
	opened, err := zmtp.Open(conn, zmtp.Hello{SocketType: zmtp.Router})
	if err != nil {
		// A port check connects and hangs up, and is nothing to report.
		if _, broke := errors.AsType[*net.OpError](err); !broke && !errors.Is(err, io.EOF) {
			h.ignore("from "+host, fmt.Sprintf("a connection from %s: %v", host, err))
		}
		return
	}
	from := &peer{Conn: opened, address: address, gone: make(chan struct{})}
	defer close(from.gone)
	defer from.Close()
	for {
		body, err := from.Receive(idleLimit)
		if errors.Is(err, zmtp.ErrTooLarge) {
			h.ignore("from "+host, fmt.Sprintf("and disconnected %.80q at %s: %v", from.Peer.Identity, host, err))
		}
		if err != nil {
			return
		}
		message, err := opengris.Decode(h.dialect, body)
		if err != nil {
			h.ignore("from "+host, fmt.Sprintf("a message from %.80q, read in the %s dialect: %v", from.Peer.Identity, h.dialect, err))
		}
		h.dispatch(from, message)
	}
}

func (h *hub) dispatch(from *peer, message opengris.Message) {
	switch m := message.(type) {
	case opengris.AdapterHeartbeat:
		h.beat(from, from.adapterName(), opengris.Offer{
			MaxGroups: int64(m.MaxGroups), GroupSize: int64(m.GroupSize), Capabilities: m.Capabilities,
			Instance: from.instance(), TakesIDs: from.Peer.Instance != "",
		})
	case opengris.ManagerHeartbeat:
		h.beat(from, m.ID, opengris.Offer{MaxGroups: int64(m.MaxWorkers), Capabilities: m.Capabilities})
	case opengris.Response:
		// A reply that waited for us to come back may arrive ahead of the first heartbeat.
		if p := h.find(from.adapterName()); p != nil {
			if holder, _ := p.presence(); holder == nil || holder.sameAs(from) {
				p.driver.answer(m)
			}
		}
	}
}

func (h *hub) beat(from *peer, name string, offer opengris.Offer) {
	if from.Send(echo) != nil {
		return
	}
	switch p := h.find(name); {
	case p == nil && name == "":
		h.ignore("named ", fmt.Sprintf("a peer with no name; does it speak the %s dialect?", h.dialect))
	case p == nil:
		h.ignore("named "+name, fmt.Sprintf("the %s %.80q, which has no rule: add a provider with that id", h.dialect, name))
	case !p.beat(from, offer):
		h.ignore("at "+from.address, fmt.Sprintf("a second %s named %.80q: give each its own name", h.dialect, name))
	default:
		h.heed("named " + name)
		h.heed("at " + from.address)
	}
}
