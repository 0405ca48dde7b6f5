package web

import (
	"encoding/binary"
	"net"
	"testing"
	"time"

	"github.com/confer-rtc/confer/internal/media"
	"github.com/confer-rtc/confer/internal/testenv"
	"github.com/confer-rtc/confer/net/mesh"
	"github.com/confer-rtc/confer/net/netsim"
	"github.com/confer-rtc/confer/pipeline"
)

// unrepeated loses every twentieth packet of pictures, and every retransmission.
type unrepeated struct{ net.PacketConn }

func (u unrepeated) WriteTo(data []byte, to net.Addr) (int, error) {
	const vp8, rtx = 96, 97
	if len(data) > 12 && data[0]>>6 == 2 {
		payloadType, padding := data[1]&0x7F, data[0]&0x20 != 0
		if payloadType == rtx && !padding || payloadType == vp8 && binary.BigEndian.Uint16(data[2:])%20 == 0 {
			return len(data), nil
		}
	}
	return u.PacketConn.WriteTo(data, to)
}

func TestChromiumRebuildsLostPacketsFromParity(t *testing.T) {
	t.Setenv("XDG_STATE_HOME", t.TempDir())
	call, err := pipeline.Open(pipeline.Config{
		Video: "pattern", Audio: pipeline.None, VideoOut: pipeline.None, AudioOut: pipeline.None,
		Size: media.Size{Width: 320, Height: 180}, MaxBitrate: 600 * media.Kbps,
	})
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = call.Close() }) // it writes nothing
	options := mesh.HostOptions{Listen: testenv.Address + ":0", Page: Handler()}
	options.WrapSocket = func(c net.PacketConn) net.PacketConn {
		return unrepeated{netsim.Wrap(c, netsim.Link{Delay: 30 * time.Millisecond}, netsim.Link{})}
	}
	m, err := call.Host(t.Context(), options)
	if err != nil {
		t.Fatal(err)
	}
	// No forty frames in a row come whole, so without parity they would need a keyframe.
	visit(t, m.WatchLink()).enter("", "Watch").await(`(async () => {
		const stats = [...(await probe.connected()[0].getStats()).values()];
		const video = stats.find((s) => s.type === "inbound-rtp" && s.kind === "video");
		if (video.keyFramesDecoded !== probe.since?.keyFramesDecoded) probe.since = video;
		return video.framesDecoded > probe.since.framesDecoded + 40;
	})()`)
}
