package adapt

import (
	"testing"
	"time"

	"github.com/confer-rtc/confer/internal/media"
)

func TestFramesAreSlicedOnlyWhereThatSavesTime(t *testing.T) {
	large, little := media.Size{Width: 1280, Height: 720}, media.Size{Width: 640, Height: 360}
	for _, c := range []struct {
		codec               media.Codec
		size                media.Size
		spare, scarce, want bool
	}{
		{media.H264, large, true, false, true}, {media.H264, large, false, false, false}, {media.H264, large, true, true, false},
		{media.H264, little, true, false, false}, {media.VP8, large, true, false, false},
	} {
		s := NewState(false)
		if c.scarce {
			s.quantizer.average = scarceQuantizer + 1
		}
		in := Input{Wishes: Wishes{Size: large}, Grant: Grant{FastH264: true, SpareCore: c.spare}, Path: Path{VP8: c.codec == media.VP8, H264: c.codec == media.H264}}
		if settings := s.chooseSettings(time.Now(), &in, c.size); settings.Sliced != c.want {
			t.Errorf("%+v: %+v", c, settings)
		}
	}
}
