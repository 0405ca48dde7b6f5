package peer

import (
	"context"
	"crypto/tls"
	"net"

	"github.com/pion/stun/v4"

	"github.com/confer-rtc/confer/net/internal/proxy"
	"github.com/confer-rtc/confer/net/signal"
)

// turnDialer reaches TURN servers over TCP by way of HTTPS_PROXY. Given a dialer, pion looks up no
// name, and also starts no TLS for turns:, so that is done here.
type turnDialer struct {
	closed <-chan struct{}
	// tlsNames holds the name in the certificate for each HOST:PORT that takes TLS.
	tlsNames map[string]string
}

// newTURNDialer reports whether any of the servers is behind the proxy.
func newTURNDialer(servers []signal.ICEServer, closed <-chan struct{}) (d turnDialer, needed bool) {
	d = turnDialer{closed, map[string]string{}}
	for _, uri := range serverURIs(servers) {
		if uri.Proto != stun.ProtoTypeTCP {
			continue
		}
		needed = needed || proxy.For(hostPort(uri)) != nil
		if uri.Scheme == stun.SchemeTypeTURNS {
			d.tlsNames[hostPort(uri)] = uri.Host
		}
	}
	return d, needed
}

func (d turnDialer) Dial(network, address string) (net.Conn, error) {
	ctx, cancel := context.WithTimeout(context.Background(), turnTimeout)
	defer cancel()
	go func() {
		select {
		case <-d.closed:
			cancel()
		case <-ctx.Done():
		}
	}()
	conn, err := proxy.Dial(ctx, network, address)
	name, secure := d.tlsNames[address]
	if err != nil || !secure {
		return conn, err
	}
	secured := tls.Client(conn, &tls.Config{ServerName: name})
	if err := secured.HandshakeContext(ctx); err != nil {
		_ = conn.Close()
		return nil, err
	}
	return secured, nil
}
