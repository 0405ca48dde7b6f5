package peer

import (
	"fmt"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"github.com/pion/sdp/v3"
	"github.com/pion/webrtc/v4"

	"github.com/confer-rtc/confer/internal/codec"
	"github.com/confer-rtc/confer/internal/media"
	"github.com/confer-rtc/confer/net/stream"
)

// profileIDs are the profile-level-id of each profile (RFC 6184, section 8.1). Browsers state level 3.1
// too, and take any size.
var profileIDs = [...]string{codec.ConstrainedBaseline: "42e01f", codec.Main: "4d001f", codec.High: "64001f"}

// firstCodec is the video codec that this end lists first. A browser sends that one, and a media server is sent it.
// VP8 is the default because a browser protects only VP8 with FEC.
func (c Config) firstCodec() media.Codec {
	if o := c.Codecs; o.H264 && (o.Named || o.Native && !c.Member) {
		return media.H264
	}
	return media.VP8
}

// videoCodecs lists the video codecs that this end offers, each followed by its RTX.
func (c Config) videoCodecs() []webrtc.RTPCodecParameters {
	pair := func(capability webrtc.RTPCodecCapability, number webrtc.PayloadType) []webrtc.RTPCodecParameters {
		rtx := webrtc.RTPCodecCapability{MimeType: webrtc.MimeTypeRTX, ClockRate: 90000, SDPFmtpLine: fmt.Sprint("apt=", number)}
		return []webrtc.RTPCodecParameters{{RTPCodecCapability: capability, PayloadType: number}, {RTPCodecCapability: rtx, PayloadType: number + 1}}
	}
	all := pair(vp8, 96)
	for profile := c.Codecs.Profile; c.Codecs.H264 && profile >= 0; profile-- {
		h264 := vp8
		h264.MimeType, h264.SDPFmtpLine = webrtc.MimeTypeH264, "level-asymmetry-allowed=1;packetization-mode=1;profile-level-id="+profileIDs[profile]
		all = append(all, pair(h264, webrtc.PayloadType(102+2*profile))...)
	}
	return all
}

var videoLine = regexp.MustCompile(`(?m)^(m=video \S+ \S+ )([0-9 ]+)`)

// listFirst moves a codec to the front of a description. pion would answer in the order of the offer.
func listFirst(description string, first media.Codec) string {
	return videoLine.ReplaceAllStringFunc(description, func(line string) string {
		parts := videoLine.FindStringSubmatch(line)
		var front, rest []string
		for number := range strings.FieldsSeq(parts[2]) {
			if strings.Contains(strings.ToUpper(description), fmt.Sprintf("\nA=RTPMAP:%s %v/", number, first)) {
				front = append(front, number)
			} else {
				rest = append(rest, number)
			}
		}
		return parts[1] + strings.Join(append(front, rest...), " ")
	})
}

// format reads the video codec that a payload type stands for, if confer has it.
func (s section) format(number string) (f stream.Format, ok bool) {
	n, err := strconv.ParseUint(number, 10, 7)
	if f.PayloadType = uint8(n); err != nil || n == 0 {
		return f, false
	}
	own := slices.DeleteFunc(slices.Clone(s), func(a sdp.Attribute) bool { return !strings.HasPrefix(a.Value, number+" ") })
	if own.number("rtpmap", media.VP8.String()) != 0 {
		return f, true
	}
	f.Codec = media.H264
	if own.number("rtpmap", f.Codec.String()) == 0 || own.number("fmtp", "packetization-mode=1") == 0 {
		return f, false
	}
	_, id, stated := strings.Cut(strings.ToLower(strings.Join(values(own, "fmtp"), ";")), "profile-level-id=")
	profile := slices.IndexFunc(profileIDs[:], func(known string) bool { return strings.HasPrefix(id, known[:2]) })
	f.Profile = codec.Profile(max(profile, 0))
	return f, profile >= 0 || !stated
}

func (s section) formats(numbers []string) (all []stream.Format) {
	for _, number := range numbers[:min(len(numbers), 128)] {
		if f, ok := s.format(number); ok {
			all = append(all, f)
		}
	}
	return all
}

// formats lists the peer's payload types for the codecs that both ends have, in the order of the answer.
func (a sectionPair) formats(local, remote []string, answered bool) []stream.Format {
	ours := a.local.formats(local)
	index := func(f stream.Format) int {
		return slices.IndexFunc(ours, func(own stream.Format) bool { return own.Codec == f.Codec && own.Profile == f.Profile })
	}
	both := slices.DeleteFunc(a.remote.formats(remote), func(f stream.Format) bool {
		return index(f) < 0 || answered && !slices.Contains(ours, f)
	})
	if answered {
		slices.SortStableFunc(both, func(f, g stream.Format) int { return index(f) - index(g) })
	}
	for i, f := range both {
		both[i].RTX = a.number("fmtp", fmt.Sprint("apt=", f.PayloadType))
	}
	return both
}

const stereoParameters = "minptime=10;useinbandfec=1;stereo=1;sprop-stereo=1;maxaveragebitrate=256000"

var opusMap = regexp.MustCompile(`(?im)^a=rtpmap:(\d+) opus/.*\n`)

// withStereo adds the parameters of stereo Opus (RFC 7587). pion would answer with the offer's own.
func withStereo(text string) string {
	if found := opusMap.FindStringSubmatch(text); found != nil {
		format := "a=fmtp:" + found[1] + " "
		text = regexp.MustCompile(`(?m)^`+format+`.*\n`).ReplaceAllString(text, "")
		text = strings.ReplaceAll(text, found[0], found[0]+format+stereoParameters+"\r\n")
	}
	return text
}
