package port

import (
	"net"
	"net/netip"
	"sync"
	"syscall"
	"time"
)

// socketBuffer holds several keyframes from each peer, for when the reader is not scheduled in time.
const socketBuffer = 4 << 20

// Socket is a UDP socket whose writes never block: a packet that finds the kernel's buffer full is dropped, as it
// would be in a router. If it listens on every interface, it answers each peer from the address that the peer sent
// to.
type Socket struct {
	*net.UDPConn
	raw   syscall.RawConn
	bound netip.AddrPort
	// sources is nil if the socket has one address.
	sources *sources
	pktinfo pktinfo

	reading  sync.Mutex
	received [64]byte // a packet's control message

	// The arguments and result of send, kept here so that a write allocates nothing.
	mu      sync.Mutex
	send    func(fd uintptr) bool
	packet  []byte
	control []byte
	from    []netip.Addr
	to      syscall.Sockaddr
	to4     syscall.SockaddrInet4
	to6     syscall.SockaddrInet6
	err     error
}

// ListenUDP opens a socket. The zero address stands for every interface.
func ListenUDP(address netip.AddrPort) (*Socket, error) {
	udp, err := net.ListenUDP("udp", net.UDPAddrFromAddrPort(address))
	if err != nil {
		return nil, err
	}
	local := udp.LocalAddr().(*net.UDPAddr).AddrPort()
	s := &Socket{UDPConn: udp, bound: netip.AddrPortFrom(local.Addr().Unmap(), local.Port())}
	if s.raw, err = udp.SyscallConn(); err != nil {
		_ = udp.Close()
		return nil, err
	}
	s.send = func(fd uintptr) bool {
		s.err = syscall.Sendmsg(int(fd), s.packet, s.control, s.to, 0)
		return true
	}
	if s.bound.Addr().IsUnspecified() {
		s.sources = newSources(func(to netip.AddrPort) netip.Addr { return defaultSource(to.String()) })
		s.pktinfo = newPktinfo(s.bound.Addr().Is6())
		_ = s.raw.Control(func(fd uintptr) { _ = s.pktinfo.enable(fd) }) // or else the kernel chooses every source
	}
	// The kernel grants up to its limit, and a privileged process may pass that.
	_, _ = udp.SetReadBuffer(socketBuffer), udp.SetWriteBuffer(socketBuffer)
	_ = s.raw.Control(func(fd uintptr) {
		_ = syscall.SetsockoptInt(int(fd), syscall.SOL_SOCKET, syscall.SO_RCVBUFFORCE, socketBuffer)
	})
	return s, nil
}

// Bound is the socket's own address, which is unspecified if it serves every interface.
func (s *Socket) Bound() netip.AddrPort { return s.bound }

// ReadFromAddrPort lets pion read without allocating.
func (s *Socket) ReadFromAddrPort(p []byte) (int, netip.AddrPort, error) {
	n, from, _, err := s.ReadFromTo(p)
	return n, from, err
}

// ReadFrom reads one packet.
func (s *Socket) ReadFrom(p []byte) (int, net.Addr, error) {
	n, from, _, err := s.ReadFromTo(p)
	if err != nil {
		return 0, nil, err
	}
	return n, net.UDPAddrFromAddrPort(from), nil
}

// ReadFromTo reads one packet, and tells to which of this machine's addresses it was sent.
func (s *Socket) ReadFromTo(p []byte) (n int, from netip.AddrPort, to netip.Addr, err error) {
	if s.sources == nil {
		n, from, err = s.ReadFromUDPAddrPort(p)
		return n, from, s.bound.Addr(), err
	}
	s.reading.Lock()
	defer s.reading.Unlock()
	n, length, _, from, err := s.ReadMsgUDPAddrPort(p, s.received[:])
	if err != nil {
		return 0, from, to, err
	}
	if to = s.pktinfo.decode(s.received[:length]); to.IsValid() {
		s.sources.received(p[:n], unmapped(from), to, time.Now())
	}
	return n, from, to, nil
}

func unmapped(a netip.AddrPort) netip.AddrPort { return netip.AddrPortFrom(a.Addr().Unmap(), a.Port()) }

// WriteTo sends one packet to a *net.UDPAddr.
func (s *Socket) WriteTo(p []byte, to net.Addr) (int, error) {
	udp, ok := to.(*net.UDPAddr)
	if !ok {
		return 0, syscall.EAFNOSUPPORT
	}
	return s.WriteToAddrPort(p, udp.AddrPort())
}

// WriteToAddrPort sends one packet.
func (s *Socket) WriteToAddrPort(p []byte, to netip.AddrPort) (int, error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	switch address := to.Addr().Unmap(); {
	case s.bound.Addr().Is6():
		s.to6.Addr, s.to6.Port, s.to = address.As16(), int(to.Port()), &s.to6
	case address.Is4():
		s.to4.Addr, s.to4.Port, s.to = address.As4(), int(to.Port()), &s.to4
	default:
		return 0, syscall.EAFNOSUPPORT
	}
	if s.from = s.from[:0]; s.sources == nil {
		s.from = append(s.from, netip.Addr{})
	} else {
		s.from = s.sources.choose(s.from, p, unmapped(to), time.Now())
	}
	err := s.sendFrom(s.from[0], p)
	if err != nil && s.from[0].IsValid() { // the address may be gone
		if err = s.sendFrom(netip.Addr{}, p); err == nil {
			s.sources.forget(unmapped(to), s.from[0])
		}
	}
	for _, other := range s.from[1:] {
		_ = s.sendFrom(other, p) // a spare copy
	}
	if err != nil {
		return 0, err
	}
	return len(p), nil
}

func (s *Socket) sendFrom(source netip.Addr, p []byte) error {
	s.packet, s.control = p, s.pktinfo.encode(source)
	err := s.raw.Write(s.send)
	s.packet = nil
	if err == nil && s.err != syscall.EAGAIN {
		err = s.err
	}
	return err
}
