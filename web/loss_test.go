package web

import (
	"cmp"
	"encoding/binary"
	"net"
	"sync/atomic"
	"testing"
	"time"

	"github.com/confer-rtc/confer/internal/media"
	"github.com/confer-rtc/confer/internal/testenv"
	"github.com/confer-rtc/confer/net/mesh"
	"github.com/confer-rtc/confer/net/netsim"
	"github.com/confer-rtc/confer/pipeline"
)

// unrepeated loses every twentieth packet of pictures and sound, and every retransmission, both ways.
type unrepeated struct{ net.PacketConn }

func lost(data []byte) bool {
	const soundRED, vp8, rtx, red, redRTX, h264, h264RTX, opus = 63, 96, 97, 99, 100, 104, 105, 111 // H.264 as Main; High is the next pair
	if len(data) <= 12 || data[0]>>6 != 2 {
		return false
	}
	switch data[1] & 0x7F {
	case rtx, redRTX, h264RTX, h264RTX + 2:
		return data[0]&0x20 == 0 // not padding
	case soundRED, vp8, h264, h264 + 2, red, opus:
		return binary.BigEndian.Uint16(data[2:])%20 == 0
	}
	return false
}

func (u unrepeated) WriteTo(data []byte, to net.Addr) (int, error) {
	if lost(data) {
		return len(data), nil
	}
	return u.PacketConn.WriteTo(data, to)
}

func (u unrepeated) ReadFrom(data []byte) (n int, from net.Addr, err error) {
	for n, from, err = u.PacketConn.ReadFrom(data); err == nil && lost(data[:n]); {
		n, from, err = u.PacketConn.ReadFrom(data)
	}
	return n, from, err
}

// hostBehind starts a host that sends a small picture, behind a link and whatever wrap adds.
func hostBehind(t *testing.T, config pipeline.Config, link netsim.Link, wrap func(net.PacketConn) net.PacketConn) *mesh.Mesh {
	t.Setenv("XDG_STATE_HOME", t.TempDir())
	config.Video, config.VideoOut, config.AudioOut = "pattern", pipeline.None, pipeline.None
	config.Size, config.MaxBitrate = media.Size{Width: 320, Height: 180}, cmp.Or(config.MaxBitrate, 900*media.Kbps)
	call, err := pipeline.Open(config)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = call.Close() }) // it writes nothing
	options := mesh.HostOptions{Listen: testenv.Address + ":0", Page: Handler()}
	options.WrapSocket = func(c net.PacketConn) net.PacketConn { return wrap(netsim.Wrap(c, link, netsim.Link{})) }
	m, err := call.Host(t.Context(), options)
	if err != nil {
		t.Fatal(err)
	}
	return m
}

// inbound is an expression for whether a condition holds of the statistics s of the sound or the camera.
func inbound(kind, condition string) string {
	return `(async () => {
		const stats = [...(await probe.connected()[0].getReceivers().find((r) => r.track.kind === "` + kind + `").getStats()).values()];
		const s = stats.find((s) => s.type === "inbound-rtp");
		` + condition + `
	})()`
}

// receives is an expression for whether pictures come in a codec.
func receives(codec string) string {
	return inbound("video", `return stats.some((c) => c.id === s?.codecId && c.mimeType === "video/`+codec+`");`)
}

// lossyHost also counts the packets that it has repaired.
func lossyHost(t *testing.T) (*mesh.Mesh, *atomic.Uint64) {
	repaired := new(atomic.Uint64)
	config := pipeline.Config{Audio: "tone", Report: func(s pipeline.Stats) {
		for _, peer := range s.Peers {
			repaired.Store(peer.Receive.Repaired)
		}
	}}
	return hostBehind(t, config, netsim.Link{Delay: 80 * time.Millisecond}, func(c net.PacketConn) net.PacketConn { return unrepeated{c} }), repaired
}

// No forty frames in a row come whole, so without FEC they would need a keyframe.
var mendsPictures = inbound("video", `if (!s || s.keyFramesDecoded !== probe.since?.keyFramesDecoded || !probe.since) probe.since = s;
	return s?.framesDecoded > probe.since?.framesDecoded + 40;`)

func TestAWatchingChromiumTakesFlexFEC(t *testing.T) {
	m, _ := lossyHost(t)
	v := visit(t, m.WatchLink()).enter("", "Watch")
	v.await(mendsPictures)
	v.await(receives("H264"))
}

func TestFirefoxTakesULPFEC(t *testing.T) {
	m, _ := lossyHost(t)
	newVisitor(t, firefox(t)).open(m.WatchLink()).enter("", "Watch").await(mendsPictures)
}

func TestULPFECAndREDMendLossesBothWaysWithChromium(t *testing.T) {
	m, repaired := lossyHost(t)
	v := visit(t, m.Invite()).enter("", "Join")
	v.await(receives("VP8")) // it began with H.264, which has no ULPFEC
	v.await(mendsPictures)
	// Without RED, ten losses in a row would not pass without concealment.
	v.await(inbound("audio", `if (s.concealmentEvents !== probe.whole?.concealmentEvents) probe.whole = s;
		return s.packetsLost >= probe.whole.packetsLost + 10;`))
	for limit := time.Now().Add(30 * time.Second); repaired.Load() < 3; time.Sleep(100 * time.Millisecond) {
		if time.Now().After(limit) {
			t.Fatalf("the browser's ULPFEC has mended %d packets", repaired.Load())
		}
	}
}

func TestTheSmoothSwitchLetsTheBrowserHoldPictures(t *testing.T) {
	link := netsim.Link{Delay: 10 * time.Millisecond, Holds: netsim.GilbertModel{Gap: 100 * time.Millisecond, Length: 30 * time.Millisecond}}
	m := hostBehind(t, pipeline.Config{Audio: pipeline.None}, link, func(c net.PacketConn) net.PacketConn { return c })
	v := visit(t, m.WatchLink()).enter("", "Watch")
	waits := func(comparison string) string {
		return inbound("video", `const frames = s.jitterBufferEmittedCount - (probe.from ??= s).jitterBufferEmittedCount;
			if (frames < 30) return false;
			const wait = (s.jitterBufferDelay - probe.from.jitterBufferDelay) / frames;
			probe.from = null;
			return wait `+comparison+`;`)
	}
	v.await(waits("< 0.008"))
	v.click("Smooth motion")
	v.await(waits("> 0.016"))
	v.click("Smooth motion")
	v.await(waits("< 0.008"))
}
