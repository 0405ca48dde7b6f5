package port

import (
	"crypto/tls"
	"net"
	"net/netip"
	"slices"
	"strings"

	"github.com/confer-rtc/confer/net/internal/keys"
)

// setUpTLS uses the user's certificate or a self-signed one. With --acme the self-signed one still serves links with
// an IP address, and the domain until its own certificate has come.
func (p *Port) setUpTLS(o Options) error {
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

// names lists the host names and addresses that links may contain.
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

// certificate is the GetCertificate of TLS. An address that the machine gained after the start is added only when a
// client connects to it, because browsers warn again about each new certificate. No name is taken from the client.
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
