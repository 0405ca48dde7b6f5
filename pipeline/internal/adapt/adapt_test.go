package adapt

import (
	"testing"
	"time"

	"github.com/confer-rtc/confer/internal/media"
	"github.com/confer-rtc/confer/net/stream"
)

// The simulations in package sendqueue test Decide over emulated paths.

func ample() Input {
	return Input{
		CameraFPS: 30, Wishes: Wishes{Size: media.Size{Width: 1280, Height: 720}, FPS: 30}, Grant: Grant{FPS: Unlimited},
		Path: Path{Status: stream.Status{Rate: mbps, Share: mbps}, VP8: true},
	}
}

func TestEachInputLimitsThePlan(t *testing.T) {
	for name, c := range map[string]struct {
		change func(*Input)
		height int
		fps    float64
		limit  string
	}{
		"nothing":       {func(*Input) {}, 720, 30, ""},
		"the user":      {func(in *Input) { in.Wishes.FPS = 10 }, 720, 10, ""},
		"the tile":      {func(in *Input) { in.Shown = Covering(in.Wishes.Size, media.Size{Width: 600, Height: 340}) }, 360, 30, ""},
		"the processor": {func(in *Input) { in.Grant = Grant{Step: 2, FPS: 20} }, 360, 20, "processor"},
		"the path":      {func(in *Input) { in.Path.Share = 20 * kbps }, 0, 0, "network"},
	} {
		in := ample()
		c.change(&in)
		if p, _ := Decide(NewState(false), time.Unix(1, 0), in); p.Size.Height != c.height || p.FPS != c.fps || p.Limit != c.limit {
			t.Errorf("limited by %s: %+v", name, p)
		}
	}
}

func TestOverflowLowersTheRateWithinAFrame(t *testing.T) {
	var s State
	var d FrameDropper
	at := func(frame int) time.Time { return time.Unix(0, 0).Add(time.Duration(frame) * time.Second / 30) }
	fps, taken := s.Overflow(at(1), Plan{WantedFPS: 30, FPS: 30, PathFPS: 30}).WantedFPS, 0
	for frame := 2; frame < 32; frame++ {
		if d.Due(at(frame), fps, 30) {
			d.Take(at(frame), fps, 30)
			taken++
		}
	}
	if taken < 20 || taken > 22 {
		t.Errorf("%d frames were taken at %v fps", taken, fps)
	}
	if s.raiseFPS(at(32), 30, 30, 10); s.capFPS(30) < 20 {
		t.Errorf("without an overflow the rate falls to %v", s.capFPS(30))
	}
	if s.raiseFPS(at(33), 30, 30, 30); s.capFPS(30) != 30 {
		t.Errorf("with an empty buffer the rate stays at %v", s.capFPS(30))
	}
}

func TestAFrameThatCannotShrinkKeepsItsBitsWhenTheProcessorIsShort(t *testing.T) {
	in := ample()
	in.Wishes.Size, in.Grant.Step = media.Size{Width: 160, Height: 96}, 2
	if p, s := Decide(NewState(false), time.Time{}, in); s.budget < 3000 || p.Limit != "" {
		t.Errorf("a frame gets %v, limited by %q", s.budget, p.Limit)
	}
}
