package port

import (
	"errors"
	"io"
	"net"
	"os"
	"testing"
	"time"
)

func TestConnectionsOfAllClientsAreBounded(t *testing.T) {
	address := startTCPMux(t, 4, time.Hour)
	var conns []net.Conn
	for i := range byte(5) {
		conn := must((&net.Dialer{LocalAddr: &net.TCPAddr{IP: net.IPv4(127, 0, 0, 2+i)}}).Dial("tcp", address))
		t.Cleanup(func() { _ = conn.Close() })
		conns = append(conns, conn)
	}
	if err := read(conns[4], time.Minute); err != io.EOF {
		t.Errorf("the fifth connection gave %v", err)
	}
	if err := read(conns[3], 10*time.Millisecond); !errors.Is(err, os.ErrDeadlineExceeded) {
		t.Errorf("the fourth connection gave %v", err)
	}
}

// net/http applies ReadTimeout to the TLS handshake and to each request.
func TestEachStepOfAClientHasATimeLimit(t *testing.T) {
	p := open(t, Options{})
	if p.tcp.timeout != 10*time.Second || p.server.ReadTimeout != 10*time.Second || p.server.IdleTimeout != 30*time.Second {
		t.Errorf("first byte %v, request %v, between requests %v", p.tcp.timeout, p.server.ReadTimeout, p.server.IdleTimeout)
	}
}
