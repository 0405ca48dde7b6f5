package pipeline

import (
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/pion/rtcp"
	"github.com/pion/rtp"

	"github.com/confer-rtc/confer/internal/control"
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
	if err := host.admit(identity{id: 2}, mesh.State{}); err != nil {
		t.Fatal(err)
	}
	wire, last := make(numbers, 10000), uint16(0)
	parameters := stream.Parameters{Video: []stream.VideoTrack{{}}, Audio: []stream.AudioTrack{{Track: stream.Track{Send: true, SSRC: 1}, PayloadType: 111}}}
	for i := range 20 {
		host.connect(host.member(2).stages, parameters, wire)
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

func TestAGuestIsToldOnlyOfThoseWhoHaveLeft(t *testing.T) {
	quiet := Config{Video: None, Audio: None, VideoOut: None, AudioOut: None}
	host, guests := open(t, quiet), map[string]*end{}
	invite := host.host(mesh.Options{Name: "Host"}).Invite()
	for _, name := range []string{"Ana", "Ben", "Eve"} {
		guests[name] = open(t, quiet)
		if err := guests[name].Join(t.Context(), invite, mesh.Options{Name: name}); err != nil {
			t.Fatal(err)
		}
	}
	for _, guest := range guests {
		for other := range 3 {
			guest.await("a connection", other, func(p PeerStats) bool { return p.Connected })
		}
	}
	expect := func(name string, want ...string) {
		t.Helper()
		_ = guests[name].Wait(t.Context()) // being removed is an error
		got := slices.DeleteFunc(guests[name].lines(), func(line string) bool { return !strings.HasSuffix(line, " left.") })
		if !slices.Equal(got, want) {
			t.Errorf("%s was told %q, want %q", name, got, want)
		}
	}
	if err := host.Do(control.Command{Verb: control.Remove, Argument: "Eve"}); err != nil {
		t.Fatal(err)
	}
	expect("Eve")
	host.state().mesh.Close()
	expect("Ana", "Eve left.", "Host left.")
}
