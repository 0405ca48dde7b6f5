package yuv

// #include <libyuv.h>
import "C"

import "github.com/confer-rtc/confer/internal/media"

// TurnRGBX fills dst with src, turned clockwise by a multiple of 90 degrees and then, with mirror, flipped
// from left to right. Both are RGBX, or both BGRX, and have no padding.
func TurnRGBX(dst, src *media.Frame, degrees int, mirror bool) {
	_, _ = src.Data[4*src.Pixels()-1], dst.Data[4*src.Pixels()-1] // C checks no bounds
	turned, height := media.Orientation{Rotate: degrees}.Of(src.Size), src.Height
	if mirror { // libyuv can only flip first, and only from top to bottom
		degrees, height = (540-degrees)%360, -height
	}
	C.ARGBRotate(first(src.Data), C.int(4*src.Width), first(dst.Data), C.int(4*turned.Width), C.int(src.Width), C.int(height), C.enum_RotationMode(degrees))
	dst.Size, dst.Stride, dst.Format = turned, 4*turned.Width, src.Format
}
