package relay

import (
	"net"
	"net/netip"
	"strings"
	"sync"
	"time"

	"github.com/confer-rtc/confer/net/port"
	"github.com/confer-rtc/confer/net/signal"
)

// user is who holds a TURN allocation. It travels as pion's user ID, which is all that pion passes on
// from a request to the opening of its port.
type user struct {
	room string
	// local is the relay's address to which the request was sent.
	local netip.Addr
}

// String separates the two with a slash, because the zero address prints with a space in it.
func (u user) String() string { return u.local.String() + "/" + u.room }

func parseUser(id string) user {
	address, room, _ := strings.Cut(id, "/")
	local, _ := netip.ParseAddr(address) // the zero address stands for any
	return user{room, local}
}

// clients records which of the relay's addresses each TURN client sent to.
type clients struct {
	// udp is the address of the current packet. One pion goroutine both reads and handles each packet.
	udp netip.Addr
	// tcp holds the address of each open connection, keyed by the pointer that its RemoteAddr returns.
	tcp sync.Map
}

func (c *clients) localAddress(client net.Addr) netip.Addr {
	if _, ok := client.(*net.UDPAddr); ok {
		return c.udp
	}
	found, _ := c.tcp.Load(client)
	address, _ := found.(netip.Addr)
	return address
}

type clientSocket struct {
	*port.Socket
	clients *clients
}

func (s clientSocket) ReadFrom(p []byte) (int, net.Addr, error) {
	n, from, to, err := s.ReadFromTo(p)
	s.clients.udp = to
	return n, net.UDPAddrFromAddrPort(from), err
}

type clientListener struct {
	net.Listener
	clients *clients
}

func (l clientListener) Accept() (net.Conn, error) {
	conn, err := l.Listener.Accept()
	if err != nil {
		return nil, err
	}
	c := clientConn{conn, conn.RemoteAddr(), l.clients}
	l.clients.tcp.Store(c.remote, conn.LocalAddr().(*net.TCPAddr).AddrPort().Addr().Unmap())
	return c, nil
}

type clientConn struct {
	net.Conn
	remote  net.Addr
	clients *clients
}

func (c clientConn) RemoteAddr() net.Addr { return c.remote }

// Read times out a silent client, which pion would wait on for ever.
func (c clientConn) Read(p []byte) (int, error) {
	_ = c.SetDeadline(time.Now().Add(signal.Patience)) // a failure shows in the read
	return c.Conn.Read(p)
}

func (c clientConn) Close() error {
	c.clients.tcp.Delete(c.remote)
	return c.Conn.Close()
}
