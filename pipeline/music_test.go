package pipeline

import (
	"testing"
	"time"

	"github.com/confer-rtc/confer/internal/media"
	"github.com/confer-rtc/confer/net/netsim"
)

func TestMusicGivesWayOnAThinLinkAndComesBack(t *testing.T) {
	for _, c := range []struct {
		wide, thin         media.Bitrate
		settled, recovered time.Duration
		packetAfter        float64 // ms
	}{
		{1900 * media.Kbps, 280 * media.Kbps, 6 * second, 15 * second, 2.5},
	} {
		link := netsim.Link{Delay: 20 * ms, Queue: 30000, Steps: []netsim.Step{{Rate: c.wide}, {From: 3 * second, Rate: c.thin}, {From: 9 * second, Rate: c.wide}}}
		for _, video := range []string{"pattern", None} {
			inVirtualTime(t, func(w *world) {
				host := w.open(Config{Video: video, Size: small, Audio: "tone", Music: true, VideoOut: None, AudioOut: None})
				guest := w.open(Config{Video: None, Audio: None, Music: true, VideoOut: None, AudioOut: "/dev/null"})
				w.mustJoin(host, guest, link)
				if w.runUntil(3 * second); host.sent(0).SoundPacket != 2.5 {
					w.t.Errorf("beside %s at %v: %+v", video, c.wide, host.sent(0))
				}
				w.runUntil(c.settled)
				before := guest.member(host.id).receiving.Sound().Concealed
				w.runUntil(9 * second)
				concealed, roundTrip := guest.member(host.id).receiving.Sound().Concealed-before, host.member(guest.id).sending.RoundTrip()
				if s := host.sent(0); s.SoundPacket < 20 || s.Kbps > float64(c.thin/media.Kbps) || video != None && s.FPS < 10 || concealed > 60*ms || roundTrip > 150*ms {
					w.t.Errorf("beside %s at %v: %+v, with %v concealed and a round trip of %v", video, c.thin, s, concealed, roundTrip)
				}
				if w.runUntil(c.recovered); host.sent(0).SoundPacket > c.packetAfter {
					w.t.Errorf("beside %s at %v again: %+v", video, c.wide, host.sent(0))
				}
			})
		}
	}
}
