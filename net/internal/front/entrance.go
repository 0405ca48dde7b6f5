// Package front knows the URLs under which others find a host or a relay: its machine's addresses as
// they come and go, and a reverse proxy's.
package front

import (
	"context"
	"net/http"
	"strings"
	"time"

	"github.com/confer-rtc/confer/net/port"
	"github.com/confer-rtc/confer/net/signal"
)

const lookInterval = time.Second

// Entrance is a port as it is seen from outside.
type Entrance struct {
	port   *port.Port
	public signal.Link // the reverse proxy's, or zero
	first  signal.Link // the likeliest place at the start
	fixed  bool        // whether the user named that
}

// New takes the result of ParsePublic.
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

// Places lists links without their secrets, likeliest first.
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

// Serve answers requests until the port is closed. A reverse proxy names its own target in Host
// unless told otherwise, so that is put right for the check of a WebSocket's origin and for TURN.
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

// Follow calls moved with the places whenever the likeliest has changed, until ctx ends. Losing the
// network is no move, because it mostly returns with the same address.
func (e *Entrance) Follow(ctx context.Context, moved func([]signal.Link)) {
	if e.fixed {
		return
	}
	told := e.first
	ticker := time.NewTicker(lookInterval)
	defer ticker.Stop()
	for {
		select {
		case <-ctx.Done():
			return
		case <-ticker.C:
		}
		if places := e.Places(); places[0] != told && !places[0].Loopback().IsValid() {
			told = places[0]
			moved(places)
		}
	}
}
