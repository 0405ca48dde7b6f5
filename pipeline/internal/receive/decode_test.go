package receive

import (
	"bytes"
	"strings"
	"testing"
	"time"

	"github.com/confer-rtc/confer/internal/codec"
	"github.com/confer-rtc/confer/internal/codec/vp8"
	"github.com/confer-rtc/confer/internal/media"
	"github.com/confer-rtc/confer/pipeline/internal/admission"
	"github.com/confer-rtc/confer/pipeline/internal/stage"
	"github.com/confer-rtc/confer/rbe"
)

// hugeKey starts a keyframe of 16383x16383.
var hugeKey = media.EncodedFrame{Key: true, Data: []byte{0, 0, 0, 0x9d, 1, 0x2a, 0xff, 0x3f, 0xff, 0x3f}}

// admitted returns a peer's decoder, which runs only as the clock advances.
func admitted(t *testing.T, screen bool, notice func(string)) (*decoder, *rbe.Clock) {
	check := func(err error) {
		if err != nil {
			t.Fatal(err)
		}
	}
	p, err := NewPeer(Options{
		Name: "ann", Videos: []Video{{Codecs: codec.Set{vp8.Codec{}}, Screen: screen, Show: (*media.Frame).Release}}, Audios: []Audio{{}},
		Events: stage.Events{Notice: notice, Trace: func(stage.Point, time.Time) {}},
	})
	check(err)
	t.Cleanup(p.Close)
	clock := new(rbe.Clock)
	scheduler, err := rbe.New(rbe.Config{Clock: clock})
	check(err)
	t.Cleanup(scheduler.Close)
	admitter, err := admission.New(scheduler)
	check(err)
	check(admitter.Admit(admission.Request{Reservations: p.Reservations()}))
	return p.videos[0].decoder, clock
}

func TestHugePicturesGetOneLine(t *testing.T) {
	var lines []string
	d, clock := admitted(t, false, func(line string) { lines = append(lines, line) })
	for range 4 {
		d.put(hugeKey)
		clock.Advance(time.Second)
	}
	if len(lines) != 1 || !strings.Contains(lines[0], "past the limit") {
		t.Errorf("got %q", lines)
	}
}

func TestFramesThatWaitForTheDecoderAreBounded(t *testing.T) {
	for _, screen := range []bool{false, true} {
		d, _ := admitted(t, screen, func(string) {})
		waiting := 0
		for d.put(hugeKey); !d.dropping && waiting < 1000; d.put(hugeKey) {
			waiting++
		}
		if waiting != 48 || !d.track.broken.Load() {
			t.Errorf("screen %t: %d frames wait, and a keyframe is wanted: %t", screen, waiting, d.track.broken.Load())
		}
	}
}

func TestFramesThatHaveWaitedAreDecodedOnceAndInOrder(t *testing.T) {
	var pool media.Pool
	for _, screen := range []bool{false, true} {
		var encoder vp8.Encoder
		defer encoder.Close()
		d, clock := admitted(t, screen, func(line string) { t.Error(line) })
		var sent, shown []byte
		d.track.Show = func(f *media.Frame) { shown = append(shown, (f.Data[0]+10)/20) }
		for grey := byte(1); grey <= 10; grey++ {
			frame := pool.I420(media.Size{Width: 64, Height: 64})
			copy(frame.Data, bytes.Repeat([]byte{20 * grey}, len(frame.Data)))
			data, key, err := encoder.Encode(frame, codec.Plan{})
			if err != nil {
				t.Fatal(err)
			}
			d.put(media.EncodedFrame{Data: data, Key: key, Arrived: clock.Now()})
			sent = append(sent, grey)
		}
		if clock.Advance(time.Second); !bytes.Equal(shown, sent) {
			t.Errorf("screen %t: sent %v, shown %v", screen, sent, shown)
		}
	}
}

func TestALatePictureIsShedOnlyForANewerOne(t *testing.T) {
	size := media.Size{Width: 64, Height: 64}
	var pool media.Pool
	var encoder vp8.Encoder
	defer encoder.Close()
	for waited, want := range map[time.Duration]int{0: 5, time.Second: 2} {
		d, clock := admitted(t, false, func(string) {})
		shown := 0
		d.track.Show = func(*media.Frame) { shown++ }
		for range 5 {
			data, _, err := encoder.Encode(pool.I420(size), codec.Plan{Past: codec.Lost})
			if err != nil {
				t.Fatal(err)
			}
			d.put(media.EncodedFrame{Data: data, Key: true, Arrived: clock.Now().Add(-waited)})
		}
		if clock.Advance(time.Second); shown != want {
			t.Errorf("of five pictures that waited %v, %d were shown", waited, shown)
		}
	}
}
