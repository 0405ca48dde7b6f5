package soundcard

import (
	"errors"
	"fmt"
	"math"
	"os/exec"
	"slices"
	"syscall"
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

func TestJACKKeepsTimeThroughCyclesThatAnotherClientSpoils(t *testing.T) {
	const period = 2048
	testenv.StartImpatientJACK(t, media.SampleRate, period)
	metronome := exec.Command("jack_metro", "-b", "60")
	testenv.Serve(t, metronome)
	// The server is slow to give up on a client that was killed.
	defer func() { _, _ = metronome.Process.Signal(syscall.SIGTERM), metronome.Wait() }()
	// Each log has an entry for a cycle's worth of frames.
	count := func(name string, cycles *testenv.Log[bool]) Request {
		return Request{Name: name, Samples: func(in []int16, channels int, _ time.Duration) {
			for range len(in) / channels / period {
				cycles.Add(true)
			}
		}}
	}
	var ofCard, ofMetronome testenv.Log[bool]
	open(t, count("jack", &ofCard))
	for limit := time.Now().Add(time.Minute); exec.Command("jack_connect", "metro:60_bpm", "system:playback_1").Run() != nil; {
		if time.Now().After(limit) {
			t.Fatal("the metronome has no port")
		}
	}
	open(t, count("jack:metro", &ofMetronome))
	// lead is the least by which the card is ahead, since either count may be delivered late.
	lead := func() int {
		least := math.MaxInt
		for range 4 {
			cycles := len(ofMetronome.First(t, len(ofMetronome.All())+1))
			least = min(least, len(ofCard.All())-cycles)
		}
		return least
	}
	before := lead()
	if err := metronome.Process.Signal(syscall.SIGSTOP); err != nil {
		t.Fatal(err)
	}
	time.Sleep(media.SampleTime(7 * period))
	if err := metronome.Process.Signal(syscall.SIGCONT); err != nil {
		t.Fatal(err)
	}
	if lost := lead() - before; lost > 2 {
		t.Errorf("%d cycles are missing", lost)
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
