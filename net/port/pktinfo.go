package port

import (
	"net/netip"

	"golang.org/x/sys/unix"
)

// pktinfo is the control message that carries a packet's local address: IP_PKTINFO, or on a socket
// for both IP versions IPV6_PKTINFO, which writes IPv4 addresses as mapped ones.
type pktinfo struct {
	level, kind, option int
	start, end          int // of the address in the message's data
	out                 []byte
}

func newPktinfo(ipv6 bool) pktinfo {
	if ipv6 {
		return pktinfo{unix.IPPROTO_IPV6, unix.IPV6_PKTINFO, unix.IPV6_RECVPKTINFO, 0, 16, unix.PktInfo6(&unix.Inet6Pktinfo{})}
	}
	return pktinfo{unix.IPPROTO_IP, unix.IP_PKTINFO, unix.IP_PKTINFO, 4, 8, unix.PktInfo4(&unix.Inet4Pktinfo{})}
}

// enable makes the kernel pass the message with each packet.
func (p *pktinfo) enable(fd uintptr) error { return unix.SetsockoptInt(int(fd), p.level, p.option, 1) }

// decode returns the zero address if control holds none.
func (p *pktinfo) decode(control []byte) netip.Addr {
	if len(control) < unix.CmsgLen(p.end) {
		return netip.Addr{}
	}
	header, data, _, err := unix.ParseOneSocketControlMessage(control)
	if err != nil || int(header.Level) != p.level || int(header.Type) != p.kind || len(data) < p.end {
		return netip.Addr{}
	}
	address, _ := netip.AddrFromSlice(data[p.start:p.end])
	return address.Unmap()
}

// encode returns a message that lasts until the next call, or none for the zero address.
func (p *pktinfo) encode(source netip.Addr) []byte {
	if !source.IsValid() {
		return nil
	}
	long := source.As16()
	copy(p.out[unix.CmsgLen(p.start):], long[len(long)-(p.end-p.start):])
	return p.out
}
