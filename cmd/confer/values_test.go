package main

import (
	"fmt"
	"slices"
	"testing"

	"github.com/spf13/pflag"

	"github.com/confer-rtc/confer/internal/media"
)

func TestParseBitrate(t *testing.T) {
	for text, want := range map[string]media.Bitrate{
		"2.5M": 2.5e6, "800k": 8e5, "800K": 8e5, "2500kbit/s": 2.5e6, "2.5 Mbit/s": 2.5e6, "1mbps": 1e6, ".5M": 5e5, "300000": 3e5,
		"": 0, "2500": 0, "0": 0, "-1M": 0, "NaN": 0, "1e6": 0, "2,5M": 0, "101M": 0, "fast": 0,
	} {
		if got, err := parseBitrate(text); got != want || (err != nil) != (want == 0) {
			t.Errorf("%q: got %v, %v, want %v", text, got, err, want)
		}
	}
}

func TestParseSize(t *testing.T) {
	for text, want := range map[string]media.Size{"1280x720": {Width: 1280, Height: 720}, "321X181": {Width: 321, Height: 181}} {
		if got, err := parseSize(text); got != want || err != nil {
			t.Errorf("%q: got %v, %v", text, got, err)
		}
	}
	for _, text := range []string{"", "720", "0x0", "-64x64", "64x64x64", "5000x720", "4096x4096", "4294967296x4294967296"} {
		if got, err := parseSize(text); err == nil {
			t.Errorf("%q was taken as %v", text, got)
		}
	}
}

func TestParseAddress(t *testing.T) {
	for text, want := range map[string]string{
		":8443": ":8443", "8443": ":8443", "[::1]:0": "[::1]:0", "localhost:80": "localhost:80",
		"": "", "127.0.0.1": "", "::1": "", ":65536": "", ":-1": "",
	} {
		if got, err := parseAddress(text); got != want || (err != nil) != (want == "") {
			t.Errorf("%q: got %q, %v, want %q", text, got, err, want)
		}
	}
}

func TestValuesReadFromFiles(t *testing.T) {
	const server = "user:pass word@127.0.0.1:3478"
	for _, form := range []string{"%s", "%s\r", "\ufeff%s\r\n", "\xff\xfe%s\r", " %s\n"} {
		var f memberFlags
		flags := pflag.NewFlagSet("", pflag.ContinueOnError)
		f.add(flags)
		check(flags.Parse([]string{"--turn", fmt.Sprintf(form, server), "--turn", server}))
		t.Setenv(whipTokenVariable, fmt.Sprintf(form, "secret"))
		if got := token("", whipTokenVariable); got != "secret" || !slices.Equal(f.options.TURN, []string{server, server}) {
			t.Errorf("%q gave the token %q and the servers %q", form, got, f.options.TURN)
		}
	}
}

func FuzzValues(f *testing.F) {
	for _, seed := range []string{"2.5M", "1280x720", "30", "[::1]:8443", "10s", "\x1b[2J"} {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, text string) {
		if rate, err := parseBitrate(text); err == nil && !(rate >= minBitrate && rate <= maxBitrate) {
			t.Errorf("bit rate %v is out of range", rate)
		}
		if size, err := parseSize(text); err == nil && size.Check() != nil {
			t.Errorf("size %v is out of range", size)
		}
		if fps, err := parseFPS(text); err == nil && (fps < 1 || fps > maxFPS) {
			t.Errorf("%d fps is out of range", fps)
		}
		if duration, err := parseDuration(text); err == nil && duration <= 0 {
			t.Errorf("a duration of %v was taken", duration)
		}
		if address, err := parseAddress(text); err == nil && must(parseAddress(address)) != address {
			t.Errorf("address %q changes when it is read again", address)
		}
	})
}
