package peer

import (
	"regexp"
	"strings"

	"github.com/pion/webrtc/v4"
)

const stereoParameters = "minptime=10;useinbandfec=1;stereo=1;sprop-stereo=1;maxaveragebitrate=256000"

var opusMap = regexp.MustCompile(`(?im)^a=rtpmap:(\d+) opus/.*\n`)

// describe is the text of this end's description, with the parameters of stereo Opus (RFC 7587) if it
// sends that. They are put in afterwards, because pion answers with the offer's own.
func (c *Conn) describe(local webrtc.SessionDescription) string {
	text := local.SDP
	if found := opusMap.FindStringSubmatch(text); found != nil && c.config.Stereo {
		format := "a=fmtp:" + found[1] + " "
		text = regexp.MustCompile(`(?m)^`+format+`.*\n`).ReplaceAllString(text, "")
		text = strings.ReplaceAll(text, found[0], found[0]+format+stereoParameters+"\r\n")
	}
	return text
}
