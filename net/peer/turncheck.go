package peer

import (
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"net"
	"os"
	"slices"
	"sync"
	"time"

	"github.com/pion/stun/v4"
	"github.com/pion/turn/v5"

	"github.com/confer-rtc/confer/net/internal/proxy"
	"github.com/confer-rtc/confer/net/signal"
)

const (
	// turnTimeout is how long a TURN server has to make an allocation.
	turnTimeout = 10 * time.Second
	// turnRetry is the wait before a request over UDP is sent again.
	turnRetry = 500 * time.Millisecond
)

// CheckTURN makes and deletes an allocation on each TURN server among servers. For each that fails it calls notice,
// one call at a time, with a sentence that names the cause and never the password. It returns within 10 s, or
// without a notice when ctx ends.
func CheckTURN(ctx context.Context, servers []signal.ICEServer, notice func(string)) {
	checkTURN(ctx, servers, turnTimeout, notice)
}

func checkTURN(ctx context.Context, servers []signal.ICEServer, timeout time.Duration, notice func(string)) {
	limited, cancel := context.WithTimeout(ctx, timeout)
	defer cancel()
	var checks sync.WaitGroup
	var telling sync.Mutex
	for _, uri := range serverURIs(servers) {
		if uri.Scheme == stun.SchemeTypeTURN || uri.Scheme == stun.SchemeTypeTURNS {
			checks.Go(func() {
				if err := tryTURN(limited, uri); err != nil && ctx.Err() == nil {
					telling.Lock()
					defer telling.Unlock()
					notice(explainTURN(uri, err))
				}
			})
		}
	}
	checks.Wait()
}

// turnRefusal is the error code of a server's response. The reason phrase is untrusted text, and is left out.
type turnRefusal stun.ErrorCode

func (r turnRefusal) Error() string { return fmt.Sprint("error ", int(r)) }

func explainTURN(uri *stun.URI, err error) string {
	server, transport := "The TURN server "+hostPort(uri), "UDP"
	if uri.Scheme == stun.SchemeTypeTURNS {
		transport = "TLS"
	} else if uri.Proto == stun.ProtoTypeTCP {
		transport = "TCP"
	}
	if refusal, ok := errors.AsType[turnRefusal](err); ok {
		// Servers built on older versions of pion/turn answer a wrong password with 400.
		if code := stun.ErrorCode(refusal); code == stun.CodeUnauthorized || code == stun.CodeWrongCredentials || code == stun.CodeBadRequest {
			return server + " refused the user name or password: check them in --turn."
		}
		return fmt.Sprintf("%s gives no port (%v): ask its owner, or name another with --turn.", server, refusal)
	}
	if wrong, ok := errors.AsType[*tls.CertificateVerificationError](err); ok {
		return fmt.Sprintf("%s has a certificate that cannot be trusted (%.200q): use the name in its certificate, or name its authority in SSL_CERT_FILE.", server, wrong.Err)
	}
	if refusal, ok := errors.AsType[*proxy.Error](err); ok {
		return fmt.Sprintf("%s cannot be reached: %v.", server, refusal)
	}
	if _, ok := errors.AsType[*net.DNSError](err); ok {
		return server + " cannot be found: check its name in --turn."
	}
	return fmt.Sprintf("%s does not answer over %s: check its address, port and transport in --turn, and the firewall.", server, transport)
}

// tryTURN tries UDP over both IP versions, as ICE does, and goes by the one that is answered.
func tryTURN(ctx context.Context, uri *stun.URI) error {
	if uri.Proto == stun.ProtoTypeTCP {
		return allocate(ctx, "tcp", uri)
	}
	ctx, cancel := context.WithCancel(ctx)
	var tries sync.WaitGroup
	defer tries.Wait()
	defer cancel()
	results := make(chan error, 2)
	for _, network := range []string{"udp4", "udp6"} {
		tries.Go(func() { results <- allocate(ctx, network, uri) })
	}
	first := <-results
	if _, refused := errors.AsType[turnRefusal](first); first == nil || refused {
		return first
	}
	second := <-results
	if _, unknown := errors.AsType[*net.DNSError](second); unknown {
		return first // the name may have addresses of the other version alone
	}
	return second
}

// allocate makes an allocation and deletes it (RFC 8656, section 7). pion's client is not used, because it reports a
// closed port, and any refusal other than 401, as a timeout.
func allocate(ctx context.Context, network string, uri *stun.URI) error {
	dial := new(net.Dialer).DialContext
	if uri.Proto == stun.ProtoTypeTCP {
		dial = proxy.Dial
	}
	conn, err := dial(ctx, network, hostPort(uri))
	if err != nil {
		return err
	}
	defer func() { _ = conn.Close() }()
	defer context.AfterFunc(ctx, func() { _ = conn.Close() })()
	exchange := turnExchange{conn: conn, datagrams: uri.Proto == stun.ProtoTypeUDP}
	if uri.Scheme == stun.SchemeTypeTURNS {
		exchange.conn = tls.Client(conn, &tls.Config{ServerName: uri.Host})
	}
	overUDP := stun.RawAttribute{Type: stun.AttrRequestedTransport, Value: []byte{17, 0, 0, 0}}
	var credentials []stun.Setter
	answer, err := exchange.ask(stun.MethodAllocate, overUDP)
	for _, challenge := range []stun.ErrorCode{stun.CodeUnauthorized, stun.CodeStaleNonce} {
		var realm stun.Realm
		var nonce stun.Nonce
		if errors.Is(err, turnRefusal(challenge)) && answer.Parse(&realm, &nonce) == nil {
			credentials = []stun.Setter{stun.NewUsername(uri.Username), realm, nonce, stun.NewLongTermIntegrity(uri.Username, realm.String(), uri.Password)}
			answer, err = exchange.ask(stun.MethodAllocate, overUDP, credentials...)
		}
	}
	if err == nil {
		noLifetime := stun.RawAttribute{Type: stun.AttrLifetime, Value: make([]byte, 4)}
		_, _ = exchange.ask(stun.MethodRefresh, noLifetime, credentials...) // or else the port expires
	}
	return err
}

// turnExchange carries one request at a time, until its connection is closed.
type turnExchange struct {
	conn      net.Conn
	datagrams bool
}

func (e turnExchange) ask(method stun.Method, subject stun.Setter, credentials ...stun.Setter) (*stun.Message, error) {
	request, err := stun.Build(slices.Concat(
		[]stun.Setter{stun.TransactionID, stun.NewType(method, stun.ClassRequest), subject}, credentials, []stun.Setter{stun.Fingerprint})...)
	if err != nil {
		return nil, err
	}
	for {
		if _, err := e.conn.Write(request.Raw); err != nil {
			return nil, err
		}
		if answer, err := e.await(request); !e.datagrams || !errors.Is(err, os.ErrDeadlineExceeded) {
			return answer, err
		}
	}
}

func (e turnExchange) await(request *stun.Message) (*stun.Message, error) {
	var messages net.PacketConn
	if e.datagrams {
		messages = e.conn.(net.PacketConn)
		_ = messages.SetReadDeadline(time.Now().Add(turnRetry)) // a failure shows in the read
	} else {
		messages = turn.NewSTUNConn(e.conn)
	}
	for packet := make([]byte, 1500); ; {
		n, _, err := messages.ReadFrom(packet)
		if err != nil {
			return nil, err
		}
		answer := &stun.Message{Raw: packet[:n]}
		if answer.Decode() != nil || answer.TransactionID != request.TransactionID {
			continue
		}
		var refusal stun.ErrorCodeAttribute
		if answer.Type.Class == stun.ClassSuccessResponse {
			return answer, nil
		} else if refusal.GetFrom(answer) == nil {
			return answer, turnRefusal(refusal.Code)
		}
	}
}
