package peer

import (
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"

	"github.com/pion/sdp/v3"
	"github.com/pion/webrtc/v4"

	"github.com/confer-rtc/confer/net/stream"
)

const (
	captureTimeURI  = "http://www.webrtc.org/experiments/rtp-hdrext/abs-capture-time"
	playoutDelayURI = "http://www.webrtc.org/experiments/rtp-hdrext/playout-delay"
	flexFECName     = "flexfec-03"
	// maxFormats bounds the formats of a track, which are searched for each packet.
	maxFormats = 8
)

var (
	twccFeedback = webrtc.RTCPFeedback{Type: webrtc.TypeRTCPFBTransportCC}

	vp8 = webrtc.RTPCodecCapability{MimeType: webrtc.MimeTypeVP8, ClockRate: 90000, RTCPFeedback: []webrtc.RTCPFeedback{
		{Type: "nack"}, {Type: "nack", Parameter: "pli"}, {Type: "ccm", Parameter: "fir"}, twccFeedback,
	}}
	flexFEC = webrtc.RTPCodecCapability{
		MimeType: "video/" + flexFECName, ClockRate: 90000,
		SDPFmtpLine: "repair-window=10000000", RTCPFeedback: []webrtc.RTCPFeedback{twccFeedback},
	}
	opus = webrtc.RTPCodecCapability{
		MimeType: webrtc.MimeTypeOpus, ClockRate: 48000, Channels: 2,
		SDPFmtpLine: "minptime=10;useinbandfec=1", RTCPFeedback: []webrtc.RTCPFeedback{twccFeedback},
	}
	red         = webrtc.RTPCodecCapability{MimeType: "audio/red", ClockRate: 48000, Channels: 2, SDPFmtpLine: "111/111"}
	videoRED    = webrtc.RTPCodecCapability{MimeType: "video/red", ClockRate: 90000}
	videoREDRTX = webrtc.RTPCodecCapability{MimeType: webrtc.MimeTypeRTX, ClockRate: 90000, SDPFmtpLine: "apt=99"}
	ulpfec      = webrtc.RTPCodecCapability{MimeType: "video/ulpfec", ClockRate: 90000}
)

// mediaEngine holds the codecs and header extensions that this end offers. An answer takes its numbers from the
// offer.
func mediaEngine(config Config) (*webrtc.MediaEngine, error) {
	const audio, video = webrtc.RTPCodecTypeAudio, webrtc.RTPCodecTypeVideo
	m := &webrtc.MediaEngine{}
	codec := func(c webrtc.RTPCodecCapability, number webrtc.PayloadType, kind webrtc.RTPCodecType) error {
		return m.RegisterCodec(webrtc.RTPCodecParameters{RTPCodecCapability: c, PayloadType: number}, kind)
	}
	extension := func(uri string, kind webrtc.RTPCodecType) error {
		return m.RegisterHeaderExtension(webrtc.RTPHeaderExtensionCapability{URI: uri}, kind)
	}
	err := codec(opus, 111, audio)
	for _, c := range config.videoCodecs() {
		err = errors.Join(err, m.RegisterCodec(c, video))
	}
	if err = errors.Join(err, codec(flexFEC, 98, video)); config.Member {
		err = errors.Join(err, codec(red, 63, audio), codec(videoRED, 99, video), codec(videoREDRTX, 100, video), codec(ulpfec, 101, video))
	}
	return m, errors.Join(
		err,
		extension(sdp.TransportCCURI, audio), extension(sdp.TransportCCURI, video),
		extension(captureTimeURI, audio), extension(captureTimeURI, video),
		extension(playoutDelayURI, video),
		extension(sdp.SDESMidURI, audio), extension(sdp.SDESMidURI, video), // ids follow this order, so a new one goes last
	)
}

func values(attributes []sdp.Attribute, key string) []string {
	var found []string
	for _, a := range attributes {
		if a.Key == key {
			found = append(found, strings.TrimSpace(a.Value))
		}
	}
	return found
}

// section is the attributes of one SDP media section. It is empty if there is no such section.
type section []sdp.Attribute

// findSection returns the media section of a kind with this index, and its payload types.
func findSection(description *sdp.SessionDescription, kind string, index int) (section, []string) {
	for _, media := range description.MediaDescriptions {
		_, bundleOnly := media.Attribute("bundle-only")
		if media.MediaName.Media != kind || media.MediaName.Port.Value == 0 && !bundleOnly {
			continue
		}
		if index--; index < 0 {
			return slices.Concat(media.Attributes, description.Attributes), media.MediaName.Formats
		}
	}
	return nil, nil
}

// number finds an attribute "key:N value" and returns N, or zero. The value may be in any case, and
// be followed by parameters. A codec is known by its name alone, as each has one clock rate and
// peers differ in what they write after it: "opus/48000/2" and "OPUS/48000" are the same.
func (s section) number(key, value string) uint8 {
	for _, text := range values(s, key) {
		first, rest, _ := strings.Cut(text, " ")
		first, _, _ = strings.Cut(first, "/") // an extension may have a direction
		n, err := strconv.ParseUint(first, 10, 7)
		if key == "rtpmap" {
			rest, _, _ = strings.Cut(rest, "/")
		}
		parts := strings.FieldsFunc(rest, func(r rune) bool { return r == ';' || r == ' ' })
		if err == nil && slices.ContainsFunc(parts, func(part string) bool { return strings.EqualFold(part, value) }) {
			return uint8(n)
		}
	}
	return 0
}

func (s section) has(keys ...string) bool {
	return slices.ContainsFunc(s, func(a sdp.Attribute) bool { return slices.Contains(keys, a.Key) })
}

func (s section) sends() bool    { return !s.has("recvonly", "inactive") }
func (s section) receives() bool { return !s.has("sendonly", "inactive") }

// sectionPair is one media section as both ends described it.
type sectionPair struct{ local, remote section }

// number is the peer's number for something that both ends listed.
func (a sectionPair) number(key, value string) uint8 {
	if a.local.number(key, value) == 0 {
		return 0
	}
	return a.remote.number(key, value)
}

// track adds what was negotiated for a codec to t, which has this end's SSRC and CNAME.
func (a sectionPair) track(t stream.Track, payloadType uint8) stream.Track {
	t.Send = a.local.sends() && a.remote.receives()
	t.Receive = a.local.receives() && a.remote.sends()
	t.CaptureTime = a.number("extmap", captureTimeURI)
	t.PlayoutDelay = a.number("extmap", playoutDelayURI)
	if mids := values(a.local, "mid"); len(mids) > 0 {
		t.MID, t.MIDExtension = mids[0], a.number("extmap", sdp.SDESMidURI)
	}
	feedback := values(a.remote, "rtcp-fb")
	if slices.Contains(feedback, fmt.Sprint(payloadType, " transport-cc")) || slices.Contains(feedback, "* transport-cc") {
		t.TWCC = a.number("extmap", sdp.TransportCCURI)
	}
	return t
}

// readParameters adds what was negotiated to own, whose tracks have this end's SSRCs and CNAMEs. answered says that
// local is the answer.
func readParameters(own stream.Parameters, local, remote *sdp.SessionDescription, answered bool) (p stream.Parameters) {
	var audio sectionPair
	audio.local, _ = findSection(local, "audio", 0)
	audio.remote, _ = findSection(remote, "audio", 0)
	p.Audio = []stream.AudioTrack{audio.audioTrack(own.Audio[0])}
	p.CompoundRTCP = !audio.remote.has("rtcp-rsize")
	for index, track := range own.Video {
		var video sectionPair
		var ours, theirs []string
		video.local, ours = findSection(local, "video", index)
		video.remote, theirs = findSection(remote, "video", index)
		if track.Formats = video.formats(ours, theirs, answered); index > 0 && len(track.Formats) == 0 {
			break
		}
		p.Video = append(p.Video, video.videoTrack(track))
		// The sections share one transport, and some browsers say it only in the video's.
		p.CompoundRTCP = p.CompoundRTCP && !video.remote.has("rtcp-rsize")
	}
	return p
}

func (a sectionPair) audioTrack(t stream.AudioTrack) stream.AudioTrack {
	if t.PayloadType = a.number("rtpmap", "opus"); t.PayloadType != 0 {
		t.Track, t.RED = a.track(t.Track, t.PayloadType), a.number("rtpmap", "red")
	}
	return t
}

// videoTrack completes a track that has its formats.
func (a sectionPair) videoTrack(t stream.VideoTrack) stream.VideoTrack {
	if len(t.Formats) == 0 {
		return stream.VideoTrack{Track: t.Track}
	}
	t.Track, t.Formats = a.track(t.Track, t.First().PayloadType), t.Formats[:min(len(t.Formats), maxFormats)]
	if t.First().RTX == 0 {
		t.RTXSSRC = 0
	}
	t.FlexFEC, t.RED, t.ULPFEC = a.number("rtpmap", flexFECName), a.number("rtpmap", "red"), a.number("rtpmap", "ulpfec")
	t.REDRTX = a.number("fmtp", fmt.Sprint("apt=", t.RED))
	return t
}
