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
// calls began as it takes each frame, and complain for each line about a picture's size.
func idleDecoder(t *testing.T, began, complain func()) *decoder {
	t.Setenv("XDG_CONFIG_HOME", t.TempDir())
	t.Setenv("XDG_STATE_HOME", t.TempDir())
	config := Config{Video: None, Audio: None, VideoOut: "/dev/null", AudioOut: None}
	config.Notice = func(line string) {
		if strings.Contains(line, "past the limit") {
			complain()
		}
	}
	config.Experiment.Trace = func(point Point, _, _ time.Time) {
		if point == DecodeBegan {
			began()
		}
	}
	call, err := Open(config)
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
	var frames, lines atomic.Int32
	d := idleDecoder(t, func() { frames.Add(1) }, func() { lines.Add(1) })
	for range 4 {
		d.put(hugeKey)
	}
	eventually(t, "the last frame", func() bool { return frames.Load() == 4 })
	if lines.Load() != 1 {
		t.Errorf("got %d lines", lines.Load())
	}
}

func TestFramesThatWaitForTheDecoderAreBounded(t *testing.T) {
	var held atomic.Bool
	d := idleDecoder(t, func() { held.Store(true); <-t.Context().Done() }, func() {})
	d.put(hugeKey)
	eventually(t, "the first frame", held.Load)
	d.member.receiving.Lock() // or reassemble may take the wish for a keyframe first
	defer d.member.receiving.Unlock()
	waiting := 0
	for d.put(hugeKey); !d.dropping && waiting < 1000; d.put(hugeKey) {
		waiting++
	}
	if waiting != 48 || !d.broken.Load() {
		t.Errorf("%d frames wait, and a keyframe is wanted: %t", waiting, d.broken.Load())
	}
}
