package netcam

import (
	"bytes"
	"cmp"
	"encoding/base64"
	"encoding/hex"
	"fmt"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"github.com/bluenviron/gortsplib/v5/pkg/base"

	"github.com/confer-rtc/confer/capture/internal/h264stream"
)

// The codecs that can be played from RTP, by their encoding names.
const (
	rtpH264   = "H264"
	rtpH265   = "H265"
	rtpJPEG   = "JPEG"
	rtpMPEG4  = "MP4V-ES"
	rtpMPEG2  = "MPV"
	rtpMPEGTS = "MP2T"

	firstDynamicType, lastDynamicType = 96, 127
)

var (
	encodings = map[string]string{
		rtpH264: rtpH264, "H.264": rtpH264, rtpH265: rtpH265, "H.265": rtpH265, "HEVC": rtpH265,
		rtpJPEG: rtpJPEG, "MJPEG": rtpJPEG, rtpMPEG4: rtpMPEG4, rtpMPEG2: rtpMPEG2, rtpMPEGTS: rtpMPEGTS,
	}
	staticTypes = map[int]string{26: rtpJPEG, 32: rtpMPEG2, 33: rtpMPEGTS}

	mediaLine = regexp.MustCompile(`(?im)^[ \t]*m[ \t]*=`)
	// rtpMap captures only as much of the encoding name as is safe to show.
	rtpMap        = regexp.MustCompile(`^(\d*)\s*([\w.-]{1,20})\s*(?:/\s*(\d+))?`)
	spropSets     = regexp.MustCompile(`(?i)sprop-(?:parameter-sets|[vsp]ps)\s*=([^;]*)`)
	mpeg4Config   = regexp.MustCompile(`(?i)config\s*=\s*([0-9a-f]+)`)
	sdpAttributes = regexp.MustCompile(`(?im)^[ \t]*a[ \t]*=[ \t]*([\w-]+)[ \t]*:(.*)$`)
)

// videoTrack is the little that is needed from a camera's SDP. Cameras get the rest wrong in so many ways that a
// strict parser refuses them.
type videoTrack struct {
	codec         string
	payloadType   int
	clockRate     int    // or 0
	parameterSets []byte // from the fmtp, in the form that they have in the stream
	// description is a well-formed SDP of this track alone.
	description []byte
}

// chooseTrack returns the first video track that can be played.
func chooseTrack(sdp []byte) (videoTrack, error) {
	sections := mediaLine.Split(strings.NewReplacer("\r", "\n", "\x00", "\n").Replace(string(sdp)), -1)
	other := ""
	for _, section := range sections[1:] {
		line, _, _ := strings.Cut(section, "\n")
		line = strings.ToUpper(strings.TrimSpace(line))
		for _, t := range formatsOf(section, strings.Fields(line)) {
			if codec, ok := encodings[t.codec]; ok {
				t.codec, t.parameterSets = codec, parseFmtp(strings.Join(attributes(section, "fmtp"), ";"), codec)
				t.description = minimalSDP(sections[0], section, strings.Contains(line, "/SAVP"))
				return t, nil
			}
			if strings.HasPrefix(line, "VIDEO") {
				other = cmp.Or(other, t.codec, fmt.Sprint("payload type ", t.payloadType))
			}
		}
	}
	if other == "" {
		return videoTrack{}, permanentError("has no video at that path: look for the stream's address in its manual")
	}
	return videoTrack{}, permanentError("sends " + other + ", which cannot be played: set it to H.264 or MJPEG")
}

// attributes returns the values of a section's attributes with the given name.
func attributes(section, name string) (values []string) {
	for _, found := range sdpAttributes.FindAllStringSubmatch(section, -1) {
		if strings.EqualFold(found[1], name) {
			values = append(values, strings.TrimSpace(found[2]))
		}
	}
	return values
}

// formatsOf lists a media section's formats: every rtpmap, and then the payload types in fields, its m= line. Video
// that has a dynamic payload type and no rtpmap is tried as H.264.
func formatsOf(section string, fields []string) (formats []videoTrack) {
	for _, value := range attributes(section, "rtpmap") {
		if found := rtpMap.FindStringSubmatch(value); found != nil {
			formats = append(formats, videoTrack{payloadType: atoi(found[1]), codec: strings.ToUpper(found[2]), clockRate: atoi(found[3])})
		}
	}
	mapped := len(formats) > 0
	for _, field := range fields[min(3, len(fields)):] {
		t := videoTrack{payloadType: atoi(field), codec: staticTypes[atoi(field)]}
		if !mapped && fields[0] == "VIDEO" && t.payloadType >= firstDynamicType {
			t.codec = rtpH264
		}
		formats = append(formats, t)
	}
	return formats
}

// atoi returns 0 for text that is not a number.
func atoi(text string) int {
	n, _ := strconv.Atoi(text)
	return n
}

// parseFmtp returns the parameter sets. It skips any that do not decode, because the stream itself may have good ones.
func parseFmtp(fmtp, codec string) (parameterSets []byte) {
	if found := mpeg4Config.FindStringSubmatch(fmtp); found != nil && codec == rtpMPEG4 {
		parameterSets, _ = hex.DecodeString(found[1]) // as far as it goes
		return parameterSets
	}
	var units [][]byte
	for _, found := range spropSets.FindAllStringSubmatch(fmtp, -1) {
		for _, text := range strings.FieldsFunc(found[1], func(r rune) bool { return strings.ContainsRune(",=\" \t", r) }) {
			if unit, err := base64.RawStdEncoding.DecodeString(text); err == nil {
				units = append(units, bytes.TrimPrefix(bytes.TrimLeft(unit, "\x00"), []byte{1})) // some have a start code
			}
		}
	}
	if codec == rtpH265 {
		units = slices.DeleteFunc(units, func(unit []byte) bool { return len(unit) < 2 || h265Type(unit) < h265VPS || h265Type(unit) > h265PPS })
		slices.SortStableFunc(units, func(a, b []byte) int { return h265Type(a) - h265Type(b) })
	}
	for _, unit := range units {
		parameterSets = h264stream.AppendNALU(parameterSets, unit)
	}
	return parameterSets
}

// minimalSDP keeps only what gortsplib needs to set up one track: the control URLs and the SRTP keys.
func minimalSDP(session, section string, secure bool) []byte {
	keep := func(from string, relative bool) (lines string) {
		for _, control := range attributes(from, "control") {
			if address, err := base.ParseURL(control); err == nil {
				lines = "a=control:" + address.String() + "\r\n"
			} else if relative {
				lines = "a=control:" + control + "\r\n"
			}
		}
		for _, key := range attributes(from, "key-mgmt") {
			if secure {
				lines += "a=key-mgmt:" + key + "\r\n"
			}
		}
		return lines
	}
	profile := "AVP"
	if secure {
		profile = "SAVP"
	}
	return fmt.Appendf(nil, "v=0\r\ns=-\r\nt=0 0\r\n%sm=video 0 RTP/%s 26\r\n%s", keep(session, false), profile, keep(section, true))
}
