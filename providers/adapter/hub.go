package adapter

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"maps"
	"net"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/streamweave/autoscaler/internal/opengris"
)

const (
	maxPeers = 4096
	// An ignored peer is shown until it has been quiet for ignoredShownFor.
	maxIgnored      = 8
	ignoredShownFor = time.Minute
)

// hub is the ROUTER on one address, which all the providers that name it share.
type hub struct {
	address  string
	dialect  opengris.Dialect
	log      *slog.Logger
	listener net.Listener
	stop     context.CancelFunc
	serving  sync.WaitGroup

	mu        sync.Mutex
	providers map[string]*provider
	// ignored holds a sentence for each peer that gets no work, and when it last applied.
	ignored map[string]ignoredPeer
}

type ignoredPeer struct {
	why  string
	seen time.Time
}

// An address belongs to the process, and so does this table.
var (
	hubsMu sync.Mutex
	hubs   = map[string]*hub{}
)

func join(p *provider) (*hub, error) {
	hubsMu.Lock()
	defer hubsMu.Unlock()
	h := hubs[p.address]
	if h == nil {
		listener, err := net.Listen("tcp", p.address)
		if err != nil {
			return nil, fmt.Errorf("%w; free the address, or set adapter.listen", err)
		}
		if !listener.Addr().(*net.TCPAddr).IP.IsLoopback() {
			p.env.Log.Warn("adapters are not authenticated: whoever reaches this address can pose as one", "address", p.address)
		}
		ctx, stop := context.WithCancel(context.Background())
		h = &hub{
			address: p.address, dialect: p.dialect, log: p.env.Log, listener: listener, stop: stop,
			providers: map[string]*provider{p.env.ID: p}, ignored: map[string]ignoredPeer{},
		}
		hubs[p.address] = h
		h.serving.Go(func() { h.accept(ctx) })
	}
	h.mu.Lock()
	defer h.mu.Unlock()
	if h.dialect != p.dialect {
		return nil, fmt.Errorf("%s already speaks the %s dialect: give the %s dialect an adapter.listen of its own", h.address, h.dialect, p.dialect)
	}
	if other := h.providers[p.env.ID]; other != nil && other.env.Pool != p.env.Pool {
		return nil, fmt.Errorf("pool %q already has the id %q on %s, and a peer serves one pool", other.env.Pool, p.env.ID, h.address)
	}
	h.providers[p.env.ID] = p
	return h, nil
}

func (h *hub) leave(p *provider) {
	hubsMu.Lock()
	defer hubsMu.Unlock()
	h.mu.Lock()
	if h.providers[p.env.ID] == p {
		delete(h.providers, p.env.ID)
	}
	last := len(h.providers) == 0 && hubs[h.address] == h
	h.mu.Unlock()
	if last {
		delete(hubs, h.address)
		h.stop()
		_ = h.listener.Close()
		h.serving.Wait()
	}
}

func (h *hub) accept(ctx context.Context) {
	seats := make(chan struct{}, maxPeers)
	for {
		conn, err := h.listener.Accept()
		if errors.Is(err, net.ErrClosed) {
			return
		} else if err != nil {
			time.Sleep(100 * time.Millisecond) // out of file descriptors, most likely
			continue
		}
		select {
		case seats <- struct{}{}:
			h.serving.Go(func() {
				defer func() { <-seats }()
				defer context.AfterFunc(ctx, func() { _ = conn.Close() })()
				h.serve(conn)
			})
		default:
			h.ignore("", fmt.Sprintf("connections past the limit of %d", maxPeers))
			_ = conn.Close()
		}
	}
}

func (h *hub) find(id string) *provider {
	h.mu.Lock()
	defer h.mu.Unlock()
	return h.providers[id]
}

// ignore notes a peer that gets no work. The log and the status hear of it once, however often it comes.
func (h *hub) ignore(key, why string) {
	h.mu.Lock()
	h.forgetQuiet()
	_, known := h.ignored[key]
	var audience []*provider
	if known || len(h.ignored) < maxIgnored {
		if h.ignored[key] = (ignoredPeer{why, time.Now()}); !known {
			audience = slices.Collect(maps.Values(h.providers))
		}
	}
	h.mu.Unlock()
	if len(audience) > 0 {
		h.log.Warn("ignored "+why, "address", h.address)
	}
	for _, p := range audience {
		p.env.Changed()
	}
}

// heed takes a peer off the list of those that are ignored.
func (h *hub) heed(key string) {
	h.mu.Lock()
	defer h.mu.Unlock()
	delete(h.ignored, key)
}

func (h *hub) forgetQuiet() {
	maps.DeleteFunc(h.ignored, func(_ string, peer ignoredPeer) bool { return time.Since(peer.seen) > ignoredShownFor })
}

// ignoring returns a sentence about the peers that are ignored, or "".
func (h *hub) ignoring() string {
	h.mu.Lock()
	defer h.mu.Unlock()
	h.forgetQuiet()
	var reasons []string
	for _, peer := range h.ignored {
		reasons = append(reasons, "ignored "+peer.why)
	}
	slices.Sort(reasons)
	return strings.Join(slices.Compact(reasons), "; ")
}
