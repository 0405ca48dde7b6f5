package port

import (
	"net"
	"net/netip"
	"sync"
	"syscall"
)

// socketBuffer holds several keyframes from each peer while the reader is kept off the processor.
const socketBuffer = 4 << 20

// Socket is a UDP socket whose writes never wait: a packet that finds the kernel's buffer full is
// lost, as it would be in a router.
type Socket struct {
	*net.UDPConn
	raw   syscall.RawConn
	bound netip.AddrPort

	// The arguments and result of send, kept here so that a write allocates nothing.
	mu     sync.Mutex
	send   func(fd uintptr) bool
	packet []byte
	to     syscall.Sockaddr
	to4    syscall.SockaddrInet4
	to6    syscall.SockaddrInet6
	err    error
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
		s.err = syscall.Sendto(int(fd), s.packet, 0, s.to)
		return true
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
	return s.ReadFromUDPAddrPort(p)
}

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
	s.packet = p
	err := s.raw.Write(s.send)
	s.packet = nil
	if err == nil && s.err != syscall.EAGAIN {
		err = s.err
	}
	if err != nil {
		return 0, err
	}
	return len(p), nil
}
