package mesh

import (
	"context"
	"crypto/ed25519"
	"errors"
	"net/http"
	"slices"
	"time"

	"github.com/confer-rtc/confer/internal/control"
	"github.com/confer-rtc/confer/net/internal/door"
	"github.com/confer-rtc/confer/net/internal/front"
	"github.com/confer-rtc/confer/net/internal/keys"
	"github.com/confer-rtc/confer/net/peer"
	"github.com/confer-rtc/confer/net/port"
	"github.com/confer-rtc/confer/net/rooms"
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
	// Room names the stored room whose links the call uses. If it is empty, the call gets new links.
	Room string
	// Door, if set, overrides the room's stored mode. Without either, the door is open.
	Door control.Door
	// MeetingPoint makes the host do signalling only. It is not in the roster, and gets no events about members.
	MeetingPoint bool
	// Page answers every request but those for the WebSocket and WHEP.
	Page http.Handler
	// NewLinks, if set, is called like an event when the host's address has changed its links.
	NewLinks func(invite, watchLink string)
}

// host is the side of a mesh that made the call.
type host struct {
	*Mesh
	greeter  signal.Greeter
	door     *door.Door
	room     *rooms.Room
	attempts signal.Attempts
	relay    *relayLink // or nil
	// underPath says that the public URL has a path.
	underPath    bool
	meetingPoint bool

	sessions  map[int]*session
	knocking  map[int]*session
	mailboxes map[*door.Stay]*mailbox
	players   map[string]*player // by WHEP session
	lastID    int
	limits    spareLimits
	// rosterStale delays a changed roster until the next tick, so that one guest's state changes cannot flood the others.
	rosterStale bool
	// saved is when the room was last stored, and unsaved says that this failed.
	saved   time.Time
	unsaved bool
	// toldOld is set once the user has been told that a guest's confer is too old.
	toldOld bool
}

// Host starts a call, and returns as soon as guests can find it. ctx bounds only the time until then.
func Host(ctx context.Context, o HostOptions, events Events) (*Mesh, error) {
	m, err := newMesh(o.Options, events)
	if err != nil {
		return nil, err
	}
	h := &host{
		Mesh: m, room: rooms.New(), meetingPoint: o.MeetingPoint, lastID: hostID,
		sessions: map[int]*session{}, knocking: map[int]*session{}, players: map[string]*player{}, mailboxes: map[*door.Stay]*mailbox{}, limits: spareLimits{},
	}
	m.side = h
	if err := h.openStored(o); err != nil {
		m.release()
		return nil, err
	}
	first, err := h.open(ctx, o)
	if err != nil {
		h.room.Close()
		m.release()
		return nil, err
	}
	m.start("", func() {
		if h.room.Lasts() {
			h.events.Notice(doorWords[h.door.Mode()])
		}
		h.saveRoom()
		first()
	})
	return m, nil
}

// openStored loads the identity key and then the room, so that no room is made or changed if the key cannot be read.
func (h *host) openStored(o HostOptions) (err error) {
	var identity ed25519.PrivateKey
	if o.Room == "" {
		identity, err = keys.Identity(h.events.Notice)
	} else if identity, err = keys.LastingIdentity(); err == nil {
		h.room, err = rooms.Open(o.Room, true)
	}
	if err != nil {
		return err
	}
	h.greeter = signal.Greeter{Identity: identity, Invite: h.room.Invite, Watch: h.room.Watch, Elsewhere: secretsBeside(h.room)}
	if h.door = door.New(h.room.Access, h.now()); o.Door != "" {
		h.door.SetMode(o.Door)
	}
	return nil
}

// open makes the call reachable, and returns what the loop must run first.
func (h *host) open(ctx context.Context, o HostOptions) (first func(), err error) {
	public, err := front.ParsePublic(o.PublicURL)
	if err != nil {
		return nil, err
	}
	h.underPath = public.Path != ""
	var places []signal.Link
	if o.Via != "" {
		if h.relay, err = newRelayLink(h, o.Via, o.ViaToken); err != nil {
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
	h.greeter.Fingerprint = h.network.Fingerprint()
	h.self.ID, h.self.Fingerprint = hostID, h.greeter.Fingerprint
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

// secretsBeside returns the secrets of the host's other rooms. It skips rooms that cannot be read.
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
		if s != nil && !h.post(func() { h.running.Go(func() { h.check(s, origin{client: s.Remote.Addr()}) }) }) {
			s.Close()
		}
	})
	h.whepServer().Route(routes)
	return routes
}

// check runs the handshake off the loop, and hands the loop a guest that passes.
func (h *host) check(s *signal.Socket, from origin) {
	if !h.attempts.Begin(from.client, h.now()) {
		s.Refuse(signal.Busy)
		return
	}
	stop := context.AfterFunc(h.ctx, s.Close)
	member, join, err := h.greeter.Greet(s)
	stop()
	if err == nil || errors.Is(err, signal.Absent) {
		h.attempts.Succeed(from.client)
	}
	if errors.Is(err, signal.ErrOldGuest) {
		h.post(h.tellOfOldGuest)
	}
	if err != nil {
		s.Dismiss(err)
		return
	}
	if !h.post(func() { h.arrive(s, from, member, join) }) {
		s.Close()
	}
}

func (h *host) tellOfOldGuest() {
	if !h.toldOld {
		h.toldOld = true
		h.events.Notice("Someone was turned away because their confer is too old: ask them to update it.")
	}
}

func (h *host) tick(now time.Time) {
	if h.relay != nil {
		h.relay.tick(now)
	}
	for _, ses := range h.sessions {
		if ses.abandoned(now) {
			h.endSession(ses)
		}
	}
	h.tendDoor(now)
	h.forgetMailboxes(now)
	h.dropSilentPlayers(now)
	h.limits.forget(now)
	if h.rosterStale {
		h.announce(nil)
	}
	h.mu.Lock()
	defer h.mu.Unlock()
	clear(h.browsers)
	for id, ses := range h.sessions {
		if ses.member.Browser && ses.socket != nil && !ses.down(now) {
			h.browsers[id] = ses.socket
		}
	}
}

func (h *host) send(message signal.Message) {
	if ses := h.sessions[message.Peer]; ses != nil {
		message.Peer = hostID
		ses.send(message)
	}
}

func (h *host) reaches(id int, now time.Time) bool {
	ses := h.sessions[id]
	return ses != nil && ses.socket != nil && now.Sub(ses.spoke) < calmInterval+time.Second
}

func (h *host) stateChanged() { h.announce(nil) }

func (h *host) sockets() []*signal.Socket {
	var sockets []*signal.Socket
	for _, ses := range slices.Concat(inOrder(h.sessions), inOrder(h.knocking)) {
		if ses.socket != nil {
			sockets = append(sockets, ses.socket)
		}
	}
	if h.relay != nil {
		sockets = append(sockets, h.relay.sockets()...)
	}
	return sockets
}

func (h *host) finish() {
	if !h.returns.Load() {
		h.door.HangUp()
	}
	h.saveRoom()
	h.room.Close()
}
