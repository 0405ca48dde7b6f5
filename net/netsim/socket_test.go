package netsim

import (
	"errors"
	"net"
	"os"
	"testing"
	"time"
)

func listen(t *testing.T) net.PacketConn {
	t.Helper()
	conn, err := net.ListenPacket("udp4", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = conn.Close() })
	return conn
}

func send(t *testing.T, from, to net.PacketConn, number byte) {
	t.Helper()
	if _, err := from.WriteTo([]byte{number}, to.LocalAddr()); err != nil {
		t.Fatal(err)
	}
}

func expect(t *testing.T, from, to net.PacketConn, number byte) {
	t.Helper()
	_ = to.SetReadDeadline(time.Now().Add(time.Minute))
	data := make([]byte, 10)
	n, addr, err := to.ReadFrom(data)
	if err != nil || n != 1 || data[0] != number || addr.String() != from.LocalAddr().String() {
		t.Fatalf("got %v from %v, %v; want %d", data[:n], addr, err, number)
	}
}

func TestSocketDelaysBothWaysInOrder(t *testing.T) {
	near, far := Wrap(listen(t), Link{Delay: 20 * ms}, Link{Delay: 30 * ms}), listen(t)
	defer func() { _ = near.Close() }()
	began := time.Now()
	for _, ends := range [][2]net.PacketConn{{near, far}, {far, near}} {
		for n := range byte(50) {
			send(t, ends[0], ends[1], n)
		}
		for n := range byte(50) {
			expect(t, ends[0], ends[1], n)
		}
	}
	if took := time.Since(began); took < 50*ms {
		t.Errorf("the round trip took only %v", took)
	}
	if got := near.Out.Offered(); got != 50*29 {
		t.Errorf("%d bytes offered", got)
	}
}

func TestChangedLink(t *testing.T) {
	near, far := Wrap(listen(t), Link{Loss: 1}, Link{}), listen(t)
	defer func() { _ = near.Close() }()
	send(t, near, far, 1)
	near.Out.Change(Link{Delay: time.Hour})
	send(t, near, far, 2)
	near.Out.Change(Link{})
	send(t, near, far, 3)
	expect(t, near, far, 3)
}

func TestDeadlineAndClose(t *testing.T) {
	s := Wrap(listen(t), Link{}, Link{})
	_ = s.SetDeadline(time.Now().Add(ms))
	if _, _, err := s.ReadFrom(nil); !errors.Is(err, os.ErrDeadlineExceeded) {
		t.Errorf("past the deadline: %v", err)
	}
	_ = s.SetDeadline(time.Time{})
	_ = s.Close()
	if _, _, err := s.ReadFrom(nil); !errors.Is(err, net.ErrClosed) {
		t.Errorf("read after closing: %v", err)
	}
	if _, err := s.WriteTo(nil, s.LocalAddr()); !errors.Is(err, net.ErrClosed) {
		t.Errorf("write after closing: %v", err)
	}
}
