package meter

import (
	"bytes"
	"math"
	"testing"

	"github.com/confer-rtc/confer/capture"
	"github.com/confer-rtc/confer/internal/codec"
	"github.com/confer-rtc/confer/internal/codec/opus"
	"github.com/confer-rtc/confer/internal/codec/vp8"
	"github.com/confer-rtc/confer/internal/media"
	"github.com/confer-rtc/confer/internal/media/yuv"
)

var testSize = media.Size{Width: 322, Height: 182}

func TestStampSurvivesScalingAndVP8(t *testing.T) {
	pattern := capture.NewPattern(capture.Mode{Size: testSize, FPS: 30})
	var encoder vp8.Encoder
	var decoder vp8.Decoder
	defer encoder.Close()
	defer decoder.Close()
	var pool media.Pool
	small := pool.I420(media.Size{Width: 160, Height: 90})
	for i := range 40 {
		number, picture := i*1637, pattern.Frame(i)
		stamp(picture.Data, testSize, number)
		yuv.Scale(small, picture)
		data, _, err := encoder.Encode(small, codec.Plan{Quantizer: 63})
		if err != nil {
			t.Fatal(err)
		}
		decoded, err := decoder.Decode(data)
		if err != nil {
			t.Fatal(err)
		}
		yuv.Scale(picture, decoded)
		if got, ok := readStamp(picture.Data, testSize); !ok || int(got) != number {
			t.Errorf("stamped %d, read %d, %v", number, got, ok)
		}
	}
}

func TestFlatPicturesHaveNoStamp(t *testing.T) {
	for _, level := range []byte{0, 255} {
		if _, ok := readStamp(bytes.Repeat([]byte{level}, testSize.Pixels()), testSize); ok {
			t.Errorf("level %d has one", level)
		}
	}
}

func TestPSNRFollowsTheLoop(t *testing.T) {
	clip := &Clip{Size: testSize}
	for _, level := range []byte{100, 110, 200} {
		clip.Frames = append(clip.Frames, bytes.Repeat([]byte{level}, testSize.Pixels()))
	}
	shown := bytes.Clone(clip.Frames[0])
	stamp(shown, testSize, 3)
	// Frame 3 is on the way back, at 110.
	if got, want := clip.PSNR(3, clip.grid(nil, shown)), 20*math.Log10(25.5); math.Abs(got-want) > 1e-9 {
		t.Errorf("got %v, want %v", got, want)
	}
}

// findMarks returns the tone and position of each mark in five seconds, after each block has passed through change.
func findMarks(change func(block []int16)) (found [][2]int) {
	var ear detector
	background, block := Hum(), make([]int16, media.BlockSamples)
	for start := 0; start < 5*media.SampleRate; start += len(block) {
		for i := range block {
			block[i] = markedSample(background, start+i)
		}
		change(block)
		for _, sample := range block {
			ear.add(sample, func(tone, position int) { found = append(found, [2]int{tone, position}) })
		}
	}
	return found
}

func TestMarksSurviveOpus(t *testing.T) {
	throughOpus := func(rate media.Bitrate) func([]int16) {
		encoder, errE := opus.NewEncoder(1)
		decoder, errD := opus.NewDecoder()
		if errE != nil || errD != nil {
			t.Fatal(errE, errD)
		}
		t.Cleanup(encoder.Close)
		t.Cleanup(decoder.Close)
		encoder.Tune(rate, 0)
		return func(block []int16) {
			packet := make([]byte, 1500)
			n, err := encoder.Encode(block, packet)
			if err != nil {
				t.Fatal(err)
			}
			frames := make([]media.Stereo, len(block))
			decoder.Decode(packet[:n], frames)
			for i, frame := range frames {
				block[i] = frame[0]
			}
		}
	}
	for name, c := range map[string]struct {
		change      func([]int16)
		least, most int // milliseconds; Opus looks ahead by 2.5 to 6.5
	}{
		"untouched": {func([]int16) {}, -1, 1},
		"32 kbit/s": {throughOpus(32 * media.Kbps), 2, 9},
		"12 kbit/s": {throughOpus(12 * media.Kbps), 2, 14},
	} {
		found := findMarks(c.change)
		if len(found) != 20 {
			t.Fatalf("%s: found %d of 20 marks: %v", name, len(found), found)
		}
		for n, mark := range found {
			if late := (mark[1] - n*markEvery - markGap) / tick; mark[0] != n%markTones || late < c.least || late > c.most {
				t.Errorf("%s: mark %d has tone %d and is %d ms late", name, n, mark[0], late)
			}
		}
	}
}
