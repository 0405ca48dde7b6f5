package main

import (
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/confer-rtc/confer/internal/codec/h264"
	"github.com/confer-rtc/confer/internal/testenv"
	"github.com/confer-rtc/confer/pipeline"
)

// without hides libraries behind files of their names that cannot be loaded.
func without(t *testing.T, p *testenv.Program, patterns ...string) *testenv.Program {
	dir := t.TempDir()
	for _, pattern := range patterns {
		for _, library := range append(must(filepath.Glob("/usr/lib/*/"+pattern)), must(filepath.Glob("/usr/lib*/"+pattern))...) {
			if err := os.WriteFile(filepath.Join(dir, filepath.Base(library)), nil, 0o644); err != nil {
				t.Fatal(err)
			}
		}
	}
	p.Cmd.Env = append(p.Cmd.Environ(), "LD_LIBRARY_PATH="+dir)
	return p
}

func TestAMissingLibraryIsOneLineAndTheCallGoesOn(t *testing.T) {
	t.Parallel()
	host := testenv.Call(t, "--codec=h264")
	for codec, missing := range map[string][]string{"H264": {"libx264.so.*", "libavcodec.so.*"}, "VP8": {"libx264.so.*", "libavcodec.so.*", "libopenh264.so.*"}} {
		guest := without(t, testenv.NewProgram(t, "join", host.Invite, "--codec=h264").KeepOutputs(), missing...).Start()
		guest.AwaitMedia()
		testenv.AwaitStats(guest, codec+" both ways", func(s pipeline.Stats) bool {
			return len(s.Peers) == 1 && s.Peers[0].Send.Codec == codec && s.Peers[0].Receive.Codec == codec
		})
		// The empty files that hide the libraries also get a notice each, as libraries that do not load.
		if lines := strings.Count(guest.Stderr(), "needs "+h264.OpenH264); lines != len(missing)-2 {
			t.Errorf("without %v it said %q", missing, guest.Stderr())
		}
		guest.Stop()
	}
	host.Stop()
}
