package peer

import (
	"fmt"
	"net/netip"
	"slices"

	"github.com/pion/sdp/v3"
)

// hostCandidates lists this end's own addresses and its public ones, for "udp" or "tcp".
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

// boundCandidates counts those inside the peer's description, and removes any past the limit.
func (c *Conn) boundCandidates(description *sdp.SessionDescription) *sdp.SessionDescription {
	for _, media := range description.MediaDescriptions {
		media.Attributes = slices.DeleteFunc(media.Attributes, func(a sdp.Attribute) bool {
			if !a.IsICECandidate() {
				return false
			}
			c.remoteCandidates++
			return c.remoteCandidates > maxCandidates
		})
	}
	return description
}
