package peer

import (
	"fmt"
	"strings"
	"testing"

	"github.com/pion/rtp"
	"github.com/pion/sdp/v3"
)

// watchersOffer has the form of GStreamer's. Each section is a kind, its payload types and its attributes.
func watchersOffer(sections ...[3]string) string {
	var mids, text string
	for i, s := range sections {
		mid, port, bundleOnly := fmt.Sprint(s[0], i), 9, ""
		if i > 0 {
			port, bundleOnly = 0, "a=bundle-only\n"
		}
		mids += " " + mid
		text += fmt.Sprintf("m=%s %d UDP/TLS/RTP/SAVPF %s\nc=IN IP4 0.0.0.0\na=setup:actpass\na=ice-ufrag:watcher\na=ice-pwd:%s\n"+
			"%sa=rtcp-mux\na=rtcp-rsize\na=recvonly\n%s\na=mid:%s\na=fingerprint:sha-256 AB%s\n",
			s[0], port, s[1], strings.Repeat("p", 32), bundleOnly, s[2], mid, strings.Repeat(":AB", 31))
	}
	return strings.ReplaceAll("v=0\no=- 1 0 IN IP4 0.0.0.0\ns=-\nt=0 0\na=group:BUNDLE"+mids+"\n"+text, "\n", "\r\n")
}

func TestCodecsAreKnownHoweverTheyAreWritten(t *testing.T) {
	audioSection := [3]string{"audio", "96", "a=rtpmap:96 OPUS/48000"}
	for name, c := range map[string]struct {
		sections          [][3]string
		audio, video, rtx uint8
	}{
		"audio alone": {[][3]string{audioSection}, 96, 0, 0},
		"audio first": {[][3]string{audioSection, {"video", "103", "a=rtpmap:103 VP8/90000"}}, 96, 103, 0},
		"audio last":  {[][3]string{{"video", "111", "a=rtpmap:111 vp8/90000"}, audioSection}, 96, 111, 0},
		"one number":  {[][3]string{audioSection, {"video", "96", "a=rtpmap:96 VP8/90000"}}, 96, 96, 0},
		"no VP8":      {[][3]string{{"video", "103", "a=rtpmap:103 H264/90000"}, audioSection}, 96, 0, 0},
		"among others": {[][3]string{
			{"audio", "0 100 101", "a=rtpmap:0 PCMU/8000\na=rtpmap:100 multiopus/48000/6\na=rtpmap:101 Opus/48000/2\na=fmtp:101 useinbandfec=0"},
			{"video", "96 97 98 99", "a=rtpmap:96 VP9/90000\na=rtpmap:97 rtx/90000\na=fmtp:97 apt=96\n" +
				"a=rtpmap:98 Vp8/90000\na=rtpmap:99 RTX/90000\na=fmtp:99 rtx-time=200; apt=98"},
		}, 101, 98, 99},
	} {
		e := newEnd(t, Config{Send: true})
		answer, err := e.Answer(watchersOffer(c.sections...))
		if err != nil {
			t.Errorf("%s: %v", name, err)
			continue
		}
		must(t, new(sdp.SessionDescription).UnmarshalString(answer))
		got := e.Parameters()
		if got.Audio[0].PayloadType != c.audio || got.Video[0].First().PayloadType != c.video || got.Video[0].First().RTX != c.rtx ||
			!got.Audio[0].Send || got.Video[0].Send != (c.video != 0) {
			t.Errorf("%s: got %+v", name, got)
		}
	}
}

func TestTheMIDExtensionIsAgreedWithoutMovingTheOthers(t *testing.T) {
	for edit, want := range map[*strings.Replacer]uint8{unedited: 4, strings.NewReplacer(sdp.SDESMidURI, "urn:other"): 0} {
		a, b := connect(t, both, both, edit)
		for _, e := range []*testEnd{a, b} {
			video, audio := e.Parameters().Video[0], e.Parameters().Audio[0]
			if video.TWCC != 1 || video.CaptureTime != 2 || video.PlayoutDelay != 3 ||
				video.MIDExtension != want || audio.MIDExtension != want || audio.MID != "0" || video.MID != "1" {
				t.Errorf("got %+v", e.Parameters())
			}
		}
	}
}

func TestRTCPIsCompoundUnlessThePeerAgreesToReducedSize(t *testing.T) {
	offer := watchersOffer([3]string{"video", "96", "a=rtpmap:96 VP8/90000"})
	for text, want := range map[string]bool{offer: false, strings.ReplaceAll(offer, "a=rtcp-rsize\r\n", ""): true} {
		e := newEnd(t, Config{Send: true})
		_, err := e.Answer(text)
		must(t, err)
		if got := e.Parameters(); got.CompoundRTCP != want || got.Video[0].MID != "video0" {
			t.Errorf("got %+v", got)
		}
	}
}

func TestAScreenHasASectionAndSourcesOfItsOwn(t *testing.T) {
	sharing := Config{Send: true, Receive: true, Screen: true, Member: true}
	a, b := connect(t, sharing, sharing, unedited)
	b.collect()
	for _, e := range []*testEnd{a, b} {
		camera, screen := e.Parameters().Video[0], e.Parameters().Video[1]
		sources := map[uint32]bool{0: true}
		for _, ssrc := range []uint32{camera.SSRC, camera.RTXSSRC, camera.FlexFECSSRC, screen.SSRC, screen.RTXSSRC, screen.FlexFECSSRC} {
			sources[ssrc] = true
		}
		if len(sources) != 7 || camera.MID != "1" || screen.MID != "2" || screen.MIDExtension == 0 || !screen.Send || !screen.Receive || len(e.Parameters().Audio) != 1 {
			t.Errorf("got %+v beside %+v", screen, camera)
		}
	}
	screen := a.Parameters().Video[1]
	must(t, a.WriteRTP(&rtp.Header{Version: 2, SSRC: screen.SSRC, PayloadType: screen.First().PayloadType}, []byte("slide")))
	if got := await(t, b.packets); !strings.HasSuffix(string(got), "slide") {
		t.Errorf("got %q", got)
	}
}

func TestThereIsNoScreenUnlessBothEndsHaveOne(t *testing.T) {
	sharing := Config{Send: true, Receive: true, Screen: true}
	a, b := connect(t, both, sharing, unedited)
	if len(a.Parameters().Video) != 1 || len(b.Parameters().Video) != 1 || !b.Parameters().Video[0].Send {
		t.Errorf("got %+v and %+v", a.Parameters(), b.Parameters())
	}
	a, b = connect(t, Config{Send: true, Screen: true}, Config{Receive: true, Screen: true}, unedited)
	if from, to := a.Parameters().Video[1], b.Parameters().Video[1]; !from.Send || from.Receive || to.Send || !to.Receive {
		t.Errorf("towards a watcher: got %+v and %+v", from, to)
	}
}

func TestOnlyAnotherConferIsSentShortOpusPackets(t *testing.T) {
	offer := watchersOffer([3]string{"audio", "111", "a=rtpmap:111 opus/48000/2\na=fmtp:111 minptime=10"})
	for peer, config := range map[string]Config{
		"confer":       {Send: true, Member: true},
		"page":         {Send: true, Member: true, Browser: true},
		"player":       {Send: true, Browser: true},
		"media server": {Send: true},
	} {
		e := newEnd(t, config)
		_, err := e.Answer(offer)
		must(t, err)
		if got := e.Parameters().ShortAudio; got != (peer == "confer") {
			t.Errorf("a %s takes short packets: %v", peer, got)
		}
	}
}
