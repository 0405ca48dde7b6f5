// Package proxy makes TCP connections by way of the proxy that HTTPS_PROXY names.
package proxy

import (
	"bufio"
	"context"
	"crypto/tls"
	"encoding/base64"
	"errors"
	"fmt"
	"io"
	"net"
	"net/http"
	"net/netip"
	"net/url"
	"sync"
	"time"

	"golang.org/x/net/http/httpproxy"
	socks "golang.org/x/net/proxy"
)

const (
	// headStart is how long the proxy is tried before a direct connection. Many proxies never answer a request for a
	// local address.
	headStart   = time.Second
	maxResponse = 16 << 10 // bytes
)

// Error says why the proxy gave no connection. It never holds the proxy's password.
type Error struct{ proxy, cause string }

func (e *Error) Error() string { return "the proxy " + e.proxy + " in HTTPS_PROXY " + e.cause }

// For returns the proxy for HOST:PORT, or nil. NO_PROXY is obeyed, and loopback is never proxied.
func For(address string) *url.URL {
	via, _ := httpproxy.FromEnvironment().ProxyFunc()(&url.URL{Scheme: "https", Host: address}) // fails only for http
	return via
}

// Dial connects through the proxy if there is one, and directly if that fails or is slow. When both
// fail, the error holds an *Error and the direct one.
func Dial(ctx context.Context, network, address string) (net.Conn, error) {
	via := For(address)
	if via == nil {
		return new(net.Dialer).DialContext(ctx, network, address)
	}
	var attempts sync.WaitGroup
	defer attempts.Wait()
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	var proxyErr error
	first, proxyDone := make(chan net.Conn, 1), make(chan struct{})
	offer := func(conn net.Conn) {
		select {
		case first <- conn:
			cancel()
		default:
			_ = conn.Close()
		}
	}
	attempts.Go(func() {
		defer close(proxyDone)
		var conn net.Conn
		if conn, proxyErr = dialProxy(ctx, via, address); proxyErr == nil {
			offer(conn)
		}
	})
	select {
	case <-proxyDone:
	case <-time.After(headStart):
	}
	// Skip the direct dial if the proxy has succeeded: even a cancelled dial would tell a DNS server the name.
	directErr := ctx.Err()
	if directErr == nil {
		var conn net.Conn
		if conn, directErr = new(net.Dialer).DialContext(ctx, network, address); directErr == nil {
			offer(conn)
		}
	}
	<-proxyDone
	select {
	case conn := <-first:
		return conn, nil
	default:
		return nil, fmt.Errorf("%w, and %w", proxyErr, directErr)
	}
}

// dialProxy fails only with an *Error, so that a proxy's closed port is not mistaken for the destination's.
func dialProxy(ctx context.Context, via *url.URL, address string) (net.Conn, error) {
	var conn net.Conn
	var err error
	switch via.Scheme {
	case "http", "https":
		conn, err = dialHTTPProxy(ctx, via, address)
	case "socks5", "socks5h":
		dialer, _ := socks.FromURL(via, socks.Direct) // fails only for another scheme
		conn, err = dialer.(socks.ContextDialer).DialContext(ctx, "tcp", address)
	default:
		return nil, &Error{via.Host, "is not an http, https or socks5 one"}
	}
	if refusal, ok := errors.AsType[*Error](err); ok {
		return nil, refusal
	}
	if err != nil {
		return nil, &Error{via.Host, "failed: " + err.Error()}
	}
	far, _ := netip.ParseAddrPort(address) // a name leaves it zero
	return proxied{conn, net.TCPAddrFromAddrPort(far)}, nil
}

func dialHTTPProxy(ctx context.Context, via *url.URL, address string) (conn net.Conn, err error) {
	at := via.Host
	if via.Port() == "" {
		at = net.JoinHostPort(via.Hostname(), via.Scheme)
	}
	if via.Scheme == "https" {
		conn, err = new(tls.Dialer).DialContext(ctx, "tcp", at)
	} else {
		conn, err = new(net.Dialer).DialContext(ctx, "tcp", at)
	}
	if err != nil {
		return nil, err
	}
	stop := context.AfterFunc(ctx, func() { _ = conn.Close() })
	err = requestConnect(conn, via, address)
	if !stop() {
		return nil, &Error{via.Host, "does not answer"}
	}
	if err != nil {
		_ = conn.Close()
		return nil, err
	}
	return conn, nil
}

// requestConnect sends HTTP CONNECT. It may read past the response, because in TLS, ICE and TURN the server never
// speaks first.
func requestConnect(conn net.Conn, via *url.URL, address string) error {
	request := &http.Request{Method: http.MethodConnect, URL: &url.URL{Opaque: address}, Host: address, Header: http.Header{}}
	if password, _ := via.User.Password(); via.User != nil {
		request.Header.Set("Proxy-Authorization", "Basic "+base64.StdEncoding.EncodeToString([]byte(via.User.Username()+":"+password)))
	}
	if err := request.Write(conn); err != nil {
		return err
	}
	response, err := http.ReadResponse(bufio.NewReader(io.LimitReader(conn, maxResponse)), request)
	switch {
	case err != nil:
		return err
	case response.StatusCode == http.StatusProxyAuthRequired, response.StatusCode == http.StatusUnauthorized:
		return &Error{via.Host, "wants another user or password, written as http://USER:PASSWORD@HOST:PORT"}
	case response.StatusCode == http.StatusForbidden:
		return &Error{via.Host, "forbids the connection, as many do for any port but 443"}
	case response.StatusCode/100 != 2:
		return &Error{via.Host, fmt.Sprint("could not connect, and gave status ", response.StatusCode)}
	}
	return nil
}

// proxied gives the far end's address, not the proxy's. It is zero where only the proxy knows it.
type proxied struct {
	net.Conn
	far *net.TCPAddr
}

func (c proxied) RemoteAddr() net.Addr { return c.far }
