package peer

import (
	"errors"
	"fmt"
	"net"
	"net/netip"
	"net/url"
	"regexp"
	"strconv"
	"strings"

	"github.com/pion/stun/v4"
	"github.com/pion/webrtc/v4"

	"github.com/confer-rtc/confer/net/signal"
)

var hostPattern = regexp.MustCompile(`^[\w.-]+$`)

// ParseServers reads the values of --stun and --turn. Its errors never repeat a password.
func ParseServers(stunFlags, turnFlags []string) ([]signal.ICEServer, error) {
	var servers []signal.ICEServer
	for _, text := range stunFlags {
		server := parseServer(text, "stun")
		if !Usable(server) || server.Username != "" {
			return nil, fmt.Errorf("cannot use the STUN server %q: --stun takes HOST or HOST:PORT", server.URLs[0])
		}
		servers = append(servers, server)
	}
	for _, text := range turnFlags {
		server := parseServer(text, "turn")
		if !Usable(server) {
			return nil, errors.New("cannot use that TURN server: --turn takes USER:PASSWORD@HOST:PORT, with ?transport=tcp after it for TCP or turns: before it for TLS")
		}
		servers = append(servers, server)
	}
	return servers, nil
}

func parseServer(text, scheme string) (server signal.ICEServer) {
	text = strings.TrimSpace(text)
	if first, rest, _ := strings.Cut(text, ":"); strings.EqualFold(first, scheme) || strings.EqualFold(first, scheme+"s") {
		scheme, text = strings.ToLower(first), strings.TrimPrefix(rest, "//")
	}
	if at := strings.LastIndex(text, "@"); at >= 0 {
		user, password, _ := strings.Cut(text[:at], ":")
		server.Username, server.Credential, text = unescape(user), unescape(password), text[at+1:]
	}
	server.URLs = []string{scheme + ":" + text}
	return server
}

// Usable reports whether a server is STUN over UDP, or TURN over UDP, TCP or TLS with a password,
// at a well-formed address. pion accepts more, and then gathers nothing in silence.
func Usable(server signal.ICEServer) bool {
	for _, text := range server.URLs {
		uri, err := stun.ParseURI(text)
		if err != nil {
			return false
		}
		_, notIP := netip.ParseAddr(uri.Host)
		wellFormed := (notIP == nil || hostPattern.MatchString(uri.Host)) && uri.Port > 0 && uri.Port < 1<<16
		isTURN := uri.Scheme == stun.SchemeTypeTURN || uri.Scheme == stun.SchemeTypeTURNS && uri.Proto == stun.ProtoTypeTCP
		if !wellFormed || uri.Scheme != stun.SchemeTypeSTUN && (!isTURN || server.Username == "" || server.Credential == "") {
			return false
		}
	}
	return true
}

// unescape decodes %3A and the like, and leaves text with a stray percent sign as it is.
func unescape(text string) string {
	if plain, err := url.PathUnescape(text); err == nil {
		return plain
	}
	return text
}

// serverURIs lists the well-formed URLs of servers, each with its credentials.
func serverURIs(servers []signal.ICEServer) (uris []*stun.URI) {
	for _, server := range servers {
		for _, text := range server.URLs {
			if uri, err := stun.ParseURI(text); err == nil {
				uri.Username, uri.Password = server.Username, server.Credential
				uris = append(uris, uri)
			}
		}
	}
	return uris
}

func iceServers(servers []signal.ICEServer) []webrtc.ICEServer {
	var converted []webrtc.ICEServer
	for _, s := range servers {
		converted = append(converted, webrtc.ICEServer{URLs: s.URLs, Username: s.Username, Credential: s.Credential})
	}
	return converted
}

func hostPort(uri *stun.URI) string { return net.JoinHostPort(uri.Host, strconv.Itoa(uri.Port)) }
