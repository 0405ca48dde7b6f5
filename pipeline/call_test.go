package pipeline

import (
	"context"
	"net"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"syscall"
	"testing"
	"time"

	"go.uber.org/goleak"
	"golang.org/x/sys/unix"

	"github.com/confer-rtc/confer/internal/media"
	"github.com/confer-rtc/confer/internal/testenv"
	"github.com/confer-rtc/confer/net/mesh"
	"github.com/confer-rtc/confer/net/netsim"
	"github.com/confer-rtc/confer/playout"
)

func TestMain(m *testing.M) {
	testenv.Isolate()
	goleak.VerifyTestMain(m)
}

// end is a real call on loopback, with all that it has said.
type end struct {
	*Call
	t       *testing.T
	mu      sync.Mutex
	stats   Stats
	notices []string
}

func open(t *testing.T, config Config) *end {
	t.Helper()
	t.Setenv("XDG_CONFIG_HOME", t.TempDir())
	t.Setenv("XDG_STATE_HOME", t.TempDir())
	e := &end{t: t}
	config.Notice = func(line string) {
		e.mu.Lock()
		defer e.mu.Unlock()
		e.notices = append(e.notices, line)
	}
	config.Report = func(s Stats) {
		e.mu.Lock()
		defer e.mu.Unlock()
		e.stats = s
	}
	var err error
	if e.Call, err = Open(config); err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() {
		if err := e.Close(); err != nil {
			t.Error(err)
		}
	})
	return e
}

func sending(audio string, size media.Size) Config {
	return Config{Video: "pattern", Audio: audio, VideoOut: None, AudioOut: None, Size: size}
}

func (e *end) host(o mesh.Options) *mesh.Mesh {
	e.t.Helper()
	m, err := e.Host(context.Background(), mesh.HostOptions{Options: o, Listen: "127.0.0.1:0"})
	if err != nil {
		e.t.Fatal(err)
	}
	return m
}

func receiver(t *testing.T, link string) *end {
	t.Helper()
	e := open(t, Config{Video: None, Audio: None, VideoOut: "/dev/null", AudioOut: filepath.Join(t.TempDir(), "out.wav")})
	if err := e.Join(context.Background(), link, mesh.Options{}); err != nil {
		t.Fatal(err)
	}
	return e
}

// await waits for a report in which the peer at this index meets the condition.
func (e *end) await(what string, index int, met func(PeerStats) bool) Stats {
	e.t.Helper()
	var last float64
	for limit := time.Now().Add(90 * time.Second); ; time.Sleep(20 * time.Millisecond) {
		e.mu.Lock()
		stats, notices := e.stats, slices.Clone(e.notices)
		e.mu.Unlock()
		if len(stats.Peers) > index && stats.Seconds != last {
			last = stats.Seconds
			e.t.Logf("awaiting %s: %+v", what, stats.Peers[index])
		}
		if len(stats.Peers) > index && met(stats.Peers[index]) {
			return stats
		}
		if time.Now().After(limit) {
			e.t.Fatalf("never saw %s: %+v\n%q", what, stats, notices)
		}
	}
}

func (e *end) said(part string) bool {
	return slices.ContainsFunc(e.lines(), func(line string) bool { return strings.Contains(line, part) })
}

func (e *end) lines() []string {
	e.mu.Lock()
	defer e.mu.Unlock()
	return slices.Clone(e.notices)
}

var small = media.Size{Width: 320, Height: 180}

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
	config.PreferDetail, config.MaxBitrate = true, 600*kbps
	host := open(t, config)
	link := host.host(mesh.Options{WrapSocket: func(c net.PacketConn) net.PacketConn {
		link := netsim.Link{Steps: []netsim.Step{{Rate: 70 * kbps}}, Queue: 30000}
		return &throttled{PacketConn: c, slow: &slow, link: netsim.NewWire(link, 28, func(data []byte, to net.Addr) { _, _ = c.WriteTo(data, to) })}
	}}).Invite()
	guest := receiver(t, link)
	host.await("the full rate", 0, func(p PeerStats) bool { return p.Send.FPS > 27 })
	other := receiver(t, link)
	before := host.await("the second peer", 1, func(p PeerStats) bool { return p.Send.FPS > 27 }).Peers[0].Send.Overflows

	slow.Store(true)
	host.await("overflow and a smaller reservation", 0, func(p PeerStats) bool {
		return p.Send.Overflows > before && p.Send.FPS < 20 && p.Send.ReservedFPS < 20 && p.Send.Limit == "network"
	})
	guest.await("fewer pictures", 0, func(p PeerStats) bool { return p.Receive.FPS > 0 && p.Receive.FPS < 20 })
	other.await("the other peer untouched", 0, func(p PeerStats) bool { return p.Receive.FPS > 27 && p.Receive.Width == small.Width })

	slow.Store(false)
	host.await("the rate back", 0, func(p PeerStats) bool { return p.Send.FPS > 27 && p.Send.ReservedFPS > 27 && p.Send.Limit == "" })
	if guest.said("Cannot show") {
		t.Errorf("the guest said %q", guest.lines())
	}
}

func TestASlowEncoderGetsASmallerPictureAndClimbsBack(t *testing.T) {
	var load atomic.Int64
	load.Store(int64(300 * time.Millisecond)) // 69 ms for each frame
	size := media.Size{Width: 640, Height: 360}
	config := sending("tone", size)
	config.Experiment.afterEncode = func(s media.Size) { burn(time.Duration(load.Load()) * time.Duration(s.Pixels()) / 1e6) }
	host := open(t, config)
	guest := receiver(t, host.host(mesh.Options{}).Invite())

	stats := host.await("a smaller picture and the reason", 0, func(p PeerStats) bool {
		return p.Send.Width < size.Width && p.Send.Limit == "processor" && host.said("640x360 at 30 fps does not fit")
	})
	lanes := map[string]int{}
	for _, p := range stats.Processes {
		lanes[p.Name] = p.Lane
	}
	if lanes["encode 2"] == lanes["encode sound 2"] || lanes["statistics"] >= 0 {
		t.Errorf("the lanes are %v", lanes)
	}
	guest.await("the smaller picture", 0, func(p PeerStats) bool { return p.Receive.Width < size.Width && p.Receive.FPS > 15 })

	load.Store(0)
	host.await("the full size", 0, func(p PeerStats) bool { return p.Send.Width == size.Width && host.said("room again") })
}

func TestANewcomerThatDoesNotFitIsToldThatTheCallIsFull(t *testing.T) {
	config := sending(None, media.Size{Width: 160, Height: 90}) // it cannot be made smaller
	config.Experiment.afterEncode = func(media.Size) { burn(26 * time.Millisecond) }
	host := open(t, config)
	m := host.host(mesh.Options{})
	receiver(t, m.Invite())
	host.await("the measured cost", 0, func(p PeerStats) bool { return p.Send.Limit == "processor" })
	for range 200 {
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

func TestACameraThatHalvesItsRateGivesItsReservationBack(t *testing.T) {
	config := sending(None, media.Size{})
	config.Video = filepath.Join(t.TempDir(), "camera")
	if err := syscall.Mkfifo(config.Video, 0o600); err != nil {
		t.Fatal(err)
	}
	var fps atomic.Int64
	fps.Store(30)
	var camera sync.WaitGroup
	t.Cleanup(camera.Wait) // it ends when the call closes the pipe
	host := open(t, config)
	camera.Go(func() {
		pipe, err := os.OpenFile(config.Video, os.O_WRONLY, 0)
		if err != nil {
			t.Error(err)
			return
		}
		defer func() { _ = pipe.Close() }()
		_, err = pipe.WriteString("YUV4MPEG2 W64 H64 F30:1 C420\n")
		for due := time.Now(); err == nil; time.Sleep(time.Until(due)) {
			_, err = pipe.WriteString("FRAME\n" + strings.Repeat("\x80", 64*64*3/2))
			due = due.Add(time.Second / time.Duration(fps.Load()))
		}
	})
	receiver(t, host.host(mesh.Options{}).Invite())
	host.await("30 fps", 0, func(p PeerStats) bool { return p.Send.ReservedFPS > 27 && p.Send.FPS > 27 })
	fps.Store(15)
	host.await("half the reservation", 0, func(p PeerStats) bool { return p.Send.ReservedFPS < 18 && p.Send.Limit == "camera" })
	fps.Store(30)
	host.await("all of it again", 0, func(p PeerStats) bool { return p.Send.ReservedFPS > 27 && p.Send.FPS > 27 })
}

func TestKeysMuteStopTheCameraAndRenegotiateTheRate(t *testing.T) {
	host := open(t, sending("tone", small))
	guest := receiver(t, host.host(mesh.Options{}).Invite())
	guest.await("pictures", 0, func(p PeerStats) bool { return p.Receive.FPS > 27 })

	for range 4 {
		host.key(playout.KeySlower)
	}
	host.await("10 fps", 0, func(p PeerStats) bool {
		return p.Send.ReservedFPS < 12 && p.Send.FPS > 8 && p.Send.FPS < 12 && p.Send.Limit == "user"
	})
	for range 4 {
		host.key(playout.KeyFaster)
	}
	host.await("30 fps", 0, func(p PeerStats) bool { return p.Send.ReservedFPS > 27 && p.Send.FPS > 27 })

	host.key(playout.KeyCamera)
	guest.await("sound alone", 0, func(p PeerStats) bool { return p.Receive.FPS == 0 && p.Receive.Kbps > 15 })
	host.key(playout.KeyMute)
	guest.await("only the padding that samples the path", 0, func(p PeerStats) bool {
		info := guest.member(1).info.Load()
		return p.Receive.Kbps < 8 && info.Muted && info.CameraOff
	})

	host.key(playout.KeyQuit)
	if err := host.Wait(context.Background()); err != nil {
		t.Error(err)
	}
}

// burn uses up processor time on the calling thread.
func burn(d time.Duration) {
	used := func() time.Duration {
		var t unix.Timespec
		_ = unix.ClockGettime(unix.CLOCK_THREAD_CPUTIME_ID, &t) // cannot fail for this clock
		return time.Duration(t.Nano())
	}
	for until := used() + d; used() < until; {
	}
}
