package sdpfrag

import (
	"strings"
	"testing"
)

const (
	host        = "candidate:1 1 udp 2130706431 192.0.2.7 5000 typ host"
	description = "v=0\r\na=group:BUNDLE a v\r\n" +
		"m=audio 9 UDP/TLS/RTP/SAVPF 111\r\na=mid:a\r\na=ice-ufrag:first\r\na=ice-pwd:one\r\na=rtcp-mux\r\na=" + host + "\r\na=end-of-candidates\r\n" +
		"m=video 9 UDP/TLS/RTP/SAVPF 96\r\na=mid:v\r\na=ice-ufrag:second\r\na=ice-pwd:two\r\n"
)

func TestDescriptionBecomesAFragment(t *testing.T) {
	want := "a=ice-options:trickle\r\na=group:BUNDLE a v\r\nm=audio 9 UDP/TLS/RTP/SAVPF 111\r\na=mid:a\r\n" +
		"a=ice-ufrag:first\r\na=ice-pwd:one\r\na=" + host + "\r\na=end-of-candidates\r\n"
	for _, text := range []string{description, strings.ReplaceAll(description, "\r", ""), strings.Replace(description, "a=candidate:", "a=candidate:candidate:", 1)} {
		if f, err := Parse(text); err != nil || f.String() != want {
			t.Errorf("%q gave %q, %v", text, f, err)
		}
	}
}

func TestOnlyNewCredentialsRestart(t *testing.T) {
	before, _ := Parse(description)
	for text, want := range map[string]struct{ restarts, fails bool }{
		"a=" + host:                            {},
		"a=ice-ufrag:first\na=ice-pwd:one":     {},
		"a=ice-ufrag:second\na=ice-pwd:two":    {},
		"a=ice-ufrag:third\na=ice-pwd:three":   {restarts: true},
		"a=ice-ufrag:third":                    {fails: true},
		"a=ice-ufrag:first\na=ice-pwd:three":   {fails: true},
		"a=ice-ufrag:a b\na=ice-pwd:one\r\r\n": {fails: true},
		"<html>":                               {fails: true},
	} {
		f, malformed := Parse(text)
		if restarts, err := f.Restarts(before); restarts != want.restarts || (err != nil || malformed != nil) != want.fails {
			t.Errorf("%q gave %t, %v, %v", text, restarts, malformed, err)
		}
	}
}

func FuzzParse(f *testing.F) {
	f.Add(description)
	f.Add("a=ice-pwd:x\ra=fingerprint:y\na=candidate:\nm=")
	f.Fuzz(func(t *testing.T, text string) {
		first, _ := Parse(text)
		second, err := Parse(first.String())
		if err != nil || len(second.Candidates) > len(first.Candidates) || strings.Count(first.String(), "\r") != strings.Count(first.String(), "\n") {
			t.Errorf("%q was written as %q: %v", text, first, err)
		}
	})
}
