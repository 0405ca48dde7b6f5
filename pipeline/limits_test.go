package pipeline

import (
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/confer-rtc/confer/internal/media"
	"github.com/confer-rtc/confer/net/mesh"
)

// hugeKey starts a keyframe of 16383x16383.
var hugeKey = media.CodedPicture{Key: true, Data: []byte{0, 0, 0, 0x9d, 1, 0x2a, 0xff, 0x3f, 0xff, 0x3f}}

// idleDecoder is that of a peer who sends nothing, so that the test can stand in for reassemble. It
// calls complain for each line about a picture's size.
func idleDecoder(t *testing.T, complain func()) *decoder {
	t.Setenv("XDG_CONFIG_HOME", t.TempDir())
	t.Setenv("XDG_STATE_HOME", t.TempDir())
	call, err := Open(Config{Video: None, Audio: None, VideoOut: "/dev/null", AudioOut: None, Notice: func(line string) {
		if strings.Contains(line, "past the limit") {
			complain()
		}
	}})
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = call.Close() })
	receiver(t, (&end{Call: call, t: t}).host(mesh.Options{}).Invite())
	eventually(t, "the peer", func() bool { return call.member(2) != nil && call.member(2).connected.Load() })
	return call.member(2).decoder
}

func eventually(t *testing.T, what string, done func() bool) {
	t.Helper()
	for limit := time.Now().Add(time.Minute); !done(); time.Sleep(2 * time.Millisecond) {
		if time.Now().After(limit) {
			t.Fatal("waited in vain for", what)
		}
	}
}

func TestHugePicturesGetOneLine(t *testing.T) {
	var lines atomic.Int32
	d := idleDecoder(t, func() { lines.Add(1) })
	for range 4 {
		d.put(hugeKey)
		eventually(t, "the refusal", func() bool { return d.broken.Swap(false) })
	}
	if lines.Load() != 1 {
		t.Errorf("got %d lines", lines.Load())
	}
}

func TestFramesThatWaitForTheDecoderAreBounded(t *testing.T) {
	d := idleDecoder(t, func() { <-t.Context().Done() }) // holds the decoder at its first frame
	d.put(hugeKey)
	eventually(t, "the refusal", func() bool { return d.broken.Swap(false) })
	waiting := 0
	for d.put(hugeKey); !d.dropping && waiting < 1000; d.put(hugeKey) {
		waiting++
	}
	if waiting != 48 || !d.broken.Load() {
		t.Errorf("%d frames wait, and a keyframe is wanted: %t", waiting, d.broken.Load())
	}
}
