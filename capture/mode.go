package capture

import (
	"cmp"
	"math"
	"slices"

	"github.com/confer-rtc/confer/internal/media"
)

// offer is a mode that a camera lists, in one pixel format.
type offer struct {
	Mode
	code uint32 // V4L2's name for the format
}

// rankOffers sorts the best offer first. Reaching the wanted rate comes before everything, because
// a USB 2 camera lists 720p uncompressed but gives it at 10 fps. Then come the largest size that
// is not above the wish, or else the smallest, and the format that is cheapest to convert.
func rankOffers(offers []offer, want Mode) {
	// 29.97 counts as 30.
	rate := func(o offer) float64 { return math.Round(min(o.FPS, want.FPS)) }
	fit := func(o offer) int {
		if o.Size.Width <= want.Size.Width && o.Size.Height <= want.Size.Height {
			return o.Size.Pixels()
		}
		return -o.Size.Pixels()
	}
	// A thumbnail is no use however quick it is.
	usable := func(o offer) int { return min(1, 16*o.Size.Pixels()/want.Size.Pixels()) }
	slices.SortStableFunc(offers, func(a, b offer) int {
		return cmp.Or(
			cmp.Compare(usable(b), usable(a)),
			cmp.Compare(rate(b), rate(a)),
			cmp.Compare(fit(b), fit(a)),
			cmp.Compare(pixelFormats[a.code], pixelFormats[b.code]),
			cmp.Compare(math.Abs(a.FPS-want.FPS), math.Abs(b.FPS-want.FPS)))
	})
}

// pixelFormats holds the formats that can be converted, by their V4L2 codes.
var pixelFormats = map[uint32]media.Format{
	fourCC("YU12"): media.I420,
	fourCC("NV12"): media.NV12,
	fourCC("YUYV"): media.YUYV,
	fourCC("MJPG"): media.MJPEG,
	fourCC("JPEG"): media.MJPEG,
}

func fourCC(s string) uint32 {
	return uint32(s[0]) | uint32(s[1])<<8 | uint32(s[2])<<16 | uint32(s[3])<<24
}
