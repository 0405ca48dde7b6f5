package yuv

// #include <libyuv.h>
import "C"

import "github.com/confer-rtc/confer/internal/media"

// ScaleRGBX fills dst, which has no padding, with src. Both are RGBX, or both BGRX. At the same size it is a copy.
func ScaleRGBX(dst, src *media.Frame) {
	stride := max(src.Stride, 4*src.Width)
	_, _ = src.Data[stride*(src.Height-1)+4*src.Width-1], dst.Data[4*dst.Pixels()-1] // C checks no bounds
	C.ARGBScale(first(src.Data), C.int(stride), C.int(src.Width), C.int(src.Height),
		first(dst.Data), C.int(4*dst.Width), C.int(dst.Width), C.int(dst.Height), C.kFilterBilinear)
}
