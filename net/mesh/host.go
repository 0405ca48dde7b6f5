package mesh

import (
	"context"
	"errors"
	"net/http"
	"net/netip"
	"slices"
	"time"

	"github.com/confer-rtc/confer/internal/control"
	"github.com/confer-rtc/confer/internal/rooms"
	"github.com/confer-rtc/confer/net/internal/front"
	"github.com/confer-rtc/confer/net/internal/keys"
	"github.com/confer-rtc/confer/net/peer"
	"github.com/confer-rtc/confer/net/port"
	"github.com/confer-rtc/confer/net/signal"
)

// maxConnections bounds the host's TCP connections: pages, sockets and ICE.
const maxConnections = 512

// HostOptions say where a call can be found.
type HostOptions struct {
	Options
	// Listen is ADDR:PORT. If it is empty, a call through a relay does not listen, and any other
	// listens on port.Default.
	Listen, Cert, Key string
	// ACME and ACMEDirectory are as in port.Options.
	ACME, ACMEDirectory string
	// PublicURL is where a reverse proxy shows this host, such as https://example.org/call/.
	PublicURL string
	// Via is the address of a relay.
	Via, ViaToken string
	// Room names the stored room whose links the call has. Without one they are fresh.
	Room string
	// Knock makes newcomers wait until the host admits them.
	Knock bool
	// MeetingPoint keeps the host out of the call: it has no seat, and no event brings it a member.
	MeetingPoint bool
	// Page answers every request but those for the WebSocket and WHEP.
	Page http.Handler
	// NewLinks, if set, is called like an event when the host's address has changed its links.
	NewLinks func(invite, watchLink string)
}

// host is the side of a mesh that made the call.
type host struct {
	*Mesh
	door     signal.Door
	room     *rooms.Room
	attempts signal.Attempts
	relay    *relayLine // or nil
	// underPath says that the public URL has a path.
	underPath    bool
	meetingPoint bool

	seats    map[int]*seat
	knocking map[int]*seat
	denied   rooms.Passes
	players  map[string]*pair // by WHEP session
	lastID   int
	limits   spareLimits
	// rosterStale holds changes of state back until the next tick, so that no guest can flood the others.
	rosterStale bool
}

// Host starts a call, and returns as soon as guests can find it. ctx bounds only that.
func Host(ctx context.Context, o HostOptions, events Events) (*Mesh, error) {
	m, err := newMesh(o.Options, events)
	if err != nil {
		return nil, err
	}
	h := &host{
		Mesh: m, room: rooms.New(), meetingPoint: o.MeetingPoint, lastID: hostID,
		seats: map[int]*seat{}, knocking: map[int]*seat{}, players: map[string]*pair{}, limits: spareLimits{},
	}
	m.side = h
	if o.Room != "" {
		if h.room, err = rooms.Open(o.Room, true); err != nil {
			m.release()
			return nil, err
		}
	}
	first, err := h.open(ctx, o)
	if err != nil {
		h.room.Close()
		m.release()
		return nil, err
	}
	inherited := h.room.Door != control.Open
	if o.Knock || inherited { // a lock may be last week's, and would send away all who are waiting
		h.room.Door = control.Knock
	}
	m.start("", func() {
		if inherited {
			h.events.Notice(doorWords[h.room.Door])
		}
		h.saveRoom()
		first()
	})
	return m, nil
}

// open returns what the loop must do first.
func (h *host) open(ctx context.Context, o HostOptions) (first func(), err error) {
	h.door = signal.Door{Invite: h.room.Invite, Watch: h.room.Watch, Elsewhere: secretsBeside(h.room)}
	if o.Room != "" {
		h.door.Identity, err = keys.LastingIdentity()
	} else {
		h.door.Identity, err = keys.Identity(h.events.Notice)
	}
	if err != nil {
		return nil, err
	}
	public, err := front.ParsePublic(o.PublicURL)
	if err != nil {
		return nil, err
	}
	h.underPath = public.Path != ""
	var places []signal.Link
	if o.Via != "" {
		if h.relay, err = newRelayLine(h, o.Via, o.ViaToken); err != nil {
			return nil, err
		}
		places = append(places, h.relay.place)
	}
	var listening *port.Port
	if o.Via != "" && o.Listen == "" && o.PublicURL == "" {
		err = h.openAnyPort(h.relay.place.Loopback(), o.Options)
	} else {
		listening, err = h.openPort(o)
	}
	if err != nil {
		return nil, err
	}
	h.door.Fingerprint = h.network.Fingerprint()
	h.self.ID, h.self.Fingerprint = hostID, h.door.Fingerprint
	h.self = named(h.self)

	first = func() {}
	if h.relay != nil {
		if first, err = h.relay.register(ctx); err != nil {
			return nil, err
		}
	}
	if listening == nil {
		h.makeLinks(places)
		return first, nil
	}
	entrance := front.New(listening, public, h.events.Notice)
	h.makeLinks(append(places, entrance.Places()...))
	entrance.Serve(h.routes(o.Page))
	if h.relay == nil {
		h.running.Go(func() {
			entrance.Follow(h.ctx, func(places []signal.Link) { h.post(func() { h.moved(places, o.NewLinks) }) })
		})
	}
	return first, nil
}

// secretsBeside leaves out rooms that cannot be read, which are not this call's trouble.
func secretsBeside(room *rooms.Room) (secrets []string) {
	all, _ := rooms.List()
	for _, other := range all {
		if other.Invite != room.Invite {
			secrets = append(secrets, other.Invite, other.Watch)
		}
	}
	return secrets
}

func (h *host) openPort(o HostOptions) (*port.Port, error) {
	p, err := port.Open(port.Options{
		Listen: o.Listen, PublicAddress: o.PublicAddress, Cert: o.Cert, Key: o.Key,
		ACME: o.ACME, ACMEDirectory: o.ACMEDirectory,
		Connections: maxConnections, Notice: h.events.Notice,
	})
	if err != nil {
		return nil, err
	}
	h.closePort = p.Close
	h.network, err = peer.NewNetwork(peer.Sockets{UDP: p.UDP, Wrap: o.WrapSocket, TCP: p.STUN(), Public: p.Public})
	return p, err
}

func (h *host) routes(page http.Handler) http.Handler {
	routes := http.NewServeMux()
	if page != nil {
		routes.Handle("/", page)
	}
	routes.HandleFunc("GET /signal", func(w http.ResponseWriter, r *http.Request) {
		s := signal.Upgrade(w, r)
		if s != nil && !h.post(func() { h.running.Go(func() { h.check(s, s.Remote.Addr()) }) }) {
			s.Close()
		}
	})
	h.routeWHEP(routes)
	return routes
}

// check runs the handshake off the loop, and hands the loop a guest that passes.
func (h *host) check(s *signal.Socket, from netip.Addr) {
	if !h.attempts.Begin(from, time.Now()) {
		s.Refuse(signal.Busy)
		return
	}
	stop := context.AfterFunc(h.ctx, s.Close)
	member, join, err := h.door.Greet(s)
	stop()
	if err == nil || errors.Is(err, signal.Absent) {
		h.attempts.Succeed(from)
	}
	if err != nil {
		s.Dismiss(err)
		return
	}
	if !h.post(func() { h.arrive(s, port.Client(from), member, join) }) {
		s.Close()
	}
}

func (h *host) tick(now time.Time) {
	if h.relay != nil {
		h.relay.tick(now)
	}
	for _, st := range h.seats {
		if st.abandoned(now) {
			h.vacate(st)
		}
	}
	h.tendDoor(now)
	h.dropSilentPlayers(now)
	h.limits.forget(now)
	if h.rosterStale {
		h.announce(nil)
	}
	h.mu.Lock()
	defer h.mu.Unlock()
	clear(h.browsers)
	for id, st := range h.seats {
		if st.member.Browser && st.socket != nil && !st.down(now) {
			h.browsers[id] = st.socket
		}
	}
}

func (h *host) send(message signal.Message) {
	if st := h.seats[message.Peer]; st != nil {
		message.Peer = hostID
		st.send(message)
	}
}

func (h *host) reaches(id int, now time.Time) bool {
	st := h.seats[id]
	return st != nil && st.socket != nil && now.Sub(st.spoke) < calmInterval+time.Second
}

func (h *host) stateChanged() { h.announce(nil) }

func (h *host) sockets() []*signal.Socket {
	var sockets []*signal.Socket
	for _, st := range slices.Concat(inOrder(h.seats), inOrder(h.knocking)) {
		if st.socket != nil {
			sockets = append(sockets, st.socket)
		}
	}
	if h.relay != nil {
		sockets = append(sockets, h.relay.sockets()...)
	}
	return sockets
}

func (h *host) finish() {
	if !h.returns.Load() {
		h.room.Adjourn()
		h.saveRoom()
	}
	h.room.Close()
}
