package peer

import (
	"fmt"
	"strings"
	"testing"

	"github.com/confer-rtc/confer/internal/codec"
	"github.com/confer-rtc/confer/net/stream"
)

func listed(parameters stream.Parameters) (text string) {
	for _, f := range parameters.Video[0].Formats {
		text += fmt.Sprintf("%v/%d:%d,%d ", f.Codec, f.Profile, f.PayloadType, f.RTX)
	}
	return strings.TrimSpace(text)
}

func TestBothEndsListWhatBothHaveInTheOrderOfTheAnswer(t *testing.T) {
	all, baseline := codec.Offer{H264: true, Profile: codec.High}, codec.Offer{H264: true}
	for _, c := range []struct {
		offering, answering codec.Offer
		want                string
	}{
		{all, codec.Offer{}, "VP8/0:96,97"},
		{codec.Offer{}, all, "VP8/0:96,97"},
		{all, all, "VP8/0:96,97 H264/2:106,107 H264/1:104,105 H264/0:102,103"},
		{baseline, all, "VP8/0:96,97 H264/0:102,103"},
		{all, codec.Offer{H264: true, Named: true}, "H264/0:102,103 VP8/0:96,97"},
	} {
		offering, answering := both, both
		offering.Codecs, answering.Codecs = c.offering, c.answering
		a, b := connect(t, offering, answering, unedited)
		if listed(a.Parameters()) != c.want || listed(b.Parameters()) != c.want {
			t.Errorf("%+v gave %s and %s", c, listed(a.Parameters()), listed(b.Parameters()))
		}
	}
}

func TestAPlayerIsAnsweredWithTheCodecThatItWillGet(t *testing.T) {
	const vp8, h264 = "a=rtpmap:96 VP8/90000\n", "a=rtpmap:126 h264/90000\n"
	const usual = h264 + "a=fmtp:126 profile-level-id=42E01F; packetization-mode=1"
	for _, c := range []struct {
		numbers, attributes string
		native              bool
		want                string
	}{
		{"126 96", vp8 + usual, false, "VP8/0:96,0 H264/0:126,0"},
		{"96 126", vp8 + usual, true, "H264/0:126,0 VP8/0:96,0"},
		{"126", usual, false, "H264/0:126,0"},
		{"126", h264 + "a=fmtp:126 packetization-mode=1", false, "H264/0:126,0"},
		{"126", h264 + "a=fmtp:126 profile-level-id=640c1f;packetization-mode=1", false, "H264/2:126,0"},
		{"126", h264 + "a=fmtp:126 profile-level-id=42e01f", false, ""},
	} {
		e := newEnd(t, Config{Send: true, Codecs: codec.Offer{H264: true, Profile: codec.High, Native: c.native}})
		answer, err := e.Answer(watchersOffer([3]string{"video", c.numbers, c.attributes}))
		got := e.Parameters()
		if listed(got) != c.want || (err != nil) != (c.want == "") || err == nil && (!got.OneFormat || !strings.Contains(answer, fmt.Sprint("SAVPF ", got.Video[0].First().PayloadType))) {
			t.Errorf("%+v gave %s: %v\n%s", c, listed(got), err, answer)
		}
	}
}
