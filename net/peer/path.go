package peer

import (
	"sync"
	"sync/atomic"
	"time"

	"github.com/pion/ice/v4"
	"github.com/pion/stun/v4"
	"github.com/pion/webrtc/v4"
)

// abandonAfter is the silence after which the path in use gives way to one that the peer is heard on.
const abandonAfter = keepalive + 200*time.Millisecond

// epoch lets a time be stored atomically and stay monotonic.
var epoch = time.Now()

// path follows which candidate pair is in use and whether it is alive.
type path struct {
	heard atomic.Int64 // since epoch
	// direct is true while writes go straight to the shared UDP socket, which never blocks.
	direct atomic.Bool

	mu      sync.Mutex
	ends    *webrtc.ICECandidatePair
	current *ice.CandidatePair // the same pair, once a check has come in on it
	since   time.Time          // when it was selected
}

func (p *path) hear(now time.Time) { p.heard.Store(int64(now.Sub(epoch))) }

func (p *path) selected(ends *webrtc.ICECandidatePair) {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.ends, p.current, p.since = ends, nil, time.Now()
	p.direct.Store(ends.Local.Typ == webrtc.ICECandidateTypeHost && ends.Local.Protocol == webrtc.ICEProtocolUDP)
}

func (p *path) chosen() bool { return p.route() != "" }

func (p *path) route() string {
	p.mu.Lock()
	defer p.mu.Unlock()
	switch {
	case p.ends == nil:
		return ""
	case p.ends.Local.Typ == webrtc.ICECandidateTypeRelay || p.ends.Remote.Typ == webrtc.ICECandidateTypeRelay:
		return "turn"
	}
	return p.ends.Local.Protocol.String()
}

// checked sees each authentic ICE check, and reports whether to move to its pair. That follows a
// peer to a new address, or a NAT to a new port, with no help from signalling.
func (p *path) checked(_ *stun.Message, local, remote ice.Candidate, pair *ice.CandidatePair) bool {
	p.mu.Lock()
	defer p.mu.Unlock()
	if p.ends == nil {
		return false
	}
	sameSocket := is(local, p.ends.Local)
	if sameSocket && is(remote, p.ends.Remote) {
		p.current = pair
		return false
	}
	return sameSocket && time.Since(p.lastCheck()) > abandonAfter
}

func is(a ice.Candidate, b *webrtc.ICECandidate) bool {
	return a.Port() == int(b.Port) && a.Address() == b.Address && a.NetworkType().NetworkShort() == b.Protocol.String()
}

// lastCheck is when ICE last confirmed the pair in use. It needs p.mu.
func (p *path) lastCheck() time.Time {
	if p.current == nil {
		return p.since
	}
	return later(p.current.LastRequestReceivedAt(), p.current.LastResponseReceivedAt())
}

func (p *path) lastHeard() time.Time {
	p.mu.Lock()
	defer p.mu.Unlock()
	return later(epoch.Add(time.Duration(p.heard.Load())), p.lastCheck())
}

func later(a, b time.Time) time.Time {
	if a.After(b) {
		return a
	}
	return b
}
