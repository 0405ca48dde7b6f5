package peer

import (
	"errors"
	"fmt"
	"net/netip"
	"net/url"
	"slices"
	"strings"

	"github.com/pion/sdp/v3"
	"github.com/pion/stun/v4"
	"github.com/pion/webrtc/v4"

	"github.com/confer-rtc/confer/net/signal"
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

// ParseServers reads the values of --stun and --turn. Its errors never repeat a password.
func ParseServers(stunFlags, turnFlags []string) ([]signal.ICEServer, error) {
	var servers []signal.ICEServer
	for _, text := range stunFlags {
		server, ok := parseServer(text, "stun")
		if !ok || server.Username != "" {
			return nil, fmt.Errorf("cannot use the STUN server %q: --stun takes HOST or HOST:PORT", server.URLs[0])
		}
		servers = append(servers, server)
	}
	for _, text := range turnFlags {
		server, ok := parseServer(text, "turn")
		if !ok || server.Username == "" || server.Credential == "" {
			return nil, errors.New("cannot use that TURN server: --turn takes USER:PASSWORD@HOST:PORT, with ?transport=tcp after it for TCP or turns: before it for TLS")
		}
		servers = append(servers, server)
	}
	return servers, nil
}

func parseServer(text, scheme string) (server signal.ICEServer, ok bool) {
	if first, rest, _ := strings.Cut(text, ":"); first == scheme || first == scheme+"s" {
		scheme, text = first, strings.TrimPrefix(rest, "//")
	}
	if at := strings.LastIndex(text, "@"); at >= 0 {
		user, password, _ := strings.Cut(text[:at], ":")
		server.Username, server.Credential, text = unescape(user), unescape(password), text[at+1:]
	}
	server.URLs = []string{scheme + ":" + text}
	_, err := stun.ParseURI(server.URLs[0])
	return server, err == nil
}

// unescape decodes %3A and the like, and leaves text with a stray percent sign as it is.
func unescape(text string) string {
	if plain, err := url.PathUnescape(text); err == nil {
		return plain
	}
	return text
}

func iceServers(servers []signal.ICEServer) []webrtc.ICEServer {
	var converted []webrtc.ICEServer
	for _, s := range servers {
		converted = append(converted, webrtc.ICEServer{URLs: s.URLs, Username: s.Username, Credential: s.Credential})
	}
	return converted
}
