package port

import (
	"errors"
	"io"
	"net"
	"net/netip"
	"sync"
	"time"
)

// tcpMux demultiplexes TCP connections by their first byte into TLS, plain HTTP and STUN. It bounds their number,
// and closes any beyond the bound at once.
type tcpMux struct {
	listener  *net.TCPListener
	web, stun *muxListener
	plain     *muxListener // for HTTP without TLS. It may be web.
	limit     int
	timeout   time.Duration // for the first byte
	running   sync.WaitGroup

	mu        sync.Mutex
	open      map[*conn]bool
	perClient map[netip.Prefix]int
	closed    bool
}

// newTCPMux gives plain HTTP a listener of its own if separatePlain is set.
func newTCPMux(listener *net.TCPListener, limit int, timeout time.Duration, separatePlain bool) *tcpMux {
	s := &tcpMux{
		listener: listener, limit: limit, timeout: timeout,
		web: newMuxListener(listener.Addr()), stun: newMuxListener(listener.Addr()),
		open: map[*conn]bool{}, perClient: map[netip.Prefix]int{},
	}
	if s.plain = s.web; separatePlain {
		s.plain = newMuxListener(listener.Addr())
	}
	s.running.Go(s.accept)
	return s
}

// Client is the unit that limits apply to: an IPv4 address, or an IPv6 /64.
func Client(address netip.Addr) netip.Prefix {
	address = address.Unmap()
	prefix, _ := address.Prefix(min(address.BitLen(), 64)) // the length always fits
	return prefix
}

func (s *tcpMux) accept() {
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
		s.running.Go(func() { s.classify(c) })
	}
}

func (s *tcpMux) add(c *conn) bool {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.closed || len(s.open) >= s.limit || s.perClient[c.client] >= s.limit/4 {
		return false
	}
	s.open[c] = true
	s.perClient[c.client]++
	return true
}

func (s *tcpMux) remove(c *conn) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if !s.open[c] {
		return
	}
	delete(s.open, c)
	if s.perClient[c.client]--; s.perClient[c.client] == 0 {
		delete(s.perClient, c.client)
	}
}

func (s *tcpMux) classify(c *conn) {
	c.first = make([]byte, 1)
	_ = c.SetReadDeadline(time.Now().Add(s.timeout)) // a failure shows in the read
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

func (s *tcpMux) close() {
	_ = errors.Join(s.listener.Close(), s.web.Close(), s.plain.Close(), s.stun.Close())
	s.mu.Lock()
	s.closed = true
	for c := range s.open {
		_ = c.Conn.Close()
	}
	s.mu.Unlock()
	s.running.Wait()
}

// conn replays the byte that was read to classify it.
type conn struct {
	net.Conn
	owner  *tcpMux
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

// muxListener is the listener for one kind of connection.
type muxListener struct {
	address net.Addr
	conns   chan net.Conn
	closed  chan struct{}
	once    sync.Once
}

func newMuxListener(address net.Addr) *muxListener {
	return &muxListener{address: address, conns: make(chan net.Conn), closed: make(chan struct{})}
}

func (b *muxListener) Accept() (net.Conn, error) {
	select {
	case c := <-b.conns:
		return c, nil
	case <-b.closed:
		return nil, net.ErrClosed
	}
}

func (b *muxListener) Addr() net.Addr { return b.address }

func (b *muxListener) Close() error {
	b.once.Do(func() { close(b.closed) })
	return nil
}
