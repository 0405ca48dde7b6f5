package main

import (
	"bytes"
	"os"
	"path/filepath"
	"testing"

	"github.com/confer-rtc/confer/internal/testenv"
)

func TestVideoOutGoesBlankWithTheGuestsCamera(t *testing.T) {
	t.Parallel()
	out := filepath.Join(t.TempDir(), "out.y4m")
	host := testenv.Call(t, "--video=none", "--video-out", out, "--video-out-size", clipSize)
	guest := testenv.Join(t, host.Invite, "--name=Ben", "--size", clipSize)
	black := append(bytes.Repeat([]byte{16}, clipPixels), bytes.Repeat([]byte{128}, frameBytes-clipPixels)...)
	for _, darken := range []func(){func() { guest.Do("camera-off") }, func() { host.Do("remove", "Ben") }} {
		before := fileSize(out)
		host.Await("pictures", func() bool { return fileSize(out) > before+2*frameBytes })
		darken()
		host.Await("a black frame", func() bool { return bytes.HasSuffix(must(os.ReadFile(out)), black) })
		_, _ = guest.Try("camera-on") // which fails once it is removed
	}
}
