package main

import (
	"io"
	"strings"
	"testing"

	"github.com/confer-rtc/confer/pipeline"
)

func TestConsole(t *testing.T) {
	const notice = "\uFFFD[2Jguest\uFFFD\uFFFD joined\n"
	for live, want := range map[bool]string{
		false: "link\nearly\n" + notice,
		true: eraseLine + "link\n" + eraseLine + "early\n" + eraseLine + wrapOff + "30 fps" + wrapOn +
			eraseLine + notice + wrapOff + "30 fps" + wrapOn + eraseLine,
	} {
		var out strings.Builder
		c := &console{out: &out, live: live, outbox: newOutbox()}
		c.notice("early")
		c.open("link\n")
		c.setStatus("30 fps")
		c.notice("\x1b[2Jguest\u009b\u202e\njoined")
		c.close()
		<-c.outbox.done
		if out.String() != want {
			t.Errorf("got %q, want %q", &out, want)
		}
	}
}

func TestStalledConsoleBlocksNobody(t *testing.T) {
	reader, writer := io.Pipe()
	c := &console{out: writer, live: true, outbox: newOutbox()}
	c.open("")
	for range 2 * outboxSlots {
		c.notice("nobody reads this")
		c.setStatus("nor this")
	}
	c.close()
	check(reader.Close())
	<-c.outbox.done
}

func TestStatusLine(t *testing.T) {
	good := pipeline.PeerStats{Connected: true, RoundTrip: 12, Send: pipeline.SendStats{FPS: 30, Kbps: 2000}, Receive: pipeline.ReceiveStats{FPS: 30, Kbps: 800}}
	slow := pipeline.PeerStats{Connected: true, Watcher: true, RoundTrip: 90, Send: pipeline.SendStats{FPS: 8, Kbps: 300, Limit: "network"}}
	for want, stats := range map[string]pipeline.Stats{
		"Waiting for someone to join | recording":                                                      {Recording: true},
		"1 peer | connecting | muted":                                                                  {Peers: []pipeline.PeerStats{{}}, Muted: true},
		"1 peer | out 30 fps 2.0 Mbit/s | in 30 fps 800 kbit/s | rtt 12 ms":                            {Peers: []pipeline.PeerStats{good}},
		"2 peers, 1 watching | slow network | out 8 fps 4.3 Mbit/s | in 30 fps 1.6 Mbit/s | rtt 90 ms": {Peers: []pipeline.PeerStats{good, slow, good}},
	} {
		if got := statusLine(stats); got != want {
			t.Errorf("got %q, want %q", got, want)
		}
	}
}
