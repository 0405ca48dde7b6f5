package port

import (
	"errors"
	"io"
	"net"
	"net/netip"
	"sync"
	"time"
)

// splitter sorts TCP connections by their first byte, and bounds their number. One past the bound
// is closed at once.
type splitter struct {
	listener  *net.TCPListener
	web, stun *branch
	plain     *branch // for HTTP without TLS. It may be web.
	limit     int
	patience  time.Duration // for the first byte
	running   sync.WaitGroup

	mu     sync.Mutex
	open   map[*conn]bool
	held   map[netip.Prefix]int
	closed bool
}

// split gives HTTP without TLS a branch of its own if plainApart is set.
func split(listener *net.TCPListener, limit int, patience time.Duration, plainApart bool) *splitter {
	s := &splitter{
		listener: listener, limit: limit, patience: patience,
		web: newBranch(listener.Addr()), stun: newBranch(listener.Addr()),
		open: map[*conn]bool{}, held: map[netip.Prefix]int{},
	}
	if s.plain = s.web; plainApart {
		s.plain = newBranch(listener.Addr())
	}
	s.running.Go(s.accept)
	return s
}

// Client is what limits count as one client: an IPv4 address or an IPv6 network.
func Client(address netip.Addr) netip.Prefix {
	address = address.Unmap()
	prefix, _ := address.Prefix(min(address.BitLen(), 64)) // the length always fits
	return prefix
}

func (s *splitter) accept() {
	for {
		tcp, err := s.listener.AcceptTCP()
		if errors.Is(err, net.ErrClosed) {
			return
		}
		if err != nil {
			time.Sleep(50 * time.Millisecond) // out of descriptors, until a client times out
			continue
		}
		c := &conn{Conn: tcp, owner: s, client: Client(tcp.RemoteAddr().(*net.TCPAddr).AddrPort().Addr())}
		if !s.add(c) {
			_ = tcp.Close()
			continue
		}
		s.running.Go(func() { s.sort(c) })
	}
}

func (s *splitter) add(c *conn) bool {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.closed || len(s.open) >= s.limit || s.held[c.client] >= s.limit/4 {
		return false
	}
	s.open[c] = true
	s.held[c.client]++
	return true
}

func (s *splitter) remove(c *conn) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if !s.open[c] {
		return
	}
	delete(s.open, c)
	if s.held[c.client]--; s.held[c.client] == 0 {
		delete(s.held, c.client)
	}
}

func (s *splitter) sort(c *conn) {
	c.first = make([]byte, 1)
	_ = c.SetReadDeadline(time.Now().Add(s.patience)) // a failure shows in the read
	if _, err := io.ReadFull(c.Conn, c.first); err != nil {
		_ = c.Close()
		return
	}
	_ = c.SetReadDeadline(time.Time{})
	// TLS starts with 22 and HTTP with a letter. A STUN type and a frame's length start lower.
	to := s.web
	if c.first[0] < 8 {
		to = s.stun
	} else if c.first[0] != 22 {
		to = s.plain
	}
	select {
	case to.conns <- c:
	case <-to.closed:
		_ = c.Close()
	}
}

func (s *splitter) close() {
	_ = errors.Join(s.listener.Close(), s.web.Close(), s.plain.Close(), s.stun.Close())
	s.mu.Lock()
	s.closed = true
	for c := range s.open {
		_ = c.Conn.Close()
	}
	s.mu.Unlock()
	s.running.Wait()
}

// conn gives back the byte that was read to sort it.
type conn struct {
	net.Conn
	owner  *splitter
	client netip.Prefix
	first  []byte
}

func (c *conn) Read(p []byte) (int, error) {
	if len(c.first) == 0 {
		return c.Conn.Read(p)
	}
	n := copy(p, c.first)
	c.first = c.first[n:]
	return n, nil
}

func (c *conn) Close() error {
	c.owner.remove(c)
	return c.Conn.Close()
}

// branch is a listener for one kind of connection.
type branch struct {
	address net.Addr
	conns   chan net.Conn
	closed  chan struct{}
	once    sync.Once
}

func newBranch(address net.Addr) *branch {
	return &branch{address: address, conns: make(chan net.Conn), closed: make(chan struct{})}
}

func (b *branch) Accept() (net.Conn, error) {
	select {
	case c := <-b.conns:
		return c, nil
	case <-b.closed:
		return nil, net.ErrClosed
	}
}

func (b *branch) Addr() net.Addr { return b.address }

func (b *branch) Close() error {
	b.once.Do(func() { close(b.closed) })
	return nil
}
