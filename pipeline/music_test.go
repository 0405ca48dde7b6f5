package pipeline

import (
	"testing"

	"github.com/confer-rtc/confer/internal/media"
	"github.com/confer-rtc/confer/net/netsim"
)

func TestMusicGivesWayOnAThinLinkAndComesBack(t *testing.T) {
	link := netsim.Link{Delay: 20 * ms, Queue: 30000, Steps: []netsim.Step{
		{Rate: 1900 * media.Kbps}, {From: 3 * second, Rate: 280 * media.Kbps}, {From: 9 * second, Rate: 1900 * media.Kbps},
	}}
	for _, video := range []string{"pattern", None} {
		inVirtualTime(t, func(w *world) {
			host := w.open(Config{Video: video, Size: media.Size{Width: 320, Height: 180}, Audio: "tone", Music: true, VideoOut: None, AudioOut: None})
			guest := w.open(Config{Video: None, Audio: None, Music: true, VideoOut: None, AudioOut: "/dev/null"})
			w.mustJoin(host, guest, link)
			if w.runUntil(3 * second); host.sent(0).AudioPacket != 2.5 {
				w.t.Errorf("beside %s on a wide link: %+v", video, host.sent(0))
			}
			w.runUntil(6 * second)
			before := guest.member(host.id).receiving.AudioStats().Concealed
			w.runUntil(9 * second)
			heard := guest.member(host.id).receiving.AudioStats()
			if s := host.sent(0); s.AudioPacket < 20 || s.Kbps > 280 || video != None && s.FPS < 10 || heard.Concealed-before > 60*ms || host.member(guest.id).sending.RTT() > 150*ms {
				w.t.Errorf("beside %s on a thin link: %+v, and %v was concealed", video, s, heard.Concealed-before)
			}
			if w.runUntil(15 * second); host.sent(0).AudioPacket != 2.5 {
				w.t.Errorf("beside %s on a wide link again: %+v", video, host.sent(0))
			}
		})
	}
}
