package signal

import (
	"context"
	"crypto/tls"
	"errors"
	"net"
	"net/http"
	"net/netip"
	"sync"
	"sync/atomic"
	"time"

	"github.com/coder/websocket"

	"github.com/confer-rtc/confer/net/internal/proxy"
)

const (
	connectTimeout = 5 * time.Second
	// RetryInterval is the time between attempts to connect.
	RetryInterval = 500 * time.Millisecond
)

// ErrNotConfer is the error for a server that answers, but not with a WebSocket.
var ErrNotConfer = errors.New("what answers there is not confer")

// Dial opens the socket at an http or https address.
func Dial(ctx context.Context, address string) (*Socket, error) {
	ctx, cancel := context.WithTimeout(ctx, connectTimeout+3*time.Second)
	defer cancel()
	var remote atomic.Pointer[netip.AddrPort]
	transport := &http.Transport{
		DialContext: func(_ context.Context, _, address string) (net.Conn, error) {
			conn, err := connect(ctx, address)
			if err == nil {
				remote.Store(new(conn.RemoteAddr().(*net.TCPAddr).AddrPort()))
			}
			return conn, err
		},
		TLSHandshakeTimeout:    connectTimeout,
		MaxResponseHeaderBytes: maxMessage,
		TLSClientConfig: &tls.Config{
			// Certificates are mostly self-signed. The handshake inside proves who is there.
			InsecureSkipVerify: true,
			// Post-quantum shares would add 2 KB to each reconnection on a link that is in trouble.
			CurvePreferences: []tls.CurveID{tls.X25519, tls.CurveP256},
		},
	}
	defer transport.CloseIdleConnections()
	client := &http.Client{Transport: transport, CheckRedirect: func(*http.Request, []*http.Request) error { return http.ErrUseLastResponse }}
	ws, response, err := websocket.Dial(ctx, address, &websocket.DialOptions{HTTPClient: client})
	if _, notTLS := errors.AsType[tls.RecordHeaderError](err); notTLS || errors.Is(err, http.ErrSchemeMismatch) || err != nil && response != nil {
		return nil, ErrNotConfer
	}
	if err != nil {
		return nil, err
	}
	return newSocket(ws, *remote.Load()), nil
}

// connect starts a new attempt every RetryInterval, and returns the first result. TCP's own retries
// back off, and keep a source address that may be gone.
func connect(ctx context.Context, address string) (net.Conn, error) {
	var attempts sync.WaitGroup
	defer attempts.Wait()
	ctx, cancel := context.WithTimeout(ctx, connectTimeout)
	defer cancel()
	deadline, _ := ctx.Deadline()
	type outcome struct {
		conn net.Conn
		err  error
	}
	first, over := make(chan outcome), make(chan struct{})
	defer close(over)
	again := time.NewTicker(RetryInterval)
	defer again.Stop()
	for n := 0; ; n++ {
		attempts.Go(func() {
			conn, err := proxy.Dial(ctx, "tcp", address)
			if err != nil && n > 0 && !time.Now().Before(deadline) {
				return // all attempts time out together, and the first one's error says the most
			}
			select {
			case first <- outcome{conn, err}:
			case <-over:
				if err == nil {
					_ = conn.Close()
				}
			}
		})
		select {
		case o := <-first:
			return o.conn, o.err
		case <-again.C:
		}
	}
}
