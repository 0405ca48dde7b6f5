package pipeline

import (
	"context"
	"net"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/confer-rtc/confer/internal/control"
	"github.com/confer-rtc/confer/internal/media"
	"github.com/confer-rtc/confer/net/mesh"
	"github.com/confer-rtc/confer/net/netsim"
	"github.com/confer-rtc/confer/rbe"
)

// throttled passes packets through a slow link while slow is set and they go to the chosen port.
type throttled struct {
	net.PacketConn
	link  *netsim.Wire
	slow  *atomic.Bool
	first atomic.Value
}

func (s *throttled) WriteTo(data []byte, to net.Addr) (int, error) {
	if len(data) > 1000 {
		s.first.CompareAndSwap(nil, to.String())
	}
	if s.slow.Load() && s.first.Load() == to.String() {
		s.link.Send(data, to)
		return len(data), nil
	}
	return s.PacketConn.WriteTo(data, to)
}

func (s *throttled) Close() error {
	s.link.Close()
	return s.PacketConn.Close()
}

func TestASlowLinkLowersOnlyItsOwnFrameRateWhichComesBack(t *testing.T) {
	var slow atomic.Bool
	config := sending(None, small)
	config.PreferDetail, config.MaxBitrate = true, 600*media.Kbps
	host := open(t, config)
	link := host.host(mesh.Options{WrapSocket: func(c net.PacketConn) net.PacketConn {
		link := netsim.Link{Steps: []netsim.Step{{Rate: 70 * media.Kbps}}, Queue: 30000}
		return &throttled{PacketConn: c, slow: &slow, link: netsim.NewWire(link, 28, func(data []byte, to net.Addr) { _, _ = c.WriteTo(data, to) })}
	}}).Invite()
	guest := receiver(t, link)
	host.await("the full rate", 0, func(p PeerStats) bool { return p.Send.FPS > 27 })
	other := receiver(t, link)
	calm := host.await("the second peer", 1, func(p PeerStats) bool { return p.Send.FPS > 27 })
	before := calm.Peers[0].Send.Overflows

	slow.Store(true)
	during := host.await("overflow and a smaller reservation", 0, func(p PeerStats) bool {
		return p.Send.Overflows > before && p.Send.FPS < 20 && p.Send.ReservedFPS < 20 && p.Send.Limit == "network"
	})
	guest.await("fewer pictures", 0, func(p PeerStats) bool { return p.Receive.FPS > 0 && p.Receive.FPS < 20 })
	other.await("the other peer's full rate", 0, func(p PeerStats) bool { return p.Receive.FPS > 27 && p.Receive.Width == small.Width })
	var sent, seconds float64
	for last := during.Seconds; seconds < 4; seconds++ {
		stats := host.after(last)
		sent, last = sent+stats.Peers[1].Send.FPS, stats.Seconds
		if now := stats.Peers[1].Send; now.Keyframes != calm.Peers[1].Send.Keyframes || now.Width != small.Width {
			t.Errorf("the other peer went from %+v to %+v", calm.Peers[1].Send, now)
		}
	}
	if sent/seconds < 25 {
		t.Errorf("the other peer got %.0f fps", sent/seconds)
	}

	slow.Store(false)
	host.await("the rate back", 0, func(p PeerStats) bool { return p.Send.FPS > 27 && p.Send.ReservedFPS > 27 && p.Send.Limit == "" })
	if guest.said("Cannot show") {
		t.Errorf("the guest said %q", guest.lines())
	}
}

func TestANewcomerThatDoesNotFitIsToldThatTheCallIsFull(t *testing.T) {
	host := open(t, sending(None, media.Size{Width: 160, Height: 90})) // it cannot be made smaller
	m := host.host(mesh.Options{})
	receiver(t, m.Invite())
	host.await("pictures", 0, func(p PeerStats) bool { return p.Send.FPS > 27 })
	for range 20 {
		for cost := 2 * time.Millisecond; cost > 10*time.Microsecond; { // takes all the time that is left
			hog := rbe.Source[int]{Port: rbe.NewPort[int](nil), Program: func(*rbe.Event, int) {}, Rate: rbe.Rate{X: 1, Y: 20 * time.Millisecond, D: time.Second}, Cost: cost}
			if _, err := host.scheduler.Admit(hog); err != nil {
				cost /= 2
			}
		}
		e := open(t, Config{Video: None, Audio: None, VideoOut: None, AudioOut: None})
		if err := e.Join(context.Background(), m.WatchLink(), mesh.Options{}); err != nil {
			if !strings.Contains(err.Error(), "full") || !host.said("no processor time left") {
				t.Fatalf("refused with %q, and the host said %q", err, host.lines())
			}
			host.await("the first peer still served", 0, func(p PeerStats) bool { return p.Send.FPS > 5 })
			return
		}
	}
	t.Error("nobody was refused")
}

func TestKeysMuteStopTheCameraAndRenegotiateTheRate(t *testing.T) {
	host := open(t, sending("tone", small))
	guest := receiver(t, host.host(mesh.Options{}).Invite())
	guest.await("pictures", 0, func(p PeerStats) bool { return p.Receive.FPS > 27 })

	for range 4 {
		host.do(control.Slower)
	}
	host.await("10 fps", 0, func(p PeerStats) bool {
		return p.Send.ReservedFPS < 12 && p.Send.FPS > 8 && p.Send.FPS < 12 && p.Send.Limit == "user"
	})
	for range 4 {
		host.do(control.Faster)
	}
	host.await("30 fps", 0, func(p PeerStats) bool { return p.Send.ReservedFPS > 27 && p.Send.FPS > 27 })

	host.do(control.CameraOff)
	guest.await("sound alone", 0, func(p PeerStats) bool { return p.Receive.FPS == 0 && p.Receive.Kbps > 15 })
	host.await("the time given back", 0, func(p PeerStats) bool { return p.Send.ReservedFPS == 1 })
	host.do(control.Mute)
	guest.await("only the padding that samples the path", 0, func(p PeerStats) bool {
		info := guest.member(1)
		return p.Receive.Kbps < 8 && info.Muted && info.CameraOff
	})

	host.do(control.CameraOn)
	host.await("the camera's rate again", 0, func(p PeerStats) bool { return p.Send.ReservedFPS > 27 && p.Send.FPS > 27 })

	host.do(control.HangUp)
	if err := host.Wait(context.Background()); err != nil {
		t.Error(err)
	}
}
