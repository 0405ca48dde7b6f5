//go:build interop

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

// givesWay holds when, for three spans of two seconds in a row, the page has sent both pictures and more sound than speech takes, and
// all of it has fitted the link with little queue.
const givesWay = `(async () => {
	const [microphone, camera] = probe.connected()[0].getSenders();
	const stats = [...(await microphone.getStats()).values(), ...(await camera.getStats()).values()], find = (type, kind) => stats.find((s) => s.type === type && s.kind === kind);
	const sound = find("outbound-rtp", "audio"), pictures = find("outbound-rtp", "video"), heard = find("remote-inbound-rtp", "audio");
	if (!sound || !pictures || !heard) return false;
	const now = {at: sound.timestamp, sound: sound.bytesSent, frames: pictures.framesSent, lost: heard.packetsLost}, then = probe.then ??= now;
	if (now.at - then.at < 2000) return false;
	probe.then = now;
	const kbps = 8 * (now.sound - then.sound) / (now.at - then.at), frames = now.frames - then.frames, lost = now.lost - then.lost;
	(probe.spans ??= []).push([Math.round(kbps), frames, lost, heard.roundTripTime].join(" "));
	probe.good = kbps > 40 && kbps < 200 && frames > 10 && lost < 3 && heard.roundTripTime < 0.15 ? (probe.good ?? 0) + 1 : 0;
	return probe.good === 3;
})()`

func TestInteropThePagesMusicGivesWayOnAThinLink(t *testing.T) {
	browser, err := testenv.StartChromium("--use-fake-ui-for-media-stream", "--use-file-for-fake-audio-capture="+testenv.Duet(t))
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(browser.Close)
	thin := netsim.Link{Delay: 20 * time.Millisecond, QueueTime: 500 * time.Millisecond, Steps: []netsim.Step{{Rate: 300 * media.Kbps}}}
	m := hostBehind(t, pipeline.Config{Audio: pipeline.None, Music: true}, netsim.Link{}, func(c net.PacketConn) net.PacketConn {
		return netsim.Wrap(c, netsim.Link{}, thin)
	})
	v := newVisitor(t, browser).open(m.Invite()).enter("", "Join")
	v.await(`probe.connected().length === 1`)
	v.click("Music")
	v.await(`probe.connected()[0].remoteDescription.sdp.includes("maxaveragebitrate=256000")`)
	defer func() {
		t.Logf("kbit/s, frames, packets lost, round trip: %q", value[[]string](v, "probe.spans ?? []"))
	}()
	v.await(givesWay)
}
