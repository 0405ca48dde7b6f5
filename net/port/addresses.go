package port

import (
	"cmp"
	"net"
	"net/netip"
	"slices"
	"strings"
)

// maxAddresses keeps a machine full of containers from flooding a slow link with ICE checks.
const maxAddresses = 8

// Addresses lists where the socket can be reached now, likeliest first. It has loopback only if
// the socket is bound there or the machine has nothing else.
func (s *Socket) Addresses() []netip.Addr {
	if bound := s.bound.Addr(); !bound.IsUnspecified() {
		return []netip.Addr{bound}
	}
	type ranked struct {
		address netip.Addr
		rank    int
	}
	var found []ranked
	routed := []netip.Addr{defaultSource("192.0.2.1:9"), defaultSource("[2001:db8::1]:9")}
	interfaces, _ := net.Interfaces() // without the list there is still loopback
	for _, link := range interfaces {
		if link.Flags&net.FlagUp == 0 {
			continue
		}
		addresses, _ := link.Addrs()
		for _, a := range addresses {
			prefix, err := netip.ParsePrefix(a.String())
			address := prefix.Addr()
			if err == nil && (address.IsGlobalUnicast() || address.Is4() && address.IsLinkLocalUnicast()) {
				found = append(found, ranked{address, rank(link, address, slices.Contains(routed, address))})
			}
		}
	}
	if len(found) == 0 {
		return []netip.Addr{netip.AddrFrom4([4]byte{127, 0, 0, 1})}
	}
	slices.SortStableFunc(found, func(a, b ranked) int { return cmp.Compare(a.rank, b.rank) })
	var addresses []netip.Addr
	for _, f := range found[:min(len(found), maxAddresses)] {
		addresses = append(addresses, f.address)
	}
	return addresses
}

// rank is lower for an address that a guest is likelier to reach.
func rank(link net.Interface, address netip.Addr, hasDefaultRoute bool) int {
	virtual := slices.ContainsFunc([]string{"docker", "br-", "virbr", "lxc", "lxd", "cni", "podman", "vmnet", "vboxnet"},
		func(prefix string) bool { return strings.HasPrefix(link.Name, prefix) })
	order := 2
	switch {
	case hasDefaultRoute:
		order = 0
	case virtual || link.Flags&net.FlagRunning == 0 || address.IsLinkLocalUnicast():
		order = 4
	}
	if address.Is6() {
		order++
	}
	return order
}

// defaultSource asks the kernel which address it would send from. Connecting a UDP socket sends
// nothing.
func defaultSource(anywhere string) netip.Addr {
	probe, err := net.Dial("udp", anywhere)
	if err != nil {
		return netip.Addr{}
	}
	defer func() { _ = probe.Close() }()
	return probe.LocalAddr().(*net.UDPAddr).AddrPort().Addr().Unmap()
}
