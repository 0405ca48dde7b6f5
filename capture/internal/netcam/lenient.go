package netcam

import (
	"bufio"
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"math"
	"net"
	"regexp"
	"strings"
	"sync/atomic"

	"github.com/bluenviron/gortsplib/v5/pkg/base"
)

const (
	interleavedHeader = 4
	maxRTSPBytes      = 128 << 10 // of a message's head, and of its body
)

var (
	errNotRTSP = errors.New("not RTSP")

	messageStart = regexp.MustCompile(`^(RTSP|OPTI|[GS]ET_|ANNO)`)
	statusLine   = regexp.MustCompile(`^RTSP/\S+\s+(\d{3})\s*(.{0,60})`)
	sessionID    = regexp.MustCompile(`^([^;\s]+)(?i:.*?;\s*timeout\s*=\s*(\d{1,9}))?`)
	interleaved  = regexp.MustCompile(`(?i)interleaved\s*=\s*(\d+)`)
	// gortsplib would take an unspecified source literally, and discard every UDP packet.
	unspecifiedSource = regexp.MustCompile(`;\s*source=(?:0\.0\.0\.0|::)\s*(;|$)`)
)

// lenientConn rewrites what a camera sends into well-formed RTSP, because gortsplib disconnects at any protocol error.
type lenientConn struct {
	net.Conn
	r          *bufio.Reader
	unread     []byte
	sawMessage bool        // an RTSP message has arrived
	playing    atomic.Bool // PLAY has been sent
}

func newLenientConn(conn net.Conn) net.Conn {
	return &lenientConn{Conn: conn, r: bufio.NewReaderSize(conn, interleavedHeader+math.MaxUint16)}
}

func (c *lenientConn) Write(p []byte) (int, error) {
	if bytes.HasPrefix(p, []byte(base.Play)) {
		c.playing.Store(true)
	}
	return c.Conn.Write(p)
}

func (c *lenientConn) Read(p []byte) (n int, err error) {
	for len(c.unread) == 0 {
		if c.unread, err = c.next(); err != nil {
			c.unread = nil
			return 0, err
		}
	}
	n = copy(p, c.unread)
	c.unread = c.unread[n:]
	return n, nil
}

// next returns a message or an interleaved packet, and nothing for stray bytes or a packet before PLAY.
func (c *lenientConn) next() ([]byte, error) {
	start, err := c.r.Peek(interleavedHeader)
	switch {
	case err != nil:
		return nil, err
	case start[0] == base.InterleavedFrameMagicByte && c.sawMessage:
		packet, err := c.r.Peek(interleavedHeader + int(binary.BigEndian.Uint16(start[2:])))
		if _, _ = c.r.Discard(len(packet)); !c.playing.Load() { // they are in the buffer
			packet = nil
		}
		return packet, err
	case messageStart.Match(start):
		c.sawMessage = true
		return c.message()
	case !c.sawMessage && start[0] > ' ':
		return nil, errNotRTSP
	}
	_, err = c.r.Discard(1)
	return nil, err
}

// message reads one RTSP message. It accepts LF or CRLF, and drops lines that are not headers. Every request from the
// camera becomes OPTIONS, the only one that gortsplib answers.
func (c *lenientConn) message() ([]byte, error) {
	var head []byte
	length := 0
	for first := true; len(head) < maxRTSPBytes; first = false {
		raw, err := c.r.ReadSlice('\n')
		if err != nil {
			return nil, err
		}
		line := strings.TrimSpace(string(raw))
		name, value, isHeader := strings.Cut(line, ":")
		name, value = strings.TrimSpace(name), strings.TrimSpace(value)
		switch status := statusLine.FindStringSubmatch(line); {
		case first && status != nil:
			head = fmt.Appendf(head, "RTSP/1.0 %s %s\r\n", status[1], status[2])
		case first:
			head = append(head, "OPTIONS * RTSP/1.0\r\n"...)
		case line == "":
			body := make([]byte, length)
			_, err := io.ReadFull(c.r, body)
			return fmt.Appendf(head, "Content-Length: %d\r\n\r\n%s", length, body), err
		case strings.EqualFold(name, "Content-Length"):
			length = min(max(atoi(value), 0), maxRTSPBytes)
		case isHeader && name != "":
			head = fmt.Appendf(head, "%s: %s\r\n", name, value)
		}
	}
	return nil, errNotRTSP
}

// repairResponse corrects or removes the headers that cameras get wrong and gortsplib checks.
func repairResponse(request *base.Request, response *base.Response) {
	h := response.Header
	last := func(name string) string {
		values := append(base.HeaderValue{""}, h[name]...)
		delete(h, name)
		return values[len(values)-1]
	}
	delete(h, "CSeq") // only one request is outstanding at a time
	if found := sessionID.FindStringSubmatch(last("Session")); found != nil {
		h["Session"] = base.HeaderValue{fmt.Sprintf("%s;timeout=%d", found[1], atoi(found[2]))}
	}
	switch request.Method {
	case base.Options:
		if response.StatusCode != base.StatusUnauthorized {
			response.StatusCode = base.StatusOK // a real failure shows again in DESCRIBE
		}
	case base.Describe:
		h["Content-Type"] = base.HeaderValue{"application/sdp"}
		address := last("Content-Base")
		if _, err := base.ParseURL(address); err == nil || strings.HasPrefix(address, "/") {
			h["Content-Base"] = base.HeaderValue{address}
		}
	case base.Setup:
		asked, granted := request.Header["Transport"][0], last("Transport")
		channel := interleaved.FindStringSubmatch(granted)
		switch {
		case channel != nil:
			n := atoi(channel[1])
			granted = strings.Replace(asked, "interleaved=0-1", fmt.Sprintf("interleaved=%d-%d", n, n+1), 1)
		case granted == "" || strings.Contains(strings.ToUpper(granted), "/TCP"):
			granted = asked
		}
		h["Transport"] = base.HeaderValue{unspecifiedSource.ReplaceAllString(granted, "$1")}
	}
}
