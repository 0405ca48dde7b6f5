package port

import (
	"fmt"
	"net"
	"net/netip"
	"strconv"
	"strings"
)

// Public is the name by which this machine is known beyond its router.
type Public struct {
	Name      string
	Addresses []netip.Addr
	number    uint16
}

// ResolvePublic reads --public-address: a name or an address, with or without a port.
func ResolvePublic(text string) (Public, error) {
	if text == "" {
		return Public{}, nil
	}
	p := Public{Name: strings.Trim(text, "[]")}
	wrong := fmt.Errorf("cannot find the address %q: --public-address takes an IP address or a name, with :PORT if the port outside differs", text)
	if name, port, err := net.SplitHostPort(text); err == nil {
		number, err := strconv.ParseUint(port, 10, 16)
		if err != nil {
			return Public{}, wrong
		}
		p.Name, p.number = name, uint16(number)
	}
	found, err := net.LookupIP(p.Name)
	if err != nil {
		return Public{}, wrong
	}
	for _, ip := range found {
		address, _ := netip.AddrFromSlice(ip)
		p.Addresses = append(p.Addresses, address.Unmap())
	}
	return p, nil
}

// Port is the external port that is forwarded to the given local one.
func (p Public) Port(inside uint16) uint16 {
	if p.number != 0 {
		return p.number
	}
	return inside
}
