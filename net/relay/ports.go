package relay

import (
	"errors"
	"net"
	"net/netip"
	"os"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/pion/turn/v5"

	"github.com/confer-rtc/confer/net/port"
)

const (
	// maxPorts bounds the TURN allocations of all rooms together.
	maxPorts = 4096
	// recheck is how often an idle allocation checks that its room is open, and the relay lists its own addresses.
	recheck = time.Second
)

var (
	errNoPort    = errors.New("no relay port is to be had")
	errRoomEnded = errors.New("the call has ended")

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
	port         *port.Port
	allowPrivate bool
	isOpen       func(room string) bool
	bytes        atomic.Uint64

	mu   sync.Mutex
	open map[netip.AddrPort]bool // by relayed transport address
	// own is this machine's addresses, as they were when listed.
	own    []netip.Addr
	listed time.Time
}

func newRelayPorts(p *port.Port, allowPrivate bool, isOpen func(string) bool) *relayPorts {
	return &relayPorts{port: p, allowPrivate: allowPrivate, isOpen: isOpen, open: map[netip.AddrPort]bool{}}
}

// advertisable lists the addresses that may be given to clients as relayed addresses, best first.
func (r *relayPorts) advertisable() []netip.Addr {
	return slices.Concat(r.port.Public.Addresses, r.port.UDP.Addresses())
}

// isOwn reports whether an interface has the address. The caller holds mu.
func (r *relayPorts) isOwn(address netip.Addr) bool {
	if time.Since(r.listed) > recheck {
		r.listed = time.Now()
		if addresses, err := net.InterfaceAddrs(); err == nil { // or else the last list has to do
			r.own = r.own[:0]
			for _, a := range addresses {
				if prefix, err := netip.ParsePrefix(a.String()); err == nil {
					r.own = append(r.own, prefix.Addr())
				}
			}
		}
	}
	return address == r.port.UDP.Bound().Addr() || slices.Contains(r.own, address)
}

func (r *relayPorts) permits(_ net.Addr, ip net.IP) bool {
	address, _ := netip.AddrFromSlice(ip)
	return r.allowPrivate || isPublic(address)
}

// maySendTo keeps clients away from this machine's other services, which a firewall may hide from outside.
func (r *relayPorts) maySendTo(to *net.UDPAddr) bool {
	if r.allowPrivate {
		return true
	}
	address := to.AddrPort().Addr().Unmap()
	r.mu.Lock()
	defer r.mu.Unlock()
	return r.open[netip.AddrPortFrom(address, to.AddrPort().Port())] || !r.isOwn(address) && !slices.Contains(r.port.Public.Addresses, address)
}

func (r *relayPorts) Validate() error { return nil }

// relayAddress chooses the relayed address to advertise and the address to bind, so that peers are answered from the
// address that they send to. Both are the one that the client sent to, if that is usable. The caller holds mu.
func (r *relayPorts) relayAddress(local netip.Addr, ipv6 bool) (advertised, bound netip.Addr) {
	fits := func(a netip.Addr) bool { return a.IsValid() && a.Is6() == ipv6 }
	public := r.port.Public.Addresses
	if !fits(local) || !local.IsGlobalUnicast() {
		local = netip.Addr{}
	} else if slices.Contains(public, local) || !slices.ContainsFunc(public, fits) && (r.allowPrivate || isPublic(local)) {
		return local, local
	}
	addresses := r.advertisable()
	if i := slices.IndexFunc(addresses, fits); i >= 0 {
		advertised = addresses[i]
	}
	switch only := r.port.UDP.Bound().Addr(); {
	case !only.IsUnspecified():
		return advertised, only
	case r.isOwn(advertised):
		return advertised, advertised
	}
	return advertised, local // a router forwards the public address to the local one
}

func (r *relayPorts) AllocatePacketConn(config turn.AllocateListenerConfig) (net.PacketConn, net.Addr, error) {
	user := parseUser(config.UserID)
	r.mu.Lock()
	defer r.mu.Unlock()
	advertised, bound := r.relayAddress(user.local, config.Network == "udp6")
	if !advertised.IsValid() || len(r.open) >= maxPorts {
		return nil, nil, errNoPort
	}
	conn, err := net.ListenUDP(config.Network, &net.UDPAddr{IP: bound.AsSlice(), Port: config.RequestedPort})
	if err != nil {
		return nil, nil, err
	}
	address := netip.AddrPortFrom(advertised, conn.LocalAddr().(*net.UDPAddr).AddrPort().Port())
	if r.open[address] { // on another local address behind the same public one
		_ = conn.Close()
		return nil, nil, errNoPort
	}
	_ = conn.SetReadBuffer(1 << 20) // room for a keyframe, if the kernel allows
	_ = conn.SetReadDeadline(time.Now().Add(recheck))
	r.open[address] = true
	return &relayPort{PacketConn: conn, owner: r, room: user.room, address: address}, net.UDPAddrFromAddrPort(address), nil
}

// AllocateListener refuses TCP allocations (RFC 6062), which WebRTC never asks for.
func (r *relayPorts) AllocateListener(turn.AllocateListenerConfig) (net.Listener, net.Addr, error) {
	return nil, nil, errNoPort
}

func (r *relayPorts) AllocateConn(turn.AllocateConnConfig) (net.Conn, error) { return nil, errNoPort }

// relayPort carries nothing once its room has ended.
type relayPort struct {
	net.PacketConn
	owner   *relayPorts
	room    string
	address netip.AddrPort
}

// ReadFrom fails within recheck of the room's end, even if nothing arrives. pion then deletes the
// allocation, with its permissions and channels.
func (p *relayPort) ReadFrom(b []byte) (int, net.Addr, error) {
	for {
		n, from, err := p.PacketConn.ReadFrom(b)
		if !p.owner.isOpen(p.room) {
			return 0, nil, errRoomEnded
		}
		if !errors.Is(err, os.ErrDeadlineExceeded) {
			p.owner.bytes.Add(uint64(max(n, 0)))
			return n, from, err
		}
		_ = p.SetReadDeadline(time.Now().Add(recheck)) // a failure shows in the read
	}
}

func (p *relayPort) WriteTo(b []byte, to net.Addr) (int, error) {
	if udp, ok := to.(*net.UDPAddr); !ok || !p.owner.isOpen(p.room) || !p.owner.maySendTo(udp) {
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
		delete(p.owner.open, p.address)
	}
	return err
}
