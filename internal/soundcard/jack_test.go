package soundcard

import (
	"errors"
	"fmt"
	"math"
	"slices"
	"testing"
	"time"

	"github.com/confer-rtc/confer/internal/media"
	"github.com/confer-rtc/confer/internal/testenv"
)

func open(t *testing.T, r Request) Stream {
	t.Helper()
	stream, err := Open(r)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(stream.Close)
	return stream
}

func TestJACKCarriesBothChannelsAtAnyRate(t *testing.T) {
	const period = 48 // of the tone, in frames
	for _, rate := range []int{48000, 44100, 96000} {
		t.Run(fmt.Sprint(rate), func(t *testing.T) {
			testenv.StartJACK(t, rate, 256)
			n := 0
			open(t, Request{Direction: Playback, Name: "jack", Channels: 2, Period: 120, Buffer: 4800, Samples: func(out []int16, _ int, _ time.Duration) {
				for frame := range slices.Chunk(out, 2) {
					frame[0], frame[1], n = int16(10000*math.Sin(2*math.Pi*float64(n)/period)), 3000, n+1
				}
			}})
			var heard testenv.Log[media.Stereo]
			open(t, Request{Name: "jack:confer-out", Samples: func(in []int16, channels int, _ time.Duration) {
				for frame := range slices.Chunk(in, channels) {
					heard.Add(media.Stereo(frame))
				}
			}})
			frames, right, peak := heard.First(t, media.SampleRate)[media.SampleRate/2:], 0, int16(0)
			for i, frame := range frames[period:] {
				if peak = max(peak, frame[0]); math.Abs(float64(frame[0]-frames[i][0])) < 20 && math.Abs(float64(frame[1]-3000)) < 20 {
					right++
				}
			}
			if right < len(frames)*8/10 || peak < 9900 {
				t.Errorf("%d of %d frames are right, with a peak of %d", right, len(frames), peak)
			}
		})
	}
}

func TestJACKIsListedAndItsFaultsAreNamed(t *testing.T) {
	t.Setenv("JACK_DEFAULT_SERVER", "absent")
	t.Setenv("PULSE_SERVER", "unix:/nonexistent")
	r := Request{Name: "jack", Samples: func([]int16, int, time.Duration) {}}
	if _, err := Open(r); !errors.Is(err, ErrNoJACK) {
		t.Errorf("with no server: %v", err)
	}
	testenv.StartJACK(t, 48000, 1024)
	if devices, _ := List(Capture); !slices.Contains(devices, media.Device{Name: "jack", Description: "JACK"}) {
		t.Errorf("the devices are %v", devices)
	}
	if channels := open(t, r).Channels(); channels != 4 {
		t.Errorf("the card's four inputs gave %d channels", channels)
	}
	r.Name = "jack:piano"
	if _, err := Open(r); !errors.Is(err, ErrUnknown) {
		t.Errorf("for a client that is not there: %v", err)
	}
}
