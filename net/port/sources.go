package port

import (
	"hash/maphash"
	"net/netip"
	"slices"
	"sync"
	"time"

	"github.com/pion/stun/v4"
)

const (
	// maxRequests bounds the STUN requests that wait for their response. A newer one may replace an older, whose
	// response then gets its source address like any other packet.
	maxRequests = 512
	// maxPeers is twice a relay's allocations. Past it, one that has long been silent is forgotten.
	maxPeers = 8192
	// maxKnown bounds the local addresses kept for one peer. Past it, the oldest is forgotten.
	maxKnown = maxAddresses
	// evidenceLife is how long evidence counts. It is longer than the time between two ICE checks.
	evidenceLife = 1500 * time.Millisecond
	// maxUnanswered is how many of this end's ICE checks may go unanswered before other source addresses are tried.
	maxUnanswered = 2
)

// evidence is a sign that a peer uses a local address, weakest first.
type evidence int

const (
	checked  evidence = iota // it sent a request there, which may be one of several tries
	answered                 // it answered there, so the path works both ways
	selected                 // it sends its data there
)

// sources chooses the source address of each packet from a socket that listens on every interface. The kernel would
// choose by route, and a firewall or NAT drops packets from an address that it has not sent to.
//
// A STUN response leaves from the address at which its request arrived. Any other packet leaves from the address
// that its peer uses. A peer and its addresses are learnt only when this end sends it a success response with
// MESSAGE-INTEGRITY, which ICE and TURN do only for a request with the right password. So a forged packet can choose
// only among addresses that the peer has used itself, and only while the peer sends no data.
type sources struct {
	// route returns the address that the kernel would send from.
	route func(to netip.AddrPort) netip.Addr
	seed  maphash.Seed

	mu       sync.Mutex
	requests [maxRequests]request
	peers    map[netip.AddrPort]*peer
	message  stun.Message // reused, so that decoding allocates nothing
}

type transaction struct {
	remote netip.AddrPort
	id     [stun.TransactionIDSize]byte
}

type request struct {
	transaction
	local netip.Addr
}

type peer struct {
	known      []netip.Addr
	source     netip.Addr
	evidence   evidence
	since      time.Time
	unanswered int
}

func newSources(route func(netip.AddrPort) netip.Addr) *sources {
	return &sources{route: route, seed: maphash.MakeSeed(), peers: map[netip.AddrPort]*peer{}}
}

// class returns a packet's STUN class. Anything that is not STUN counts as an indication, which is also how TURN
// carries data.
func (s *sources) class(packet []byte) stun.MessageClass {
	if !stun.IsMessage(packet) || packet[0] > 3 { // RFC 7983
		return stun.ClassIndication
	}
	if s.message.Raw = packet; s.message.Decode() != nil {
		return stun.ClassIndication
	}
	return s.message.Type.Class
}

// slot returns the place for the transaction of the message that class has just decoded.
func (s *sources) slot(remote netip.AddrPort) (*request, transaction) {
	t := transaction{remote, s.message.TransactionID}
	return &s.requests[maphash.Comparable(s.seed, t)%maxRequests], t
}

// received notes a packet that came from remote to local.
func (s *sources) received(packet []byte, remote netip.AddrPort, local netip.Addr, now time.Time) {
	s.mu.Lock()
	defer s.mu.Unlock()
	class := s.class(packet)
	if class == stun.ClassRequest {
		slot, t := s.slot(remote)
		*slot = request{t, local}
		return
	}
	p := s.peers[remote]
	switch {
	case p == nil || !slices.Contains(p.known, local):
	case class == stun.ClassIndication:
		p.observe(local, selected, now)
	case class == stun.ClassSuccessResponse:
		p.unanswered = 0
		p.observe(local, answered, now)
	}
}

// choose appends to list the source addresses for a packet. The zero address leaves the choice to the kernel. There
// are several only for an ICE check that follows unanswered ones.
func (s *sources) choose(list []netip.Addr, packet []byte, remote netip.AddrPort, now time.Time) []netip.Addr {
	s.mu.Lock()
	defer s.mu.Unlock()
	class := s.class(packet)
	if class == stun.ClassSuccessResponse || class == stun.ClassErrorResponse {
		if slot, t := s.slot(remote); slot.transaction == t {
			if class == stun.ClassSuccessResponse && s.message.Contains(stun.AttrMessageIntegrity) {
				p := s.admit(remote)
				p.learn(slot.local)
				p.observe(slot.local, checked, now)
			}
			return append(list, slot.local)
		}
	}
	p := s.peers[remote]
	if p == nil {
		return append(list, netip.Addr{})
	}
	list = append(list, p.source)
	if class != stun.ClassRequest {
		return list
	}
	// An address may receive and yet be unable to send, as behind a provider that filters sources.
	if p.unanswered++; p.unanswered > maxUnanswered {
		p.learn(s.route(remote))
		for _, other := range p.known {
			if other != p.source {
				list = append(list, other)
			}
		}
	}
	return list
}

func (s *sources) admit(remote netip.AddrPort) *peer {
	if s.peers[remote] == nil {
		if len(s.peers) >= maxPeers {
			s.evict()
		}
		s.peers[remote] = &peer{}
	}
	return s.peers[remote]
}

// evict forgets the longest silent of a few peers, which the map's order picks at random.
func (s *sources) evict() {
	const sample = 16
	var oldest netip.AddrPort
	seen := 0
	for remote, p := range s.peers {
		if seen == 0 || p.since.Before(s.peers[oldest].since) {
			oldest = remote
		}
		if seen++; seen == sample {
			break
		}
	}
	delete(s.peers, oldest)
}

// forget leaves the source for remote to the kernel, if it was local, until remote asks again.
func (s *sources) forget(remote netip.AddrPort, local netip.Addr) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if p := s.peers[remote]; p != nil && p.source == local {
		delete(s.peers, remote)
	}
}

func (p *peer) learn(local netip.Addr) {
	if local.IsValid() && !slices.Contains(p.known, local) {
		if len(p.known) == maxKnown {
			p.known = slices.Delete(p.known, 0, 1)
		}
		p.known = append(p.known, local)
	}
}

// observe switches the source address if the new evidence is stronger, or the old has expired.
func (p *peer) observe(local netip.Addr, e evidence, now time.Time) {
	if e > p.evidence || e == p.evidence && local == p.source || now.Sub(p.since) > evidenceLife {
		p.source, p.evidence, p.since = local, e, now
	}
}
