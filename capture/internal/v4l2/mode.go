package v4l2

import (
	"cmp"
	"math"
	"slices"

	"github.com/confer-rtc/confer/capture/internal/source"
	"github.com/confer-rtc/confer/internal/media"
)

// deviceMode is a mode that a camera lists, in one pixel format.
type deviceMode struct {
	source.Mode
	code uint32 // V4L2's name for the format
}

func (o deviceMode) format() media.Format { return pixelFormats[o.code] }

// chooseModes returns the modes that can be used, the best first. A camera's H.264 cannot be adapted to the network
// without transcoding, so unless it is preferred it competes only if it has the wanted size and rate.
func chooseModes(modes []deviceMode, o source.VideoOptions) []deviceMode {
	modes = slices.DeleteFunc(modes, func(f deviceMode) bool { return f.format() == media.AnnexB && !o.H264 })
	rankModes(modes, o.Want)
	class := func(f deviceMode) int {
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
	slices.SortStableFunc(modes, func(a, b deviceMode) int { return class(a) - class(b) })
	return modes
}

// rankModes sorts the best mode first. The frame rate counts most, because a USB 2 camera lists uncompressed 720p but
// gives it at 10 fps. Next is the largest size within the wanted one, or else the smallest, and last the format that
// is cheapest to convert.
func rankModes(modes []deviceMode, want source.Mode) {
	// 29.97 counts as 30.
	rate := func(o deviceMode) float64 { return math.Round(min(o.FPS, want.FPS)) }
	fit := func(o deviceMode) int {
		if o.Size.Width <= want.Size.Width && o.Size.Height <= want.Size.Height {
			return o.Size.Pixels()
		}
		return -o.Size.Pixels()
	}
	// A size below a sixteenth of the wanted area comes last, whatever its rate.
	usable := func(o deviceMode) int { return min(1, 16*o.Size.Pixels()/want.Size.Pixels()) }
	slices.SortStableFunc(modes, func(a, b deviceMode) int {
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
