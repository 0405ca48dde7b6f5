package peer

import (
	"sync"
	"sync/atomic"
	"time"

	"github.com/pion/ice/v4"
	"github.com/pion/stun/v4"
	"github.com/pion/webrtc/v4"
)

const (
	// abandonAfter is the silence after which the path in use gives way to one that the peer is heard on.
	abandonAfter = keepalive + 200*time.Millisecond
	// consentTime is how long an answer to this end's own check allows sending (RFC 7675, section 5.1).
	consentTime = 30 * time.Second
)

// epoch lets a time be stored atomically and stay monotonic.
var epoch = time.Now()

// path follows which candidate pair is in use, whether it is alive, and whether media may go on it.
type path struct {
	lease time.Duration // consentTime
	// wantCheck asks for a check now, and not at the next keepalive.
	wantCheck chan struct{}

	heard  atomic.Int64 // since epoch
	expiry atomic.Int64 // of consent, since epoch
	// direct is true while writes go straight to the shared UDP socket, which never blocks.
	direct atomic.Bool
	// writing is held for reading from the test for consent to the end of the write that it allows.
	writing sync.RWMutex

	mu   sync.Mutex
	ends *webrtc.ICECandidatePair
	// current is the same pair once a check has come in on it, and other is the latest other one
	// that a check came in on. pion shows a pair in no other way.
	current, other *ice.CandidatePair
	// moving is true from the choice of other until pion has selected it.
	moving bool
	// changes counts changes of pair, so that an answer is never credited to the wrong one.
	changes int
	// confirmed is when the pair was selected, or ICE last showed it to work.
	confirmed time.Time
	prompted  bool
	ended     bool
}

// consents reports whether the address in use has lately answered a check of this end's.
func (p *path) consents(now time.Time) bool {
	if p.unexpired(now) {
		return true
	}
	p.mu.Lock()
	defer p.mu.Unlock()
	p.readCurrent()
	return p.unexpired(now)
}

func (p *path) unexpired(now time.Time) bool { return int64(now.Sub(epoch)) < p.expiry.Load() }

// answered renews consent. It needs p.mu.
func (p *path) answered(at time.Time) {
	if expiry := int64(at.Add(p.lease).Sub(epoch)); !p.ended && !p.moving && expiry > p.expiry.Load() {
		p.expiry.Store(expiry)
		p.confirmed, p.prompted = later(p.confirmed, at), false
	}
}

// readCurrent needs p.mu.
func (p *path) readCurrent() {
	if p.current != nil && p.current.ResponsesReceived() > 0 {
		p.answered(p.current.LastResponseReceivedAt())
	}
}

// hear notes a packet from the peer. It shows no life on a path that may not be sent on, or a peer
// that answers no check would keep a useless connection from being replaced.
func (p *path) hear(now time.Time) {
	if p.consents(now) {
		p.heard.Store(int64(now.Sub(epoch)))
		return
	}
	p.mu.Lock()
	defer p.mu.Unlock()
	p.prompt()
}

// prompt asks for one early check each time that consent is lost. It needs p.mu.
func (p *path) prompt() {
	if !p.prompted && !p.moving {
		p.prompted = true
		select {
		case p.wantCheck <- struct{}{}:
		default:
		}
	}
}

// withdraw drops the consent of the pair in use. It needs p.mu.
func (p *path) withdraw() {
	p.expiry.Store(0)
	p.current, p.prompted = nil, false
	p.changes++
}

// end stops media for good.
func (p *path) end() {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.withdraw()
	p.ended = true
}

// restart forgets every pair, as pion does when ICE restarts.
func (p *path) restart() {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.withdraw()
	p.ends, p.other, p.moving = nil, nil, false
}

// selected learns, a little late, of each pair that pion takes into use.
func (p *path) selected(ends *webrtc.ICECandidatePair) {
	p.mu.Lock()
	defer p.mu.Unlock()
	if p.moving && !joins(p.other, ends) {
		return // news from before the move
	}
	now, was := time.Now(), p.ends
	p.ends, p.moving = ends, false
	p.direct.Store(ends.Local.Typ == webrtc.ICECandidateTypeHost && ends.Local.Protocol == webrtc.ICEProtocolUDP)
	if was != nil && same(was.Local, ends.Local) && same(was.Remote, ends.Remote) {
		return // signalling has named an address that a check had already shown
	}
	p.withdraw()
	p.confirmed = now
	if joins(p.other, ends) {
		p.current = p.other
		p.readCurrent()
	}
	if was == nil && p.expiry.Load() == 0 {
		p.answered(now) // pion's first choice follows an answer
	}
	if p.unexpired(now) {
		p.heard.Store(int64(now.Sub(epoch)))
	} else {
		p.prompt()
	}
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
// peer to a new address, or a NAT to a new port, with no help from signalling. pion checks no pair
// but the selected one, so the move comes first, and media waits until the new address answers.
func (p *path) checked(_ *stun.Message, local, _ ice.Candidate, pair *ice.CandidatePair) bool {
	p.mu.Lock()
	defer p.mu.Unlock()
	now := time.Now()
	if p.moving {
		return false
	}
	inUse := p.ends != nil && joins(pair, p.ends)
	if inUse {
		p.current = pair
	} else {
		p.other = pair
	}
	p.readCurrent()
	switch consents := p.unexpired(now); {
	case inUse && consents:
		p.confirmed = now
		p.heard.Store(int64(now.Sub(epoch)))
		return false
	case inUse:
		p.prompt()
		return false
	case p.ends == nil || !is(local, p.ends.Local):
		return false
	case !consents && now.Sub(pair.LastResponseReceivedAt()) < p.lease:
		// Anyone can repeat a check from another address, and must not keep the peer from coming back.
	case now.Sub(p.confirmed) <= abandonAfter:
		return false
	}
	// pion's ICE loop must not wait for a write. The peer's next check makes up for this one.
	if !p.writing.TryLock() {
		return false
	}
	defer p.writing.Unlock()
	p.withdraw()
	p.moving = true
	return true
}

func joins(pair *ice.CandidatePair, ends *webrtc.ICECandidatePair) bool {
	return pair != nil && is(pair.Local, ends.Local) && is(pair.Remote, ends.Remote)
}

func is(a ice.Candidate, b *webrtc.ICECandidate) bool {
	return a.Port() == int(b.Port) && a.Address() == b.Address && a.NetworkType().NetworkShort() == b.Protocol.String()
}

func same(a, b *webrtc.ICECandidate) bool {
	return a.Port == b.Port && a.Address == b.Address && a.Protocol == b.Protocol
}

func (p *path) lastHeard() time.Time {
	p.mu.Lock()
	defer p.mu.Unlock()
	heard := epoch.Add(time.Duration(p.heard.Load()))
	if p.current != nil {
		return later(heard, p.current.LastResponseReceivedAt())
	}
	return heard
}

func later(a, b time.Time) time.Time {
	if a.After(b) {
		return a
	}
	return b
}
