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
	// abandonAfter is the silence after which the selected pair is left for another that the peer is heard on.
	abandonAfter = keepalive + 200*time.Millisecond
	// consentTime is how long a response to this end's ICE check allows sending (RFC 7675, section 5.1).
	consentTime = 30 * time.Second
)

// epoch lets a time be stored atomically and stay monotonic.
var epoch = time.Now()

// path tracks which ICE candidate pair is selected, whether it is alive, and whether it has consent to carry media.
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

	mu       sync.Mutex
	selected *webrtc.ICECandidatePair
	// current is pion's own object for the selected pair, and other is the latest other pair that a check came in
	// on. pion reveals these objects only with an incoming check.
	current, other *ice.CandidatePair
	// moving is true from the choice of other until pion has selected it.
	moving bool
	// changes counts changes of pair, so that an answer is never credited to the wrong one.
	changes int
	// confirmed is when the pair was selected, or ICE last showed it to work.
	confirmed    time.Time
	checkedEarly bool
	ended        bool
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
		p.confirmed, p.checkedEarly = later(p.confirmed, at), false
	}
}

// readCurrent needs p.mu.
func (p *path) readCurrent() {
	if p.current != nil && p.current.ResponsesReceived() > 0 {
		p.answered(p.current.LastResponseReceivedAt())
	}
}

// hear notes a packet from the peer. Without consent it does not count as a sign of life, or a peer that answers no
// check would keep a useless connection from being replaced.
func (p *path) hear(now time.Time) {
	if p.consents(now) {
		p.heard.Store(int64(now.Sub(epoch)))
		return
	}
	p.mu.Lock()
	defer p.mu.Unlock()
	p.checkEarly()
}

// checkEarly asks for one early check each time that consent is lost. It needs p.mu.
func (p *path) checkEarly() {
	if !p.checkedEarly && !p.moving {
		p.checkedEarly = true
		select {
		case p.wantCheck <- struct{}{}:
		default:
		}
	}
}

// revokeConsent drops the consent of the pair in use. It needs p.mu.
func (p *path) revokeConsent() {
	p.expiry.Store(0)
	p.current, p.checkedEarly = nil, false
	p.changes++
}

// end stops media for good.
func (p *path) end() {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.revokeConsent()
	p.ended = true
}

// restart forgets every pair, as pion does when ICE restarts.
func (p *path) restart() {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.revokeConsent()
	p.selected, p.other, p.moving = nil, nil, false
}

// onSelected is called, a little late, for each pair that pion selects.
func (p *path) onSelected(selected *webrtc.ICECandidatePair) {
	p.mu.Lock()
	defer p.mu.Unlock()
	if p.moving && !samePair(p.other, selected) {
		return // a late event from before the move
	}
	now, was := time.Now(), p.selected
	p.selected, p.moving = selected, false
	p.direct.Store(selected.Local.Typ == webrtc.ICECandidateTypeHost && selected.Local.Protocol == webrtc.ICEProtocolUDP)
	if was != nil && sameCandidate(was.Local, selected.Local) && sameCandidate(was.Remote, selected.Remote) {
		return // signalling has named an address that a check had already shown
	}
	p.revokeConsent()
	p.confirmed = now
	if samePair(p.other, selected) {
		p.current = p.other
		p.readCurrent()
	}
	if was == nil && p.expiry.Load() == 0 {
		p.answered(now) // pion's first choice follows an answer
	}
	if p.unexpired(now) {
		p.heard.Store(int64(now.Sub(epoch)))
	} else {
		p.checkEarly()
	}
}

func (p *path) chosen() bool { return p.route() != "" }

func (p *path) route() string {
	p.mu.Lock()
	defer p.mu.Unlock()
	switch {
	case p.selected == nil:
		return ""
	case p.selected.Local.Typ == webrtc.ICECandidateTypeRelay || p.selected.Remote.Typ == webrtc.ICECandidateTypeRelay:
		return "turn"
	}
	return p.selected.Local.Protocol.String()
}

// onBindingRequest sees each authenticated ICE check, and reports whether to move to its pair. That follows a peer
// to a new address, or a NAT to a new port, without an ICE restart. pion checks only the selected pair, so the move
// comes first, and media waits until the new address responds.
func (p *path) onBindingRequest(_ *stun.Message, local, _ ice.Candidate, pair *ice.CandidatePair) bool {
	p.mu.Lock()
	defer p.mu.Unlock()
	now := time.Now()
	if p.moving {
		return false
	}
	inUse := p.selected != nil && samePair(pair, p.selected)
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
		p.checkEarly()
		return false
	case p.selected == nil || !sameICECandidate(local, p.selected.Local):
		return false
	case !consents && now.Sub(pair.LastResponseReceivedAt()) < p.lease:
		// Anyone can replay a check from another address. That must not keep the real peer from coming back.
	case now.Sub(p.confirmed) <= abandonAfter:
		return false
	}
	// pion's ICE loop must not wait for a write. The peer's next check makes up for this one.
	if !p.writing.TryLock() {
		return false
	}
	defer p.writing.Unlock()
	p.revokeConsent()
	p.moving = true
	return true
}

func samePair(pair *ice.CandidatePair, selected *webrtc.ICECandidatePair) bool {
	return pair != nil && sameICECandidate(pair.Local, selected.Local) && sameICECandidate(pair.Remote, selected.Remote)
}

func sameICECandidate(a ice.Candidate, b *webrtc.ICECandidate) bool {
	return a.Port() == int(b.Port) && a.Address() == b.Address && a.NetworkType().NetworkShort() == b.Protocol.String()
}

func sameCandidate(a, b *webrtc.ICECandidate) bool {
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
