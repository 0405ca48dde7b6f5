package ratecontrol

import (
	"testing"
	"time"

	"github.com/confer-rtc/confer/internal/codec"
	"github.com/confer-rtc/confer/internal/media"
)

func TestPicturesAreSlicedOnlyWhereThatSavesTime(t *testing.T) {
	large, little := media.Size{Width: 1280, Height: 720}, media.Size{Width: 640, Height: 360}
	for _, c := range []struct {
		codec               media.Codec
		size                media.Size
		spare, scarce, want bool
	}{
		{media.H264, large, true, false, true}, {media.H264, large, false, false, false}, {media.H264, large, true, true, false},
		{media.H264, little, true, false, false}, {media.VP8, large, true, false, false},
	} {
		coding := coding{thorough: c.scarce}
		if form, _ := coding.shape(time.Now(), Feed{Size: large, QuickH264: true, SpareCore: c.spare}, codec.Form{Codec: c.codec}, c.size); form.Sliced != c.want {
			t.Errorf("%+v: %+v", c, form)
		}
	}
}
