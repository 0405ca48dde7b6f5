package mesh

import (
	"io"
	"math/rand/v2"
	"net"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"
)

// poorSocket delays what it sends by 150 ms and loses 3% of it.
type poorSocket struct {
	net.PacketConn
}

func (s poorSocket) WriteTo(p []byte, to net.Addr) (int, error) {
	if p := slices.Clone(p); rand.Float64() >= 0.03 {
		time.AfterFunc(150*time.Millisecond, func() { _, _ = s.PacketConn.WriteTo(p, to) })
	}
	return len(p), nil
}

func TestLongLossyPath(t *testing.T) {
	poor := Options{Name: "guest", Clock: clockOf(t).now, WrapSocket: func(c net.PacketConn) net.PacketConn { return poorSocket{c} }}
	host := startHost(t, HostOptions{Options: poor}, 0)
	d := &journal{t: t}
	guest, err := Join(t.Context(), host.Invite(), poor, (&application{name: "guest", write: d.write}).events())
	if err != nil {
		t.Fatal(err)
	}
	defer guest.Close()
	d.await("rtp host", 20)
	host.await("rtp guest", 20)
	t.Log(host.find("connected"))
	host.expect("connected guest", 1)
}

// tunnel forwards TCP as ssh -L does.
func tunnel(t *testing.T, to string) net.Listener {
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	var copying sync.WaitGroup
	t.Cleanup(func() { _ = listener.Close(); copying.Wait() })
	pipe := func(a, b net.Conn) { copying.Go(func() { _, _ = io.Copy(a, b); _ = a.Close() }) }
	copying.Go(func() {
		for near, err := listener.Accept(); err == nil; near, err = listener.Accept() {
			if far, err := net.Dial("tcp", to); err == nil {
				pipe(near, far)
				pipe(far, near)
			}
		}
	})
	return listener
}

func TestTCPTunnelCarriesMedia(t *testing.T) {
	// The host has only IPv6 and the guest only IPv4, so there is no way but the tunnel.
	entrance := tunnel(t, "[::1]:7006")
	host := startHost(t, HostOptions{Listen: "[::1]:7006"}, 0)
	guest := join(t, strings.Replace(host.Invite(), "[::1]:7006", entrance.Addr().String(), 1), "guest")
	talk(host.journal, guest.journal)
	guest.expect("connected host tcp", 1)
}
