// Package front works out the URLs at which others reach a host or a relay: those of its machine's addresses, which
// can change, and that of a reverse proxy.
package front

import (
	"context"
	"net/http"
	"strings"
	"time"

	"github.com/confer-rtc/confer/net/port"
	"github.com/confer-rtc/confer/net/signal"
)

const pollInterval = time.Second

// Entrance is a port as it is seen from outside.
type Entrance struct {
	port   *port.Port
	public signal.Link // the reverse proxy's, or zero
	first  signal.Link // the best URL at the start
	fixed  bool        // the user chose that URL, so it never changes
}

// New describes p. public is the result of ParsePublic. notice is told if others will be unable to connect.
func New(p *port.Port, public signal.Link, notice func(string)) *Entrance {
	e := &Entrance{port: p, public: public}
	e.first = e.Places()[0]
	e.fixed = public.Origin != "" || p.Public.Name != "" || !p.UDP.Bound().Addr().IsUnspecified()
	if !e.fixed && e.first.Loopback().IsValid() {
		notice("This machine has no network yet, so 127.0.0.1 is its only address and nobody else can reach it. The real one will be printed when there is one.")
	}
	if public.Origin != "" && !public.Loopback().IsValid() && p.UDP.Bound().Addr().IsLoopback() {
		notice("Media does not pass through a reverse proxy, and cannot reach a port on loopback: leave the address out of --listen, and have the proxy use https.")
	}
	return e
}

// Places lists the URLs as links without secrets, with the one most likely to work first.
func (e *Entrance) Places() []signal.Link {
	var places []signal.Link
	if e.public.Origin != "" {
		places = append(places, e.public)
	}
	for _, origin := range e.port.Origins() {
		places = append(places, signal.Link{Origin: origin})
	}
	return places
}

// Serve answers requests until the port is closed. A reverse proxy by default puts its upstream address in the Host
// header. The public name is restored there, for the WebSocket origin check and for TURN's address.
func (e *Entrance) Serve(handler http.Handler) {
	_, outside, proxied := strings.Cut(e.public.Origin, "://")
	e.port.Serve(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if origin := r.Header.Get("Origin"); proxied && (origin == "" || origin == e.public.Origin) {
			r = r.WithContext(r.Context())
			r.Host = outside
		}
		handler.ServeHTTP(w, r)
	}))
}

// Follow calls moved with Places whenever the first one changes, until ctx ends. Losing the network does not count,
// because it mostly returns with the same address.
func (e *Entrance) Follow(ctx context.Context, moved func([]signal.Link)) {
	if e.fixed {
		return
	}
	announced := e.first
	ticker := time.NewTicker(pollInterval)
	defer ticker.Stop()
	for {
		select {
		case <-ctx.Done():
			return
		case <-ticker.C:
		}
		if places := e.Places(); places[0] != announced && !places[0].Loopback().IsValid() {
			announced = places[0]
			moved(places)
		}
	}
}
