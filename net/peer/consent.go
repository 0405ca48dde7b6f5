package peer

import (
	"time"

	"github.com/pion/webrtc/v4"
)

const (
	// responsePoll is how often pion is asked for its count of STUN responses, for which it has no event.
	responsePoll = 100 * time.Millisecond
	// maxEarlyChecks bounds a connection's early consent checks, because pion keeps a candidate for each. After
	// that, consent waits for the next keepalive.
	maxEarlyChecks = 256
)

// keepConsent maintains consent freshness (RFC 7675) from the responses to this end's ICE checks. They are all that
// comes from an ICE-lite peer, which sends no checks of its own.
func (c *Conn) keepConsent() {
	transport := c.pc.SCTP().Transport().ICETransport()
	ticker := time.NewTicker(responsePoll)
	defer ticker.Stop()
	var before webrtc.ICECandidatePairStats
	var beforeAt time.Time
	for earlyChecks := uint16(0); ; {
		select {
		case <-ticker.C:
			if !c.path.chosen() {
				continue // pion's statistics race with the start of its transport
			}
			changes, at := c.path.changeCount(), time.Now()
			stats, _ := transport.GetSelectedCandidatePairStats()
			if stats.ID == before.ID && stats.ResponsesReceived > before.ResponsesReceived {
				c.path.answeredBetween(beforeAt, at, changes)
			}
			before, beforeAt = stats, at
		case <-c.path.wantCheck:
			if remote := c.path.remote(); remote != nil && earlyChecks < maxEarlyChecks {
				earlyChecks++
				checkNow(transport, *remote, earlyChecks)
			}
		case <-c.closed:
			return
		}
	}
}

// checkNow makes pion check the selected pair at once. It has no call for that, but does so on learning any new
// candidate, so it is given the address in use with a new related port.
func checkNow(transport *webrtc.ICETransport, remote webrtc.ICECandidate, serial uint16) {
	_ = transport.AddRemoteCandidate(&webrtc.ICECandidate{ // if it fails, the keepalive follows
		Typ: webrtc.ICECandidateTypePrflx, Component: remote.Component, Priority: 1,
		Protocol: remote.Protocol, Address: remote.Address, Port: remote.Port,
		RelatedAddress: "0.0.0.0", RelatedPort: serial,
	})
}

func (p *path) changeCount() int {
	p.mu.Lock()
	defer p.mu.Unlock()
	return p.changes
}

// answeredBetween notes a response that came between two times. Consent counts from the earlier, and Heard from the
// later.
func (p *path) answeredBetween(earliest, latest time.Time, changes int) {
	p.mu.Lock()
	defer p.mu.Unlock()
	if p.changes == changes && p.selected != nil {
		p.answered(earliest)
		p.heard.Store(int64(latest.Sub(epoch)))
	}
}

func (p *path) remote() *webrtc.ICECandidate {
	p.mu.Lock()
	defer p.mu.Unlock()
	if p.selected == nil {
		return nil
	}
	return p.selected.Remote
}
