package yuv

// #include <libyuv.h>
import "C"

import "github.com/confer-rtc/confer/internal/media"

// ScaleRGBX fills dst, which has no padding, with src. Both are RGBX, or both BGRX. At the same size it is a copy.
func ScaleRGBX(dst, src *media.Frame) {
	stride := max(src.Stride, 4*src.Width)
	_, _ = src.Data[stride*(src.Height-1)+4*src.Width-1], dst.Data[4*dst.Pixels()-1] // C checks no bounds
	C.ARGBScale(cBytes(src.Data), C.int(stride), C.int(src.Width), C.int(src.Height),
		cBytes(dst.Data), C.int(4*dst.Width), C.int(dst.Width), C.int(dst.Height), C.kFilterBilinear)
}

// TurnRGBX fills dst with src, turned clockwise by a multiple of 90 degrees and then, with mirror, flipped
// from left to right. Both are RGBX, or both BGRX, and have no padding.
func TurnRGBX(dst, src *media.Frame, degrees int, mirror bool) {
	_, _ = src.Data[4*src.Pixels()-1], dst.Data[4*src.Pixels()-1] // C checks no bounds
	rotated, height := media.Orientation{Rotate: degrees}.Of(src.Size), src.Height
	if mirror { // libyuv can only flip first, and only from top to bottom
		degrees, height = (540-degrees)%360, -height
	}
	C.ARGBRotate(cBytes(src.Data), C.int(4*src.Width), cBytes(dst.Data), C.int(4*rotated.Width), C.int(src.Width), C.int(height), C.enum_RotationMode(degrees))
	dst.Size, dst.Stride, dst.Format = rotated, 4*rotated.Width, src.Format
}
