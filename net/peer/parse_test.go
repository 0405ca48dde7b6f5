package peer

import (
	"reflect"
	"strings"
	"testing"

	"github.com/pion/sdp/v3"

	"github.com/confer-rtc/confer/net/signal"
	"github.com/confer-rtc/confer/net/stream"
)

func TestParseServers(t *testing.T) {
	got, err := ParseServers([]string{"stun.example", "stun:[2001:db8::1]:99"},
		[]string{"me:p@ss@turn.example:1?transport=tcp", " TURNS://12%3Aroom:100%@turn.example"})
	must(t, err)
	want := []signal.ICEServer{
		{URLs: []string{"stun:stun.example"}}, {URLs: []string{"stun:[2001:db8::1]:99"}},
		{URLs: []string{"turn:turn.example:1?transport=tcp"}, Username: "me", Credential: "p@ss"},
		{URLs: []string{"turns:turn.example"}, Username: "12:room", Credential: "100%"},
	}
	if !reflect.DeepEqual(got, want) {
		t.Errorf("got %+v", got)
	}
	for _, flags := range [][2][]string{
		{{""}, nil}, {{"me:hidden@stun.example"}, nil}, {{"stuns:stun.example"}, nil}, {{"stun.example:99999"}, nil}, {{"stun.example:0"}, nil},
		{{"one.example,two.example"}, nil}, {{"stun.example/"}, nil},
		{nil, {"turn.example"}}, {nil, {"me:hidden@turn.example:x"}}, {nil, {"turns:me:hidden@turn.example?transport=udp"}},
	} {
		if _, err := ParseServers(flags[0], flags[1]); err == nil || strings.Contains(err.Error(), "hidden") {
			t.Errorf("%q gave %v", flags, err)
		}
	}
}

func FuzzParseServer(f *testing.F) {
	f.Add("turns:me:secret@turn.example:5349?transport=tcp")
	f.Add("@@:%")
	f.Fuzz(func(t *testing.T, text string) {
		if server := parseServer(text, "turn"); strings.Contains(server.URLs[0], "@") {
			t.Errorf("the password stayed in %q", server.URLs[0])
		}
	})
}

func FuzzReadTerms(f *testing.F) {
	const head = "v=0\r\no=- 1 1 IN IP4 0.0.0.0\r\ns=-\r\nt=0 0\r\nm=video 9 UDP/TLS/RTP/SAVPF 96\r\n"
	f.Add(head + "a=rtpmap:96 VP8/90000\r\na=fmtp:97 apt=96;rtx-time=3000\r\na=extmap:3/recvonly " + playoutDelayURI + "\r\n")
	f.Add(head + "a=rtpmap:300 VP8/90000\r\na=rtpmap\r\na=inactive\r\n")
	f.Fuzz(func(t *testing.T, text string) {
		var description sdp.SessionDescription
		if description.UnmarshalString(text) != nil {
			return
		}
		own := stream.Parameters{Video: make([]stream.VideoTrack, 2), Audio: make([]stream.AudioTrack, 1)}
		parameters := readParameters(own, &description, &description, len(description.MediaDescriptions)%2 == 0)
		if parameters.Video[0].First().PayloadType > 127 || parameters.Video[0].First().PayloadType == 0 && (parameters.Video[0].Send || parameters.Video[0].First().RTX != 0) {
			t.Errorf("got %+v", parameters)
		}
	})
}
