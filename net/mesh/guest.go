package mesh

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"net/netip"
	"slices"
	"time"

	"github.com/confer-rtc/confer/net/internal/proxy"
	"github.com/confer-rtc/confer/net/peer"
	"github.com/confer-rtc/confer/net/port"
	"github.com/confer-rtc/confer/net/signal"
)

const (
	// Once signalling is back, a silent peer connection has this long to recover before it is replaced. A new
	// socket suggests that the address has changed. A pong on the old one suggests a stall that is ending.
	graceAfterWelcome = 200 * time.Millisecond
	graceAfterPong    = 1500 * time.Millisecond
	// checksEnd is how long ICE's connectivity checks go on for a new connection.
	checksEnd = 7 * time.Second
)

// guest is the side of a mesh that joined.
type guest struct {
	*Mesh
	link         signal.Link
	signalling   signalling
	resume, pass string
	// waiting says why this end is not in the call, or is empty.
	waiting string
	// The host's fingerprint and room name, as it last gave them.
	hostFingerprint, roomName string
	chatState                 chatState
	// asks says that consent can lapse (see consent.go), and lapsed that it has. withHost is when the host was last heard.
	asks, lapsed bool
	withHost     time.Time
	// returning says that the guest has been in the call, and may reconnect by itself only while that stay is valid.
	returning bool
	// declined holds the members that Admit refused, so that people are told once.
	declined map[int]bool
	shutAt   time.Time
	tunnels  map[string]*proxy.Tunnel // by the address that they lead to
}

// Join returns once the host has let this end in, or it has begun to wait: at the door, or for the
// host of a room. ctx bounds only the time until Join returns.
func Join(ctx context.Context, link string, o Options, events Events) (*Mesh, error) {
	parsed, err := signal.ParseLink(link)
	if err != nil {
		return nil, err
	}
	m, err := newMesh(o, events)
	if err != nil {
		return nil, err
	}
	if parsed.Watch {
		m.self.Role = signal.Watcher
	}
	g := &guest{Mesh: m, link: parsed, pass: signal.NewSecret(), declined: map[int]bool{}, tunnels: map[string]*proxy.Tunnel{}}
	g.asks, g.withHost = o.Attended && parsed.Lasting && !parsed.Watch, m.now()
	g.signalling = signalling{mesh: m, dialler: g.dialler, handle: g.handle, failed: g.dialFailed}
	m.side = g
	if err := m.openAnyPort(parsed.Loopback(), o); err != nil {
		m.release()
		return nil, err
	}
	s, answer, err := g.dialler()(ctx)
	switch {
	case err == nil && answer.Type == signal.Waiting:
		m.start(waitingAtDoor, func() { g.signalling.adopt(s, answer) })
	case err == nil:
		m.start("", func() { g.signalling.adopt(s, answer) })
	case parsed.Lasting && ctx.Err() == nil && mayComeLater(err):
		m.start(waitingForHost, func() {
			if !errors.Is(err, signal.Absent) { // say why, in case the link is wrong and the host is not merely late
				m.events.Notice(fmt.Sprintf("So far, %v.", explainDial(ctx, parsed.Base(), err, "trying again")))
			}
			g.wait(waitingForHost)
		})
	default:
		m.release()
		return nil, explainDial(ctx, parsed.Base(), err, "check that the call is running and that this machine can reach it, or ask the host to use --public-address or --via")
	}
	return m, nil
}

// openAnyPort opens the UDP media socket of an end that has no listening port.
func (m *Mesh) openAnyPort(address netip.Addr, o Options) error {
	public, err := port.ResolvePublic(o.PublicAddress)
	if err != nil {
		return err
	}
	// A port that the user forwarded is the one to use, if it is free.
	udp, err := port.ListenUDP(netip.AddrPortFrom(address, public.Port(0)))
	if err != nil {
		udp, err = port.ListenUDP(netip.AddrPortFrom(address, 0))
	}
	if err != nil {
		return fmt.Errorf("cannot open a port for media: %w", err)
	}
	m.network, err = peer.NewNetwork(peer.Sockets{UDP: udp, Wrap: o.WrapSocket, Public: public})
	return err
}

func (g *guest) dialler() dial {
	opening := signal.Message{
		Type: signal.Join, Name: g.self.Name, State: g.self.State, Resume: g.resume, Pass: g.pass, Revision: signal.Revision,
		Mailbox: g.chatState.mailbox, Serial: g.chatState.heard, Returning: g.returning,
	}
	if g.lapsed {
		opening = signal.Message{Type: signal.Peek}
	}
	return func(ctx context.Context) (*signal.Socket, signal.Message, error) {
		return greet(ctx, g.link.Socket(), func(s *signal.Socket) (signal.Message, error) {
			return signal.Enter(s, g.link, g.network.Fingerprint(), opening)
		})
	}
}

func (g *guest) handle(message signal.Message) {
	now := g.now()
	g.hostFingerprint = cmp.Or(message.Fingerprint, g.hostFingerprint)
	g.withHost = now
	switch message.Type {
	case signal.About:
		g.wait(lapsedHostHere)
	case signal.Waiting:
		g.dropAll()
		g.giveUpChat()
		g.shutAt, g.returning = time.Time{}, false
		g.wait(waitingAtDoor)
	case signal.Welcome:
		g.welcomed(message, now)
	case signal.Refused:
		g.refused(message.Reason)
	case signal.Chat:
		g.chatCame(message)
	case signal.Roster:
		g.follow(message.Members)
	case signal.ICE:
		g.givenServers = message.ICEServers
	case signal.Pong:
		if p := g.pairs[hostID]; p != nil && p.down(now) && p.renewAt.IsZero() && (p.connected || now.Sub(p.began) > checksEnd) {
			p.renewAt = now.Add(graceAfterPong)
		}
	case signal.Bye:
		if host := g.pairs[hostID]; host != nil {
			g.drop(host)
		}
		if message.Back && g.link.Lasting {
			g.dropAll()
			g.wait(waitingForHost)
		} else if g.waiting == waitingAtDoor {
			g.end(errors.New("the call ended before the host let you in"))
		} else {
			g.end(nil)
		}
	case signal.Candidate:
		g.fromMember(message)
		g.tryThroughProxy(message)
	case signal.Offer, signal.Restart:
		if g.declined[message.Peer] { // the first Declined may have been lost when a socket broke
			g.send(signal.Message{Type: signal.Declined, Peer: message.Peer})
		}
		g.fromMember(message)
	default:
		g.fromMember(message)
	}
}

func (g *guest) welcomed(welcome signal.Message, now time.Time) {
	if !welcome.Lists(g.hostFingerprint) {
		g.end(signal.ErrOtherHost)
		return
	}
	resumed := welcome.ID == g.self.ID
	if !resumed {
		g.dropAll()
	}
	for _, p := range g.pairs {
		if p.told = nil; p.down(now) {
			p.renewAt = now.Add(graceAfterWelcome)
		}
	}
	g.wait("")
	g.roomName = signal.CleanName(welcome.Room)
	g.self.ID, g.givenServers, g.shutAt = welcome.ID, welcome.ICEServers, time.Time{}
	g.resume, g.returning = welcome.Resume, g.asks
	g.resumeChat(welcome)
	g.follow(welcome.Members)
	for _, p := range g.pairs {
		// The offer of a member who came while this end was away is lost.
		if resumed && p.conn == nil && p.renewAt.IsZero() {
			g.renew(p)
		}
	}
	g.stateChanged() // the state may have changed during the handshake
}

// follow makes the pairs match the roster. It drops those who left first, to free their processor time for newcomers.
func (g *guest) follow(roster []signal.Member) {
	roster = roster[:min(len(roster), maxParticipants+maxWatchers)]
	for id, p := range g.pairs {
		if !slices.ContainsFunc(roster, func(m signal.Member) bool { return m.ID == id }) {
			g.drop(p)
		}
	}
	for _, member := range roster {
		if p := g.pairs[member.ID]; p != nil {
			g.update(p, member.State)
		} else if member.ID > 0 && member.ID != g.self.ID && member.Fingerprint != "" && (offersTo(g.self, member) || offersTo(member, g.self)) {
			g.meet(named(member))
		}
	}
}

func (g *guest) meet(member signal.Member) {
	p, err := g.admit(member)
	switch {
	case err != nil && member.ID == hostID:
		g.end(fmt.Errorf("cannot take part in the call: %w", err))
	case err != nil:
		if !g.declined[member.ID] {
			g.declined[member.ID] = true
			g.send(signal.Message{Type: signal.Declined, Peer: member.ID})
			g.events.Notice(fmt.Sprintf("Not connecting to %s: %v.", member.Name, err))
		}
	case offersTo(g.self, member) || g.declined[member.ID]:
		delete(g.declined, member.ID)
		g.renew(p)
	case member.ID == hostID && g.link.Room == "":
		p.reached = g.signalling.socket.Remote
		if loopback := g.link.Loopback(); loopback.IsValid() { // localhost may have led to the other IP version
			p.reached = netip.AddrPortFrom(loopback, p.reached.Port())
		}
	}
}

func (g *guest) tick(now time.Time) {
	g.watchConsent(now)
	g.signalling.tick(now)
	if host := g.pairs[hostID]; host != nil && host.connected && !g.signalling.answers(urgentInterval, now) {
		host.renewAt = time.Time{} // signalling is stalled too, so a new connection would not help
	}
	g.watchHost(now)
}

func (g *guest) send(message signal.Message) { g.signalling.send(message) }

func (g *guest) reaches(_ int, now time.Time) bool { return g.signalling.answers(2*time.Second, now) }

func (g *guest) stateChanged() {
	g.send(signal.Message{Type: signal.NewState, State: g.self.State})
}

func (g *guest) sockets() []*signal.Socket { return g.signalling.sockets() }

func (g *guest) finish() { g.giveUpChat() }
