package peer

import (
	"time"

	"github.com/pion/webrtc/v4"
)

const (
	// answerPoll is how often pion is asked for its count of answers, of which it gives no event.
	answerPoll = 100 * time.Millisecond
	// maxPrompts bounds the early checks of a connection, because pion keeps a candidate for each.
	// After that, consent waits for the next keepalive.
	maxPrompts = 256
)

// keepConsent credits the path with the answers to this end's checks, which are all that comes from
// a peer that sends no checks of its own.
func (c *Conn) keepConsent() {
	transport := c.pc.SCTP().Transport().ICETransport()
	ticker := time.NewTicker(answerPoll)
	defer ticker.Stop()
	var before webrtc.ICECandidatePairStats
	var beforeAt time.Time
	for prompts := uint16(0); ; {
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
			if remote := c.path.remote(); remote != nil && prompts < maxPrompts {
				prompts++
				checkNow(transport, *remote, prompts)
			}
		case <-c.closed:
			return
		}
	}
}

// checkNow makes pion check the pair in use, which it does on learning any new candidate and cannot
// be asked to do otherwise. This one is the address in use under a new related port.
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

// answeredBetween counts consent from the earliest time that the answer can have come, and life
// from the latest.
func (p *path) answeredBetween(earliest, latest time.Time, changes int) {
	p.mu.Lock()
	defer p.mu.Unlock()
	if p.changes == changes && p.ends != nil {
		p.answered(earliest)
		p.heard.Store(int64(latest.Sub(epoch)))
	}
}

func (p *path) remote() *webrtc.ICECandidate {
	p.mu.Lock()
	defer p.mu.Unlock()
	if p.ends == nil {
		return nil
	}
	return p.ends.Remote
}

// Ended reports whether the connection is over for good: the peer has closed DTLS or broken a
// limit, or Close was called. Nothing more is sent, and the owner must still call Close.
func (c *Conn) Ended() bool {
	c.path.mu.Lock()
	defer c.path.mu.Unlock()
	return c.path.ended
}
