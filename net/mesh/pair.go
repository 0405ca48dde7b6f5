package mesh

import (
	"fmt"
	"net/netip"
	"slices"
	"time"

	"github.com/confer-rtc/confer/internal/media"
	"github.com/confer-rtc/confer/net/peer"
	"github.com/confer-rtc/confer/net/signal"
)

const (
	// downAfter is the silence after which a path counts as down, given that ICE checks it every second. Nothing
	// is torn down for silence alone, because a cellular link stalls for longer and comes back.
	downAfter = 1300 * time.Millisecond
	// interruptedAfter is the silence after which the user is told.
	interruptedAfter = 3 * time.Second
	// stuckAfter is how long a connection may stay down while signalling works.
	stuckAfter = 15 * time.Second
	// hintAfter is how long a first connection may take before a flag is suggested.
	hintAfter = 10 * time.Second
	// renewalGap is the least time between offers, whatever the peer asks for.
	renewalGap = 500 * time.Millisecond
	// graceAfterClose is how long to wait after a DTLS close for a goodbye or an offer, before reconnecting.
	graceAfterClose = time.Second

	noPathAdvice = "a firewall or NAT is in the way, so name a server with --stun or --turn, or have the host use --public-address or --via"
)

// pair is what this end keeps about one other member, across any number of peer connections.
type pair struct {
	member signal.Member
	// reached is the address at which signalling reached the host, and is tried for media too.
	reached netip.AddrPort
	conn    *peer.Conn
	// epoch numbers the pair's connections, so that messages about an earlier one are ignored.
	epoch int

	connected bool
	// detoured says that the last connection went by TCP or TURN, so the next need not wait for UDP.
	detoured bool
	// interrupted and hinted say that the user has been told of a silence, or of a connection that fails.
	interrupted, hinted bool
	// declined says that the member has no processor time for this end.
	declined bool

	joined time.Time
	// began is when the latest connection was started or asked for.
	began time.Time
	// heard is when the last packet came, on the mesh's clock, and is zero until the first connection is made.
	// lastPacket is the same moment on the connection's clock.
	heard, lastPacket time.Time
	// renewAt, unless zero, is when to build a new connection. A packet on the old one cancels that,
	// unless the peer has asked for the new one.
	renewAt time.Time
	asked   bool

	// told is the display size that was last sent to the member on this connection, or nil.
	told *media.Size
}

func (p *pair) public() Member {
	return Member{
		ID: p.member.ID, Name: p.member.Name, Watcher: p.member.Role != signal.Participant,
		Browser: p.member.Browser, State: p.member.State,
	}
}

func (p *pair) silentFor(d time.Duration, now time.Time) bool { return now.Sub(p.heard) > d }

func (p *pair) down(now time.Time) bool { return !p.connected || p.silentFor(downAfter, now) }

// offersTo says which end of a pair makes the SDP offer. Both ends apply the same rule, so there is no glare.
func offersTo(from, to signal.Member) bool {
	return from.Role == signal.Participant && (to.Role != signal.Participant || from.ID < to.ID)
}

// admit makes a pair, if the application has room for it.
func (m *Mesh) admit(member signal.Member) (*pair, error) {
	now := m.now()
	p := &pair{member: member, joined: now, began: now}
	if err := m.events.Admit(p.public()); err != nil {
		return nil, err
	}
	m.pairs[member.ID] = p
	return p, nil
}

func (m *Mesh) update(p *pair, state State) {
	if p.member.State != state {
		p.member.State = state
		m.events.Changed(p.public())
	}
}

// drop removes a member who has left the call, or is lost.
func (m *Mesh) drop(p *pair) { m.unpair(p, true) }

// unpair removes a pair and closes its connection. departed is as in Events.Left.
func (m *Mesh) unpair(p *pair, departed bool) {
	delete(m.pairs, p.member.ID)
	m.events.Left(p.public(), departed)
	m.forgetShown(p.member.ID)
	m.disconnect(p)
}

func (m *Mesh) disconnect(p *pair) {
	if p.conn != nil {
		m.running.Go(p.conn.Close)
	}
	p.conn, p.connected, p.told = nil, false, nil
}

// renew reconnects a pair, by sending a new offer or asking for one. Members never use an ICE restart: each
// offer starts a new peer connection.
func (m *Mesh) renew(p *pair) {
	p.began, p.renewAt, p.asked = m.now(), time.Time{}, false
	if !offersTo(m.self, p.member) {
		m.side.send(signal.Message{Type: signal.Restart, Peer: p.member.ID})
		return
	}
	m.negotiate(p, p.epoch+1, signal.Offer, (*peer.Conn).Offer)
}

// negotiate replaces the pair's connection and sends this end's description of the new one.
func (m *Mesh) negotiate(p *pair, epoch int, kind signal.Type, describe func(*peer.Conn) (string, error)) {
	m.disconnect(p)
	p.epoch, p.began, p.renewAt = epoch, m.now(), time.Time{}
	var conn *peer.Conn
	ifCurrent := func(f func()) {
		m.post(func() {
			if p.conn == conn {
				f()
			}
		})
	}
	conn, err := m.network.NewConn(peer.Config{
		Send: m.self.Role == signal.Participant, Receive: p.member.Role == signal.Participant,
		Fingerprint: p.member.Fingerprint, Browser: p.member.Browser, Member: true, Screen: true, Stereo: m.stereo, Codecs: m.codecs.Now(),
		Servers: m.servers(), Reached: p.reached, Detoured: p.detoured,
		Candidate: func(text string) {
			ifCurrent(func() {
				m.side.send(signal.Message{Type: signal.Candidate, Peer: p.member.ID, Epoch: epoch, Candidate: signal.ICECandidate{Candidate: text}})
			})
		},
		Connected: func() {
			ifCurrent(func() {
				p.connected, p.interrupted, p.declined, p.detoured, p.heard = true, false, false, conn.Route() != "udp", m.now()
				m.events.Connected(p.public(), conn)
			})
		},
	})
	var description string
	if err == nil {
		p.conn = conn
		description, err = describe(conn)
	}
	if err != nil {
		m.fail(p, err)
		return
	}
	m.side.send(signal.Message{Type: kind, Peer: p.member.ID, Epoch: epoch, SDP: description})
}

func (m *Mesh) servers() []signal.ICEServer { return slices.Concat(m.ownServers, m.givenServers) }

// fail closes the pair's connection and tells the user. watch tries again after stuckAfter.
func (m *Mesh) fail(p *pair, err error) {
	m.disconnect(p)
	if !p.hinted {
		p.hinted = true
		m.events.Notice(fmt.Sprintf("Cannot connect to %s: %.200q.", p.member.Name, err)) // the error may quote the peer
	}
}

// fromMember handles a message that another member addressed to this end.
func (m *Mesh) fromMember(message signal.Message) {
	p := m.pairs[message.Peer]
	if p == nil {
		return
	}
	offerer := offersTo(m.self, p.member)
	current := p.conn != nil && message.Epoch == p.epoch
	switch {
	case message.Type == signal.Offer && !offerer:
		m.negotiate(p, message.Epoch, signal.Answer, func(c *peer.Conn) (string, error) { return c.Answer(message.SDP) })
	case message.Type == signal.Answer && offerer && current:
		if err := p.conn.Accept(message.SDP); err != nil {
			m.fail(p, err)
		}
	case message.Type == signal.Candidate && current:
		p.conn.AddCandidate(message.Candidate.Candidate)
	case message.Type == signal.Shown:
		m.events.Shown(p.public(), shownSize(message))
	case message.Type == signal.Declined && !p.declined:
		p.declined, p.hinted = true, true
		m.events.Notice(p.member.Name + "'s machine has no processor time left for you, so you cannot see or hear each other until someone leaves.")
	case message.Type == signal.Restart && offerer:
		p.renewAt, p.asked = p.began.Add(renewalGap), true
		m.watch(p, m.now())
	}
}

// watch reports on a pair's health and renews its connection when that is due.
func (m *Mesh) watch(p *pair, now time.Time) {
	if p.connected && p.conn.Heard() != p.lastPacket {
		p.lastPacket = p.conn.Heard()
		p.heard = now.Add(-time.Since(p.lastPacket))
	}
	if p.conn != nil && p.conn.Ended() {
		m.disconnect(p)
		if !p.asked {
			p.renewAt = now.Add(graceAfterClose)
		}
	}
	if !p.down(now) && !p.asked {
		p.renewAt = time.Time{}
	}
	reachable := m.side.reaches(p.member.ID, now)
	switch {
	case p.heard.IsZero():
		if reachable && !p.hinted && now.Sub(p.joined) > hintAfter && p.member.ID != hostID {
			p.hinted = true
			advice := noPathAdvice
			if p.member.Browser && m.network.OnLoopback() {
				advice = "not every browser can send media over loopback, so give --listen another address of this machine"
			}
			m.events.Notice(fmt.Sprintf("No path for media to %s: %s.", p.member.Name, advice))
		}
	case !p.interrupted && p.silentFor(interruptedAfter, now):
		p.interrupted = true
		m.events.Interrupted(p.public())
	case p.interrupted && !p.down(now):
		p.interrupted = false
		m.events.Resumed(p.public())
	}
	stuck := reachable && p.silentFor(stuckAfter, now) && now.Sub(p.began) > stuckAfter
	if stuck || !p.renewAt.IsZero() && !now.Before(p.renewAt) {
		m.renew(p)
	}
}

// troubled reports whether a path that once worked is down, unless its new connection has only just been started.
func (m *Mesh) troubled(now time.Time) bool {
	for _, p := range m.pairs {
		if !p.heard.IsZero() && p.down(now) && (p.connected && p.began.Before(p.heard) || now.Sub(p.began) > interruptedAfter) {
			return true
		}
	}
	return false
}
