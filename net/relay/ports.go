package relay

import (
	"errors"
	"net"
	"net/netip"
	"slices"
	"sync"
	"sync/atomic"

	"github.com/pion/turn/v5"

	"github.com/confer-rtc/confer/net/port"
)

// maxPorts bounds the TURN allocations of all rooms together.
const maxPorts = 4096

var (
	errNoPort = errors.New("no relay port is to be had")

	// notPublic adds to what netip knows: "this network", carrier NAT, protocol assignments, benchmarking,
	// reserved, site-local, and the IPv6 ranges that embed an IPv4 address.
	notPublic = []netip.Prefix{
		netip.MustParsePrefix("0.0.0.0/8"), netip.MustParsePrefix("100.64.0.0/10"), netip.MustParsePrefix("192.0.0.0/24"),
		netip.MustParsePrefix("198.18.0.0/15"), netip.MustParsePrefix("240.0.0.0/4"), netip.MustParsePrefix("fec0::/10"),
		netip.MustParsePrefix("::/96"), netip.MustParsePrefix("64:ff9b::/32"), netip.MustParsePrefix("2002::/16"), netip.MustParsePrefix("2001::/32"),
	}
)

func isPublic(address netip.Addr) bool {
	address = address.Unmap()
	return address.IsGlobalUnicast() && !address.IsPrivate() &&
		!slices.ContainsFunc(notPublic, func(p netip.Prefix) bool { return p.Contains(address) })
}

// relayPorts opens the UDP ports of TURN allocations, and decides where they may send.
type relayPorts struct {
	bound netip.Addr
	// outside is the addresses that clients are told of, best first, and own is all of this machine's.
	outside, own []netip.Addr
	allowPrivate bool
	bytes        atomic.Uint64

	mu   sync.Mutex
	open map[int]bool
}

func newRelayPorts(p *port.Port, allowPrivate bool) *relayPorts {
	outside := slices.Concat(p.Public.Addresses, p.UDP.Addresses())
	r := &relayPorts{bound: p.UDP.Bound().Addr(), outside: outside, own: slices.Clone(outside), allowPrivate: allowPrivate, open: map[int]bool{}}
	addresses, _ := net.InterfaceAddrs() // without the list, outside has to do
	for _, a := range addresses {
		if prefix, err := netip.ParsePrefix(a.String()); err == nil {
			r.own = append(r.own, prefix.Addr())
		}
	}
	return r
}

func (r *relayPorts) permits(_ net.Addr, ip net.IP) bool {
	address, _ := netip.AddrFromSlice(ip)
	return r.allowPrivate || isPublic(address)
}

// reaches keeps clients from this machine's other services, which a firewall may hide from outside.
func (r *relayPorts) reaches(to *net.UDPAddr) bool {
	if r.allowPrivate || !slices.Contains(r.own, to.AddrPort().Addr().Unmap()) {
		return true
	}
	r.mu.Lock()
	defer r.mu.Unlock()
	return r.open[to.Port]
}

func (r *relayPorts) Validate() error { return nil }

func (r *relayPorts) AllocatePacketConn(config turn.AllocateListenerConfig) (net.PacketConn, net.Addr, error) {
	r.mu.Lock()
	defer r.mu.Unlock()
	i := slices.IndexFunc(r.outside, func(a netip.Addr) bool { return a.Is6() == (config.Network == "udp6") })
	if i < 0 || len(r.open) >= maxPorts {
		return nil, nil, errNoPort
	}
	local := &net.UDPAddr{Port: config.RequestedPort}
	if !r.bound.IsUnspecified() {
		local.IP = r.bound.AsSlice()
	}
	conn, err := net.ListenUDP(config.Network, local)
	if err != nil {
		return nil, nil, err
	}
	_ = conn.SetReadBuffer(1 << 20) // room for a keyframe, if the kernel allows
	number := conn.LocalAddr().(*net.UDPAddr).Port
	r.open[number] = true
	return &relayPort{PacketConn: conn, owner: r, number: number}, &net.UDPAddr{IP: r.outside[i].AsSlice(), Port: number}, nil
}

// AllocateListener refuses TCP allocations (RFC 6062), which WebRTC never asks for.
func (r *relayPorts) AllocateListener(turn.AllocateListenerConfig) (net.Listener, net.Addr, error) {
	return nil, nil, errNoPort
}

func (r *relayPorts) AllocateConn(turn.AllocateConnConfig) (net.Conn, error) { return nil, errNoPort }

type relayPort struct {
	net.PacketConn
	owner  *relayPorts
	number int
}

func (p *relayPort) ReadFrom(b []byte) (int, net.Addr, error) {
	n, from, err := p.PacketConn.ReadFrom(b)
	p.owner.bytes.Add(uint64(max(n, 0)))
	return n, from, err
}

func (p *relayPort) WriteTo(b []byte, to net.Addr) (int, error) {
	if udp, ok := to.(*net.UDPAddr); !ok || !p.owner.reaches(udp) {
		return len(b), nil
	}
	p.owner.bytes.Add(uint64(len(b)))
	return p.PacketConn.WriteTo(b, to)
}

func (p *relayPort) Close() error {
	p.owner.mu.Lock()
	defer p.owner.mu.Unlock()
	err := p.PacketConn.Close()
	if err == nil {
		delete(p.owner.open, p.number)
	}
	return err
}
