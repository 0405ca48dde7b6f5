package port

import (
	"cmp"
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"net"
	"net/netip"

	"github.com/confer-rtc/confer/net/internal/acme"
)

// maxChallengeConnections bounds the connections to port 443 or 80. A certificate authority makes only a few.
const maxChallengeConnections = 64

// useACME makes the ACME domain the public name. --public-address still gives the address and the port.
func (p *Port) useACME(o Options) (err error) {
	if o.Cert != "" || o.Key != "" {
		return errors.New("--acme gets a certificate, and --cert names one: give only one of them")
	}
	if p.keeper, err = acme.New(acme.Options{Domain: o.ACME, Directory: o.ACMEDirectory, Notice: o.Notice}); err != nil {
		return err
	}
	if p.Public, err = ResolvePublic(cmp.Or(o.PublicAddress, p.keeper.Domain)); err != nil && o.PublicAddress == "" {
		return fmt.Errorf("cannot find %s, which --acme names: give it an A or AAAA record with this machine's public address", p.keeper.Domain)
	}
	p.Public.Name = p.keeper.Domain
	return err
}

// keepCertificate obtains and renews the certificate until Close. This port answers both ACME challenges, because a
// router may forward 443 or 80 to it.
func (p *Port) keepCertificate() {
	ctx, stop := context.WithCancel(context.Background())
	p.stopKeeper = stop
	p.serving.Go(func() { _ = newServer(p.keeper).Serve(p.tcp.plain) }) // ends only by Close
	p.serving.Go(func() { p.keeper.Run(ctx, acme.Site{Port: p.UDP.Bound().Port(), Listen: p.listenForChallenges}) })
}

// listenForChallenges answers ACME challenges, and nothing else, on another port of the same address.
func (p *Port) listenForChallenges(number uint16) (release func(), err error) {
	if number == p.UDP.Bound().Port() {
		return func() {}, nil
	}
	listener, err := net.ListenTCP("tcp", net.TCPAddrFromAddrPort(netip.AddrPortFrom(p.UDP.Bound().Addr(), number)))
	if err != nil {
		return nil, err
	}
	s, server := newTCPMux(listener, maxChallengeConnections, clientTimeout, true), newServer(p.keeper)
	_ = s.stun.Close()                                 // it cannot fail
	s.running.Go(func() { _ = server.Serve(s.plain) }) // both end only by release
	s.running.Go(func() { _ = server.Serve(tls.NewListener(s.web, &tls.Config{GetConfigForClient: p.keeper.Handshake})) })
	return s.close, nil
}
