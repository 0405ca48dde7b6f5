// Package port opens one port number for everything: HTTPS and framed STUN over TCP, and media
// over UDP. Forwarding that number is all that a router has to do.
package port

import (
	"crypto/tls"
	"errors"
	"fmt"
	"io"
	"log"
	"net"
	"net/http"
	"net/netip"
	"strconv"
	"sync"
	"syscall"
	"time"

	"github.com/confer-rtc/confer/net/internal/acme"
	"github.com/confer-rtc/confer/net/internal/keys"
)

// Default is where a host or a relay listens unless told otherwise.
const Default = ":8443"

// A client has this long for each step: its first byte, TLS, a request.
const clientTimeout = 10 * time.Second

// Options are the flags that a host and a relay share.
type Options struct {
	Listen, PublicAddress, Cert, Key string
	// ACME is a domain to get a trusted certificate for, which accepts the authority's terms.
	// ACMEDirectory is the authority's URL, or empty for Let's Encrypt.
	ACME, ACMEDirectory string
	// Connections bounds the open TCP connections. One address may hold a quarter of them.
	Connections int
	Notice      func(string)
}

// Port is a TCP listener and a UDP socket with the same number.
type Port struct {
	// UDP is the caller's to read. Close closes it.
	UDP *Socket
	// Public is the public name and address, if the user gave one.
	Public Public

	tcp        *tcpMux
	tls        *tls.Config
	selfSigned *keys.SelfSigned // or nil
	keeper     *acme.Keeper     // or nil
	stopKeeper func()
	server     *http.Server
	serving    sync.WaitGroup
}

// Open starts to listen.
func Open(o Options) (*Port, error) {
	if o.Listen == "" {
		o.Listen = Default
	}
	if _, err := strconv.ParseUint(o.Listen, 10, 16); err == nil {
		o.Listen = ":" + o.Listen
	}
	address, err := net.ResolveTCPAddr("tcp", o.Listen)
	if err != nil {
		return nil, fmt.Errorf("cannot listen on %q: --listen takes ADDR:PORT, such as %s or 192.168.1.5:8443", o.Listen, Default)
	}
	p := &Port{}
	if o.ACME != "" {
		err = p.useACME(o)
	} else {
		p.Public, err = ResolvePublic(o.PublicAddress)
	}
	if err != nil {
		return nil, err
	}
	listener, err := p.bind(address)
	// The kernel's choice of TCP port may be taken for UDP.
	for tries := 0; address.Port == 0 && errors.Is(err, syscall.EADDRINUSE) && tries < 20; tries++ {
		listener, err = p.bind(address)
	}
	if err != nil {
		return nil, explain(o.Listen, address.Port, err)
	}
	if !address.IP.IsLoopback() || o.Cert != "" || o.Key != "" || o.PublicAddress != "" || o.ACME != "" {
		if err := p.setUpTLS(o); err != nil {
			_, _ = listener.Close(), p.UDP.Close()
			return nil, err
		}
	}
	p.tcp = newTCPMux(listener, o.Connections, clientTimeout, p.keeper != nil)
	return p, nil
}

func (p *Port) bind(address *net.TCPAddr) (*net.TCPListener, error) {
	listener, err := net.ListenTCP("tcp", address)
	if err != nil {
		return nil, err
	}
	if p.UDP, err = ListenUDP(listener.Addr().(*net.TCPAddr).AddrPort()); err != nil {
		_ = listener.Close()
		return nil, err
	}
	return listener, nil
}

func explain(listen string, number int, err error) error {
	switch {
	case errors.Is(err, syscall.EADDRINUSE):
		return fmt.Errorf("port %d is in use by another program: close it, or choose another port with --listen, such as --listen :%d", number, number%65535+1)
	case errors.Is(err, syscall.EACCES):
		return fmt.Errorf("no permission to listen on port %d: choose one above 1023 with --listen", number)
	case errors.Is(err, syscall.EADDRNOTAVAIL):
		return fmt.Errorf("%s is not an address of this machine: give --listen a local one, and name the outside one with --public-address", listen)
	}
	return fmt.Errorf("cannot listen on %s (%w): choose another address with --listen", listen, err)
}

func newServer(handler http.Handler) *http.Server {
	return &http.Server{
		Handler:        handler,
		ReadTimeout:    clientTimeout,
		WriteTimeout:   6 * clientTimeout,
		IdleTimeout:    3 * clientTimeout,
		MaxHeaderBytes: 32 << 10,
		ErrorLog:       log.New(io.Discard, "", 0), // each browser first rejects a self-signed certificate
	}
}

// Serve answers HTTP requests in the background until Close.
func (p *Port) Serve(handler http.Handler) {
	p.server = newServer(handler)
	var listener net.Listener = p.tcp.web
	if p.tls != nil {
		listener = tls.NewListener(listener, p.tls)
	}
	p.serving.Go(func() { _ = p.server.Serve(listener) }) // ends only by Close
	if p.keeper != nil {
		p.keepCertificate()
	}
}

// STUN yields the TCP connections that speak ICE or TURN.
func (p *Port) STUN() net.Listener { return p.tcp.stun }

// Origins lists the scheme, address and port under which others may find this port, likeliest first.
// A self-signed certificate names them all by the time that it returns.
func (p *Port) Origins() []string {
	scheme := "https://"
	if p.tls == nil {
		scheme = "http://"
	}
	var origins []string
	number := p.UDP.Bound().Port()
	if p.Public.Name != "" {
		origins = append(origins, scheme+net.JoinHostPort(p.Public.Name, strconv.Itoa(int(p.Public.Port(number)))))
	}
	addresses := p.UDP.Addresses()
	if p.selfSigned != nil {
		p.selfSigned.Name(p.names(addresses))
	}
	for _, address := range addresses {
		origins = append(origins, scheme+netip.AddrPortFrom(address, number).String())
	}
	return origins
}

// Close ends every connection, upgraded ones included.
func (p *Port) Close() {
	if p.stopKeeper != nil {
		p.stopKeeper()
	}
	p.tcp.close()
	if p.server != nil {
		_ = p.server.Close() // its listener is closed already
	}
	_ = p.UDP.Close() // its reader may have closed it
	p.serving.Wait()
}
