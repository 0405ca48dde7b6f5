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

func (o offer) format() media.Format { return pixelFormats[o.code] }

// chooseOffers returns the offers that can be used, the best first. H.264 cannot be coded to fit the
// path without being decoded, so unless it is preferred it has to earn its place by reaching the wish.
func chooseOffers(offers []offer, o VideoOptions) []offer {
	offers = slices.DeleteFunc(offers, func(f offer) bool { return f.format() == media.AnnexB && !o.H264 })
	rankOffers(offers, o.Want)
	class := func(f offer) int {
		switch coded := f.format() == media.AnnexB; {
		case coded && o.PreferH264:
			return 0
		case coded && (f.Size != o.Want.Size || math.Round(f.FPS) < math.Round(o.Want.FPS)):
			return 2
		case f.format() == media.Grey:
			return 3
		}
		return 1
	}
	slices.SortStableFunc(offers, func(a, b offer) int { return class(a) - class(b) })
	return offers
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
			cmp.Compare(slices.Index(cheapestFirst, a.format()), slices.Index(cheapestFirst, b.format())),
			cmp.Compare(math.Abs(a.FPS-want.FPS), math.Abs(b.FPS-want.FPS)))
	})
}

var cheapestFirst = []media.Format{
	media.Grey, media.I420, media.NV12, media.YUYV, media.UYVY, media.BGRX, media.RGBX, media.BGR, media.RGB, media.MJPEG, media.AnnexB,
}

// pixelFormats holds the formats that can be used, by their V4L2 codes.
var pixelFormats = map[uint32]media.Format{
	fourCC("YU12"): media.I420,
	fourCC("YM12"): media.I420, // with a buffer for each plane
	fourCC("NV12"): media.NV12,
	fourCC("NM12"): media.NV12, // likewise
	fourCC("YUYV"): media.YUYV,
	fourCC("UYVY"): media.UYVY,
	fourCC("GREY"): media.Grey,
	fourCC("RGB3"): media.RGB,
	fourCC("BGR3"): media.BGR,
	fourCC("XB24"): media.RGBX,
	fourCC("XR24"): media.BGRX,
	fourCC("MJPG"): media.MJPEG,
	fourCC("JPEG"): media.MJPEG,
	fourCC("H264"): media.AnnexB,
}

func fourCC(s string) uint32 {
	return uint32(s[0]) | uint32(s[1])<<8 | uint32(s[2])<<16 | uint32(s[3])<<24
}
