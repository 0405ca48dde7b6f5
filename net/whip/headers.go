package whip

import (
	"errors"
	"net/http"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/confer-rtc/confer/net/peer"
	"github.com/confer-rtc/confer/net/signal"
)

// maxServers bounds the announced servers. Later ones are ignored.
const maxServers = 8

// The grammar of RFC 8288, section 3, except that a bare value may hold what base64 does.
const linkParameter = `\s*;\s*([^\s;,=]+)(?:\s*=\s*(?:"((?:[^"\\]|\\.)*)"|([^\s;,"]*)))?`

var (
	linkPattern      = regexp.MustCompile(`<([^>]*)>((?:` + linkParameter + `)*)`)
	parameterPattern = regexp.MustCompile(linkParameter)
	escapePattern    = regexp.MustCompile(`\\(.)`)
)

// announcedServers reads the STUN and TURN servers in Link headers (RFC 9725, section 4.6), and
// leaves out those that cannot be used.
func announcedServers(header http.Header) []signal.ICEServer {
	var servers []signal.ICEServer
	for _, link := range linkPattern.FindAllStringSubmatch(strings.Join(header.Values("Link"), ","), -1) {
		parameters := map[string]string{}
		for _, p := range slices.Backward(parameterPattern.FindAllStringSubmatch(link[2], -1)) { // backwards, so that the first of a repeated name wins
			parameters[strings.ToLower(p[1])] = escapePattern.ReplaceAllString(p[2], "$1") + p[3]
		}
		server := signal.ICEServer{URLs: []string{link[1]}, Username: parameters["username"], Credential: parameters["credential"]}
		if slices.Contains(strings.Fields(strings.ToLower(parameters["rel"])), "ice-server") && peer.Usable(server) && len(servers) < maxServers {
			servers = append(servers, server)
		}
	}
	return servers
}

// retryAfter reads Retry-After, which holds seconds or a date (RFC 9110, section 10.2.3).
func retryAfter(header http.Header, now time.Time) (wait time.Duration, ok bool) {
	text := header.Get("Retry-After")
	if seconds, err := strconv.ParseUint(text, 10, 32); err == nil || errors.Is(err, strconv.ErrRange) {
		return time.Duration(seconds) * time.Second, true
	}
	date, err := http.ParseTime(text)
	if err != nil {
		return 0, false
	}
	if sent, err := http.ParseTime(header.Get("Date")); err == nil {
		now = sent // the two clocks may differ
	}
	return max(date.Sub(now.Truncate(time.Second)), 0), true
}
