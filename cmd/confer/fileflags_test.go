package main

import (
	"os"
	"strings"
	"testing"

	"github.com/spf13/pflag"
)

func TestCheckFiles(t *testing.T) {
	t.Chdir(t.TempDir())
	check(os.MkdirAll("folder/inner", 0o700))
	check(os.MkdirAll("rtsp:/camera", 0o700))
	for _, name := range []string{"in.y4m", "other.y4m", "pattern", "rtsp:/camera/a"} {
		check(os.WriteFile(name, nil, 0o600))
	}
	check(os.Link("in.y4m", "hard.y4m"))
	check(os.Symlink("in.y4m", "soft.y4m"))
	check(os.Symlink("../new.wav", "folder/dangling"))
	check(os.Symlink("folder/inner", "shortcut"))

	for line, want := range map[string]string{
		"--video in.y4m --video-out in.y4m":                   "would overwrite",
		"--video in.y4m --video-out folder/../hard.y4m":       "would overwrite",
		"--audio soft.y4m --stats in.y4m":                     "would overwrite",
		"--video-out other.y4m --stats ./other.y4m":           "the same file",
		"--audio-out new.wav --stats folder/dangling":         "the same file",
		"--audio-out folder/a.wav --stats shortcut/../a.wav":  "the same file",
		"--video - --audio -":                                 "cannot share -",
		"--video-out - --stats -":                             "cannot share -",
		"--video in.y4m --audio in.y4m --video-out other.y4m": "",
		"--audio-out a.wav --stats shortcut/../a.wav":         "",
		"--video pattern --stats pattern":                     "",
		"--video rtsp://camera/a --stats rtsp:/camera/a":      "",
		"--audio Headset --audio-out Headset":                 "",
		"--video-out /dev/null --stats /dev/null":             "",
		"--video-out none --audio-out none":                   "",
	} {
		var f memberFlags
		flags := pflag.NewFlagSet("", pflag.ContinueOnError)
		f.add(flags)
		check(flags.Parse(strings.Fields(line)))
		_, err := f.checkFiles()
		if (err != nil) != (want != "") || err != nil && !strings.Contains(err.Error(), want) {
			t.Errorf("%s: got %v, want %q", line, err, want)
		}
	}
}
