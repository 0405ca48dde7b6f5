package signal

import (
	"crypto/rand"
	"crypto/sha256"
	"encoding/base32"
	"errors"
	"fmt"
	"net/netip"
	"net/url"
	"regexp"
	"strings"
	"unicode"
)

// errBadLink is wrapped by the error for text that is not a link at all.
var errBadLink = errors.New("that is not an invite link")

// Link is what a guest needs to find a call and get in.
type Link struct {
	// Origin is the scheme, host and port. Room is empty unless that is a relay.
	Origin, Room string
	// Path is where a reverse proxy has put the call, such as /call, or empty.
	Path   string
	Watch  bool
	Secret string
	// Host is the Digest of the host's identity key.
	Host string
	// Lasting says that the link leads to a stored room, so that a guest waits for a host who is absent.
	Lasting bool
}

// lastingMark ends a room's link.
const lastingMark = "-room"

const tokenLength = 26 // characters of base32: 130 bits

var (
	originPattern   = regexp.MustCompile(`https?://(\[[0-9a-f:.]+\]|[a-z0-9_.-]+)(:[0-9]{1,5})?`)
	roomPattern     = regexp.MustCompile(`[?&]room=([a-z2-7]{26})`)
	fragmentPattern = regexp.MustCompile(`#(join|watch)-([a-z2-7]{26})-([a-z2-7]{26})`)
	pathPattern     = regexp.MustCompile(`^/[^?#]*`)
	upperPattern    = regexp.MustCompile(`[A-Z]+`)
	escapePattern   = regexp.MustCompile(`%[0-9a-fA-F]{2}`)
)

// NewSecret draws 130 random bits.
func NewSecret() string { return strings.ToLower(rand.Text()[:tokenLength]) }

// Digest is the short hash by which a link names a key or a room.
func Digest(data []byte) string {
	sum := sha256.Sum256(data)
	return strings.ToLower(base32.StdEncoding.EncodeToString(sum[:])[:tokenLength])
}

// ParseLink finds the link in text that a chat program may have wrapped, escaped or punctuated.
// Its errors never repeat the text, which may hold a secret.
func ParseLink(text string) (Link, error) {
	text = escapePattern.ReplaceAllStringFunc(text, func(escape string) string {
		plain, _ := url.PathUnescape(escape) // the pattern admits only valid escapes
		return plain
	})
	text = strings.Map(func(r rune) rune {
		if unicode.IsSpace(r) || unicode.Is(unicode.Cf, r) || r == '\\' {
			return -1
		}
		return r
	}, text)
	// Only the path keeps its case. Only ASCII is lowered, so that byte offsets match in both strings.
	cased := text
	text = upperPattern.ReplaceAllStringFunc(text, strings.ToLower)
	at := fragmentPattern.FindStringSubmatchIndex(text)
	if at == nil {
		return Link{}, fmt.Errorf("%w: copy the whole link that the host printed, with the part after #, and put it in quotes", errBadLink)
	}
	// A mail filter or a caption may put another address first.
	origins := originPattern.FindAllStringIndex(text[:at[0]], -1)
	if origins == nil {
		return Link{}, fmt.Errorf("%w: copy the whole link that the host printed, from https:// on", errBadLink)
	}
	last := origins[len(origins)-1]
	link := Link{Origin: text[last[0]:last[1]], Watch: text[at[2]:at[3]] == "watch", Secret: text[at[4]:at[5]], Host: text[at[6]:at[7]]}
	if _, err := url.Parse(link.Origin); err != nil {
		return Link{}, fmt.Errorf("%w: its address is damaged, so copy it again", errBadLink)
	}
	link.Lasting = strings.HasPrefix(text[at[1]:], lastingMark)
	link.Path = strings.TrimRight(strings.TrimSuffix(pathPattern.FindString(cased[last[1]:at[0]]), "/index.html"), "/")
	if room := roomPattern.FindStringSubmatch(text[last[1]:at[0]]); room != nil {
		link.Room = room[1]
	}
	return link, nil
}

// String includes the secret.
func (l Link) String() string {
	kind := "join"
	if l.Watch {
		kind = "watch"
	}
	text := l.Base() + "/" + l.query() + "#" + kind + "-" + l.Secret + "-" + l.Host
	if l.Lasting {
		text += lastingMark
	}
	return text
}

// Base is the address under which the page and the sockets are, without a final slash.
func (l Link) Base() string { return l.Origin + (&url.URL{Path: l.Path}).EscapedPath() }

// Socket is the address of the call's WebSocket.
func (l Link) Socket() string { return l.Base() + "/signal" + l.query() }

func (l Link) query() string {
	if l.Room == "" {
		return ""
	}
	return "?room=" + l.Room
}

// Loopback returns the address that the link names if that is a loopback one, or else the zero
// address.
func (l Link) Loopback() netip.Addr {
	origin, err := url.Parse(l.Origin)
	if err != nil {
		return netip.Addr{}
	}
	if origin.Hostname() == "localhost" {
		return netip.AddrFrom4([4]byte{127, 0, 0, 1})
	}
	if address, _ := netip.ParseAddr(origin.Hostname()); address.IsLoopback() {
		return address.Unmap()
	}
	return netip.Addr{}
}
