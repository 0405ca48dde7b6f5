package peer

import (
	"regexp"
	"strings"
)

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
