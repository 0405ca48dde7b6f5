package peer

import (
	"context"
	"fmt"
	"net/netip"
	"slices"
	"strings"
	"time"

	"github.com/pion/sdp/v3"
	"github.com/pion/webrtc/v4"
)

// hostCandidates lists the ICE host candidates for this end's own and public addresses, for "udp" or "tcp".
func (n *Network) hostCandidates(protocol string) []string {
	if protocol == "tcp" && n.tcp == nil {
		return nil
	}
	number := n.sockets.UDP.Bound().Port()
	var candidates []string
	for _, address := range n.sockets.UDP.Addresses() {
		candidates = append(candidates, candidate(protocol, netip.AddrPortFrom(address, number), len(candidates)))
	}
	for _, address := range n.sockets.Public.Addresses {
		candidates = append(candidates, candidate(protocol, netip.AddrPortFrom(address, n.sockets.Public.Port(number)), len(candidates)))
	}
	return candidates
}

// candidate writes a host candidate. A lower rank gives a higher priority (RFC 8445, 5.1.2).
func candidate(protocol string, address netip.AddrPort, rank int) string {
	preference, suffix := 126, ""
	if protocol == "tcp" {
		preference, suffix = 90, " tcptype passive"
	}
	priority := preference<<24 | (65535-rank)<<8 | 255
	return fmt.Sprintf("candidate:%d 1 %s %d %s %d typ host%s", priority, protocol, priority, address.Addr().WithZone(""), address.Port(), suffix)
}

// boundCandidates counts the ICE candidates in the peer's description, and removes any beyond maxCandidates.
func (c *Conn) boundCandidates(description *sdp.SessionDescription) {
	for _, media := range description.MediaDescriptions {
		media.Attributes = slices.DeleteFunc(media.Attributes, func(a sdp.Attribute) bool {
			if !a.IsICECandidate() {
				return false
			}
			c.remoteCandidates++
			return c.remoteCandidates > maxCandidates
		})
	}
}

// onCandidate takes the server-reflexive and relay candidates, which STUN and TURN servers give.
func (c *Conn) onCandidate(candidate *webrtc.ICECandidate) {
	if candidate == nil || candidate.Typ == webrtc.ICECandidateTypeHost {
		return
	}
	select {
	case c.gathered <- candidate.ToJSON().Candidate:
	default:
	}
}

// AddCandidate takes one of the peer's candidates. One that cannot be used is ignored.
func (c *Conn) AddCandidate(candidate string) {
	if c.remoteCandidates++; c.remoteCandidates <= maxCandidates && candidate != "" {
		_ = c.pc.AddICECandidate(webrtc.ICECandidateInit{Candidate: candidate})
	}
}

// gatherTime bounds the wait for STUN and TURN servers that do not answer.
const gatherTime = 2 * time.Second

// Candidates lists this end's candidates so far, and reports whether that is all of them. Call it
// after Offer or Answer.
func (c *Conn) Candidates() (candidates []string, complete bool) {
	complete = c.pc.ICEGatheringState() == webrtc.ICEGatheringStateComplete
	candidates = slices.Concat(c.network.hostCandidates("udp"), c.network.hostCandidates("tcp"))
	for line := range strings.Lines(c.pc.LocalDescription().SDP) {
		if strings.HasPrefix(line, "a=candidate:") && !strings.Contains(line, " typ host") {
			candidates = append(candidates, strings.TrimSpace(line[len("a="):]))
		}
	}
	return candidates, complete
}

// WithCandidates adds all of this end's candidates to what Offer or Answer returned, for a peer without trickle ICE.
// They replace any that the description had.
func (c *Conn) WithCandidates(ctx context.Context, description string) string {
	select {
	case <-webrtc.GatheringCompletePromise(c.pc):
	case <-time.After(gatherTime):
	case <-ctx.Done():
	}
	candidates, _ := c.Candidates()
	// All media is bundled on the first section's transport.
	var whole strings.Builder
	for line := range strings.Lines(description) {
		if strings.HasPrefix(line, "a=candidate:") || strings.HasPrefix(line, "a=end-of-candidates") {
			continue
		}
		whole.WriteString(line)
		if strings.HasPrefix(line, "a=mid:") && candidates != nil {
			whole.WriteString("a=" + strings.Join(candidates, "\r\na=") + "\r\na=end-of-candidates\r\n")
			candidates = nil
		}
	}
	return whole.String()
}
