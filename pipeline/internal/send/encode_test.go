package send

import (
	"testing"

	"github.com/confer-rtc/confer/internal/codec"
	"github.com/confer-rtc/confer/internal/codec/vp8"
	"github.com/confer-rtc/confer/internal/media"
)

func TestTheOldSizeServesUntilTheNewEncoderIsReady(t *testing.T) {
	large, small := media.Size{Width: 320, Height: 180}, media.Size{Width: 160, Height: 90}
	e := encoders{codecs: codec.Set{vp8.Codec{}}}
	defer e.close()
	expect := func(wanted, size media.Size) {
		t.Helper()
		if got := e.sizeFor(setup{size: wanted}); got != size {
			t.Errorf("wanting %v gave %v, and should give %v", wanted, got, size)
		}
	}
	slow := make(chan struct{})
	e.prepare(setup{size: large}, func(settings codec.Settings) codec.Encoder { <-slow; return vp8.Codec{}.NewEncoder(settings) })
	expect(large, media.Size{})
	close(slow)
	e.working.Wait()
	expect(large, large)
	expect(small, large)
	e.working.Wait()
	expect(small, small)
}

func TestOnlyAPictureOfTheSameShapeStandsIn(t *testing.T) {
	for size, want := range map[media.Size]bool{{Width: 160, Height: 90}: true, {Width: 482, Height: 270}: true, {Width: 640, Height: 480}: false, {}: false} {
		if sameAspect(size, media.Size{Width: 1280, Height: 720}) != want {
			t.Errorf("%v: want %t", size, want)
		}
	}
}
