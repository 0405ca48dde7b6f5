package web

import (
	"net"
	"testing"
	"time"

	"github.com/confer-rtc/confer/internal/media"
	"github.com/confer-rtc/confer/internal/testenv"
	"github.com/confer-rtc/confer/net/netsim"
	"github.com/confer-rtc/confer/pipeline"
)

func TestH264GoesBothWaysWithChromium(t *testing.T) {
	t.Parallel()
	call, outputs := hostWithOutputs(t, "--codec=h264")
	v := visit(t, call.Invite).enter("kitchen", "Join")
	v.sees("studio")
	v.await(receives("H264"))
	outputs.awaitMotion()
	testenv.AwaitStats(call, "H.264 from the browser", func(s pipeline.Stats) bool { return len(s.Peers) == 1 && s.Peers[0].Receive.Codec == "H264" })
}

// Chromium would ask for a keyframe if it could not decode a frame.
func TestChromiumGoesOnAfterH264FramesAreDiscarded(t *testing.T) {
	resumed := make(chan struct{}, 1)
	var before pipeline.SendStats
	config := pipeline.Config{Audio: pipeline.None, Codec: "h264", MaxBitrate: 200 * media.Kbps, Report: func(s pipeline.Stats) {
		for _, peer := range s.Peers {
			if peer.Send.Discarded > before.Discarded && peer.Send.Keyframes == before.Keyframes && len(resumed) == 0 {
				resumed <- struct{}{}
			}
			before = peer.Send
		}
	}}
	link := netsim.Link{Delay: 10 * time.Millisecond, Queue: 200000}
	for at := time.Duration(0); at < 2*time.Second; at += 2 * time.Millisecond {
		if at < 1*time.Second || at > 1450*time.Millisecond {
			link.Trace = append(link.Trace, at)
		}
	}
	m := hostBehind(t, config, link, func(c net.PacketConn) net.PacketConn { return c })
	v := visit(t, m.WatchLink()).enter("", "Watch")
	v.await(receives("H264"))
	select {
	case <-resumed:
	case <-time.After(time.Minute):
		t.Fatal("no discard went without a keyframe")
	}
	// These frames span another outage.
	v.await(inbound("video", `if (s.keyFramesDecoded !== probe.since?.keyFramesDecoded) probe.since = s;
		return s.framesDecoded > probe.since.framesDecoded + 70;`))
}
