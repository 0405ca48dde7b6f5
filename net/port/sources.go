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
	// maxRequests bounds the STUN requests that wait for their answer. A newer one may take the place
	// of an older, which is then answered like any other packet.
	maxRequests = 512
	// maxPeers is twice a relay's allocations. Past it, one that has long been silent is forgotten.
	maxPeers = 8192
	// maxKnown bounds the local addresses kept for one peer. Past it, the oldest is forgotten.
	maxKnown = maxAddresses
	// hold is how long evidence counts. It outlasts the gap between two ICE checks.
	hold = 1500 * time.Millisecond
	// patientChecks is how many of this end's checks may go unanswered before other addresses are tried.
	patientChecks = 2
)

// evidence is a sign that a peer uses a local address, weakest first.
type evidence int

const (
	checked  evidence = iota // it sent a request there, which may be one of several tries
	answered                 // it answered there, so the path works both ways
	selected                 // it sends its data there
)

// sources chooses the source address of each packet from a socket that serves every interface. The
// kernel would choose by route, and a firewall or NAT drops what comes from an address that was not
// asked.
//
// A STUN answer leaves from where its request arrived. Any other packet leaves from the address that
// its peer uses. A peer and its addresses become known only when this end signs a success for it,
// which ICE and TURN do only for a request with the right password. A forged packet can therefore
// choose only among addresses that the peer has used itself, and only while the peer sends no data.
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

// class takes all that is not STUN for an indication, which is how TURN carries data too.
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
		p.weigh(local, selected, now)
	case class == stun.ClassSuccessResponse:
		p.unanswered = 0
		p.weigh(local, answered, now)
	}
}

// choose appends to list the addresses from which a packet is to leave. The zero address leaves
// it to the kernel. There are several only for a check whose forerunners got no answer.
func (s *sources) choose(list []netip.Addr, packet []byte, remote netip.AddrPort, now time.Time) []netip.Addr {
	s.mu.Lock()
	defer s.mu.Unlock()
	class := s.class(packet)
	if class == stun.ClassSuccessResponse || class == stun.ClassErrorResponse {
		if slot, t := s.slot(remote); slot.transaction == t {
			if class == stun.ClassSuccessResponse && s.message.Contains(stun.AttrMessageIntegrity) {
				p := s.admit(remote)
				p.learn(slot.local)
				p.weigh(slot.local, checked, now)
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
	if p.unanswered++; p.unanswered > patientChecks {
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

// weigh moves the source on stronger evidence than it has, or once that has grown old.
func (p *peer) weigh(local netip.Addr, e evidence, now time.Time) {
	if e > p.evidence || e == p.evidence && local == p.source || now.Sub(p.since) > hold {
		p.source, p.evidence, p.since = local, e, now
	}
}
