package x11

import (
	"cmp"
	"context"
	"encoding/binary"
	"fmt"
	"net"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"
	"sync/atomic"

	"github.com/jezek/xgb"
	"golang.org/x/sys/unix"
)

const (
	firstTCPPort = 6000
	cookieKind   = "MIT-MAGIC-COOKIE-1"
)

var displayName = regexp.MustCompile(`^([\w.-]*):(\d{1,4})(?:\.(\d{1,2}))?$`)

// address is a display's name, taken apart. The host of a local socket is empty.
type address struct {
	host           string
	number, screen int
}

func parseAddress(name string) (address, error) {
	parts := displayName.FindStringSubmatch(name)
	if parts == nil {
		return address{}, fmt.Errorf("%q is not a screen: --share takes default, or an X display such as :1", name)
	}
	var a address
	if parts[1] != "unix" {
		a.host = parts[1]
	}
	a.number, _ = strconv.Atoi(parts[2])
	a.screen, _ = strconv.Atoi(parts[3]) // 0 if it is left out
	return a, nil
}

// socket adds what xgb lacks: the abstract socket, which Xlib tries first, a cookie for a connection that xgb has not
// dialled itself, and passing a file descriptor.
type socket struct {
	net.Conn
	// setupRequest is sent in place of xgb's own.
	setupRequest []byte
	// pendingFD, if set, is sent with the next request.
	pendingFD atomic.Pointer[os.File]
}

func (a address) dial(ctx context.Context) (*socket, error) {
	var dialer net.Dialer
	var conn net.Conn
	var err error
	path := "/tmp/.X11-unix/X" + strconv.Itoa(a.number)
	if a.host != "" {
		conn, err = dialer.DialContext(ctx, "tcp", net.JoinHostPort(a.host, strconv.Itoa(firstTCPPort+a.number)))
	} else if conn, err = dialer.DialContext(ctx, "unix", "@"+path); err != nil {
		conn, err = dialer.DialContext(ctx, "unix", path)
	}
	if err != nil {
		return nil, err
	}
	// A server may need no cookie. One that does will say so.
	authority, _ := os.ReadFile(cmp.Or(os.Getenv("XAUTHORITY"), filepath.Join(os.Getenv("HOME"), ".Xauthority")))
	host, _ := os.Hostname()
	if remote, ok := conn.RemoteAddr().(*net.TCPAddr); ok && !remote.IP.IsLoopback() {
		host = string(remote.AddrPort().Addr().Unmap().AsSlice())
	}
	return &socket{Conn: conn, setupRequest: setupRequest(findCookie(authority, host, a.number))}, nil
}

// findCookie searches an Xauthority file. An entry is a family and four strings, each after its length.
func findCookie(file []byte, host string, number int) []byte {
	const anyHost = 0xffff
	for len(file) >= 2 {
		family := binary.BigEndian.Uint16(file)
		file = file[2:]
		var fields [4]string
		for i := range fields {
			if len(file) < 2 {
				return nil
			}
			end := 2 + int(binary.BigEndian.Uint16(file))
			if end > len(file) {
				return nil
			}
			fields[i], file = string(file[2:end]), file[end:]
		}
		if (family == anyHost || fields[0] == host) && (fields[1] == "" || fields[1] == strconv.Itoa(number)) && fields[2] == cookieKind {
			return []byte(fields[3])
		}
	}
	return nil
}

// setupRequest asks for protocol version 11.0, little-endian.
func setupRequest(cookie []byte) []byte {
	head := []byte{'l', 0, 11, 0, 0, 0, 0, 0, 0, 0, 0, 0}
	if cookie == nil {
		return head
	}
	xgb.Put16(head[6:], uint16(len(cookieKind)))
	xgb.Put16(head[8:], uint16(len(cookie)))
	padded := func(b []byte) []byte { return append(b, make([]byte, xgb.Pad(len(b))-len(b))...) }
	return slices.Concat(head, padded([]byte(cookieKind)), padded(cookie))
}

func (s *socket) Write(p []byte) (int, error) {
	if setupRequest := s.setupRequest; setupRequest != nil {
		s.setupRequest = nil
		_, err := s.Conn.Write(setupRequest)
		return len(p), err
	}
	if file := s.pendingFD.Swap(nil); file != nil {
		n, _, err := s.Conn.(*net.UnixConn).WriteMsgUnix(p, unix.UnixRights(int(file.Fd())), nil)
		return n, err
	}
	return s.Conn.Write(p)
}
