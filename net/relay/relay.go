// Package relay connects ends that cannot reach each other. On one port number it serves the web page, forwards
// signalling between guests and their host, and is a STUN and TURN server.
package relay

import (
	"context"
	"errors"
	"net/http"
	"sync"

	"github.com/confer-rtc/confer/net/internal/front"
	"github.com/confer-rtc/confer/net/port"
	"github.com/confer-rtc/confer/net/signal"
)

// maxConnections bounds the TCP connections: pages, sockets and TURN.
const maxConnections = 4096

// Options are the flags of confer relay.
type Options struct {
	Listen, PublicAddress string
	// PublicURL is where a reverse proxy shows this relay, such as https://example.org/relay/.
	PublicURL string
	// Token is what a host must know to open a room.
	Token     string
	Cert, Key string
	// ACME and ACMEDirectory are as in port.Options.
	ACME, ACMEDirectory string
	// AllowPrivate lets TURN send to loopback, link-local and private addresses.
	AllowPrivate bool
	Page         http.Handler
	Notice       func(string)
}

// Stats is a relay's load now, and its totals since the start.
type Stats struct {
	// Calls, Guests and Allocations are current: open rooms, joined sockets, TURN ports.
	Calls, Guests, Allocations int
	// RelayedBytes counts what TURN ports sent and received.
	RelayedBytes uint64
	// Refusals counts hosts and guests turned away.
	Refusals uint64
}

// Relay is a running relay.
type Relay struct {
	token    string
	port     *port.Port
	entrance *front.Entrance
	turn     *turnServer
	attempts signal.Attempts
	ctx      context.Context
	stop     context.CancelFunc
	running  sync.WaitGroup

	mu       sync.Mutex
	rooms    map[string]*room
	waiting  map[string]*waitingGuest // by ticket
	guests   int
	refusals uint64
}

// Start returns once the relay listens.
func Start(o Options) (*Relay, error) {
	if o.Token == "" {
		return nil, errors.New("a relay needs a token, so that only those who know it can host through it")
	}
	if o.Notice == nil {
		o.Notice = func(string) {}
	}
	public, err := front.ParsePublic(o.PublicURL)
	if err != nil {
		return nil, err
	}
	p, err := port.Open(port.Options{
		Listen: o.Listen, PublicAddress: o.PublicAddress, Cert: o.Cert, Key: o.Key,
		ACME: o.ACME, ACMEDirectory: o.ACMEDirectory,
		Connections: maxConnections, Notice: o.Notice,
	})
	if err != nil {
		return nil, err
	}
	r := &Relay{token: o.Token, port: p, rooms: map[string]*room{}, waiting: map[string]*waitingGuest{}}
	if r.turn, err = startTURN(p, o, r.isOpen); err != nil {
		p.Close()
		return nil, err
	}
	r.ctx, r.stop = context.WithCancel(context.Background())
	routes := http.NewServeMux()
	if o.Page != nil {
		routes.Handle("/", o.Page)
	}
	routes.Handle("GET /host", r.socketHandler(r.serveHost))
	routes.Handle("GET /signal", r.socketHandler(r.serveGuest))
	routes.Handle("GET /answer", r.socketHandler(r.serveAnswer))
	r.entrance = front.New(p, public, o.Notice)
	r.running.Go(func() {
		r.entrance.Follow(r.ctx, func(places []signal.Link) { o.Notice("The relay's URL is now " + places[0].Base() + ".") })
	})
	r.entrance.Serve(routes)
	return r, nil
}

// socketHandler makes Close wait for serve, and closes the socket after it.
func (r *Relay) socketHandler(serve func(*signal.Socket, *http.Request)) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, request *http.Request) {
		r.mu.Lock()
		if r.ctx.Err() != nil {
			r.mu.Unlock()
			return
		}
		r.running.Add(1)
		r.mu.Unlock()
		defer r.running.Done()
		if s := signal.Upgrade(w, request); s != nil {
			defer s.Close()
			serve(s, request)
		}
	})
}

// URL is what a host gives to --via.
func (r *Relay) URL() string { return r.entrance.Places()[0].Base() }

// Stats may be called at any time.
func (r *Relay) Stats() Stats {
	stats := Stats{Allocations: r.turn.server.AllocationCount(), RelayedBytes: r.turn.ports.bytes.Load()}
	r.mu.Lock()
	defer r.mu.Unlock()
	stats.Guests, stats.Refusals = r.guests, r.refusals
	for _, room := range r.rooms {
		if room.host != nil {
			stats.Calls++
		}
	}
	return stats
}

// Close ends every socket and allocation. Calls with direct media go on.
func (r *Relay) Close() {
	r.mu.Lock()
	r.stop()
	r.mu.Unlock()
	_ = r.turn.server.Close() // it only closes sockets
	r.port.Close()
	r.running.Wait()
}
