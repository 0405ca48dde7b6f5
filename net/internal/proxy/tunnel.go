package proxy

import (
	"context"
	"io"
	"net"
	"net/netip"
	"sync"
	"time"

	"golang.org/x/net/netutil"
)

const (
	// maxTunnelled bounds a tunnel's connections. Further ones wait.
	maxTunnelled = 16
	dialTimeout  = 10 * time.Second
)

// Tunnel is a loopback port that leads through the proxy to one address, for a library that cannot
// be given a dialer.
type Tunnel struct {
	listener net.Listener
	address  string
}

// NewTunnel returns nil if there is no proxy for HOST:PORT. Otherwise its owner must call Serve.
func NewTunnel(address string) (*Tunnel, error) {
	if For(address) == nil {
		return nil, nil
	}
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		return nil, err
	}
	return &Tunnel{netutil.LimitListener(listener, maxTunnelled), address}, nil
}

// Entrance is the loopback port.
func (t *Tunnel) Entrance() netip.AddrPort { return t.listener.Addr().(*net.TCPAddr).AddrPort() }

// Serve carries connections until ctx ends, and returns when all are closed.
func (t *Tunnel) Serve(ctx context.Context) {
	var forwarding sync.WaitGroup
	defer forwarding.Wait()
	context.AfterFunc(ctx, func() { _ = t.listener.Close() })
	for {
		near, err := t.listener.Accept()
		if err != nil {
			return
		}
		forwarding.Go(func() { t.forward(ctx, near) })
	}
}

func (t *Tunnel) forward(ctx context.Context, near net.Conn) {
	dialling, cancel := context.WithTimeout(ctx, dialTimeout)
	far, err := dialProxy(dialling, For(t.address), t.address)
	cancel()
	if err != nil {
		_ = near.Close()
		return
	}
	hangUp := func() { _, _ = near.Close(), far.Close() }
	defer context.AfterFunc(ctx, hangUp)()
	pass := func(to, from net.Conn) {
		_, _ = io.Copy(to, from) // either end's failure ends both
		hangUp()
	}
	var back sync.WaitGroup
	back.Go(func() { pass(near, far) })
	pass(far, near)
	back.Wait()
}
