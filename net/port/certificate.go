package port

import (
	"crypto/tls"
	"net"
	"net/netip"
	"slices"
	"strings"

	"github.com/confer-rtc/confer/net/internal/keys"
)

// secure sets up TLS, with the user's certificate or a self-signed one. With --acme that serves the
// links that hold an address, and the domain until it has its own.
func (p *Port) secure(o Options) error {
	names := p.names(p.UDP.Addresses())
	pair, err := keys.Certificate(o.Cert, o.Key, o.Notice, names...)
	if err != nil {
		return err
	}
	p.tls = &tls.Config{MinVersion: tls.VersionTLS12}
	if o.Cert != "" {
		p.tls.Certificates = []tls.Certificate{pair}
	} else {
		p.selfSigned, p.tls.GetCertificate = keys.Follow(pair, names), p.certificate
	}
	if p.keeper != nil {
		p.tls.GetConfigForClient = p.keeper.Handshake
	}
	return nil
}

// names lists the hosts of the links.
func (p *Port) names(addresses []netip.Addr) []string {
	var names []string
	if p.Public.Name != "" {
		names = append(names, p.Public.Name)
	}
	for _, address := range addresses {
		names = append(names, address.String())
	}
	return names
}

// certificate adds an address that came after the start only when a client uses it, since browsers
// warn again of each new certificate. Nothing that a client says becomes a name.
func (p *Port) certificate(hello *tls.ClientHelloInfo) (*tls.Certificate, error) {
	if p.keeper != nil && strings.EqualFold(hello.ServerName, p.keeper.Domain) {
		if trusted := p.keeper.Certificate(); trusted != nil {
			return trusted, nil
		}
	}
	pair := p.selfSigned.Current()
	asked := hello.Conn.LocalAddr().(*net.TCPAddr).AddrPort().Addr().Unmap()
	if pair.Leaf.VerifyHostname(asked.String()) != nil {
		if addresses := p.UDP.Addresses(); slices.Contains(addresses, asked) {
			pair = p.selfSigned.Name(p.names(addresses))
		}
	}
	return pair, nil
}
