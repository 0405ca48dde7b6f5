package pipeline

import (
	"testing"
	"time"

	"github.com/pion/rtcp"
	"github.com/pion/rtp"

	"github.com/confer-rtc/confer/net/mesh"
	"github.com/confer-rtc/confer/net/stream"
)

// numbers is a connection that notes the sequence number of each packet.
type numbers chan uint16

func (n numbers) WriteRTCP([]rtcp.Packet) error { return nil }

func (n numbers) WriteRTP(h *rtp.Header, _ []byte) error {
	select {
	case n <- h.SequenceNumber:
	default:
	}
	return nil
}

func TestAConnectionThatIsAnnouncedAgainKeepsItsNumbering(t *testing.T) {
	host := open(t, Config{Video: None, Audio: "tone", VideoOut: None, AudioOut: None})
	if err := host.add(mesh.Member{ID: 2}); err != nil {
		t.Fatal(err)
	}
	wire, last := make(numbers, 10000), uint16(0)
	for i := range 20 {
		host.member(2).connect(stream.Terms{Audio: stream.Track{Send: true, PayloadType: 111, SSRC: 1}}, wire)
		select {
		case number := <-wire:
			if i > 0 && number != last+1 {
				t.Fatalf("packet %d follows %d: a second sender numbers its packets under the same SRTP keys", number, last)
			}
			last = number
		case <-time.After(time.Minute):
			t.Fatal("no sound is sent")
		}
	}
}
