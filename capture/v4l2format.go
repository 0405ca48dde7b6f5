package capture

/*
#include <linux/videodev2.h>

// The two forms of a format are in a union, and one is packed, so Go cannot reach into them.
typedef struct { __u32 width, height, code, field, colorspace, encoding, quantization, strides[3]; } pixels;

static void wish(struct v4l2_format *f, __u32 width, __u32 height, __u32 code) {
	if (V4L2_TYPE_IS_MULTIPLANAR(f->type)) {
		f->fmt.pix_mp = (struct v4l2_pix_format_mplane){.width = width, .height = height, .pixelformat = code, .field = V4L2_FIELD_NONE};
	} else {
		f->fmt.pix = (struct v4l2_pix_format){.width = width, .height = height, .pixelformat = code, .field = V4L2_FIELD_NONE};
	}
}

static pixels pixels_of(struct v4l2_format *f) {
	if (!V4L2_TYPE_IS_MULTIPLANAR(f->type)) {
		struct v4l2_pix_format p = f->fmt.pix;
		return (pixels){p.width, p.height, p.pixelformat, p.field, p.colorspace, p.ycbcr_enc, p.quantization, {p.bytesperline}};
	}
	struct v4l2_pix_format_mplane p = f->fmt.pix_mp;
	pixels out = {p.width, p.height, p.pixelformat, p.field, p.colorspace, p.ycbcr_enc, p.quantization};
	for (int i = 0; i < p.num_planes && i < 3; i++) out.strides[i] = p.plane_fmt[i].bytesperline;
	return out;
}

static __u32 encoding_of(pixels p) { return p.encoding ? p.encoding : V4L2_MAP_YCBCR_ENC_DEFAULT(p.colorspace); }

static __u32 quantization_of(pixels p, _Bool rgb) {
	return p.quantization ? p.quantization : V4L2_MAP_QUANTIZATION_DEFAULT(rgb, p.colorspace, encoding_of(p));
}
*/
import "C"

import (
	"errors"
	"math"

	"github.com/confer-rtc/confer/internal/media"
)

// squareEnough is how far from square a pixel may be and not be scaled. A sensor's area is often a
// few pixels larger than the picture.
const squareEnough = 0.02

func (n *node) setFormat(size media.Size, code uint32) error {
	format := C.struct_v4l2_format{_type: n.kind}
	C.wish(&format, C.__u32(size.Width), C.__u32(size.Height), C.__u32(code))
	return ioctl(n, C.VIDIOC_S_FMT, &format)
}

// readFormat takes what the driver has granted.
func (n *node) readFormat() error {
	format := C.struct_v4l2_format{_type: n.kind}
	if err := ioctl(n, C.VIDIOC_G_FMT, &format); err != nil {
		return err
	}
	p := C.pixels_of(&format)
	l := layout{size: media.Size{Width: int(p.width), Height: int(p.height)}}
	var known bool
	if l.format, known = pixelFormats[uint32(p.code)]; !known {
		return errors.New("it chose a pixel format that cannot be converted")
	}
	for i, stride := range p.strides {
		l.strides[i] = int(stride)
	}
	aspect := n.pixelAspect(l.size, p.field == C.V4L2_FIELD_TOP || p.field == C.V4L2_FIELD_BOTTOM || p.field == C.V4L2_FIELD_ALTERNATE)
	switch p.field {
	case C.V4L2_FIELD_INTERLACED, C.V4L2_FIELD_INTERLACED_TB, C.V4L2_FIELD_INTERLACED_BT:
		l.look.Interlaced = true
	case C.V4L2_FIELD_SEQ_TB, C.V4L2_FIELD_SEQ_BT:
		l.stacked, l.size.Height, aspect = true, l.size.Height/2, aspect/2
	}
	if math.Abs(aspect-1) > squareEnough {
		l.look.PixelAspect = aspect
	}
	// A JPEG has its own matrix and range, whatever the driver says.
	if l.format != media.MJPEG {
		// Unless told otherwise, players take grey to have the range of RGB, and so it comes from sensors.
		l.look.FullRange = C.quantization_of(p, C._Bool(l.format.IsRGB() || l.format == media.Grey)) == C.V4L2_QUANTIZATION_FULL_RANGE
		switch C.encoding_of(p) {
		case C.V4L2_YCBCR_ENC_709, C.V4L2_YCBCR_ENC_XV709:
			l.look.Matrix = media.BT709
		case C.V4L2_YCBCR_ENC_BT2020, C.V4L2_YCBCR_ENC_BT2020_CONST_LUM:
			l.look.Matrix = media.BT2020
		case C.V4L2_YCBCR_ENC_SMPTE240M:
			l.look.Matrix = media.SMPTE240M
		}
	}
	n.layout, n.alternate = l, p.field == C.V4L2_FIELD_ALTERNATE
	return l.size.Check()
}

// pixelAspect is the shape of the signal's pixels, times what the device's scaler does to it.
func (n *node) pixelAspect(size media.Size, oneField bool) float64 {
	aspect := 1.0
	signal := C.struct_v4l2_cropcap{_type: C.V4L2_BUF_TYPE_VIDEO_CAPTURE}
	if ioctl(n, C.VIDIOC_CROPCAP, &signal) == nil && signal.pixelaspect.numerator > 0 && signal.pixelaspect.denominator > 0 {
		aspect = inverse(signal.pixelaspect) // V4L2 gives height over width
	}
	shape := func(target C.__u32, otherwise float64) float64 {
		area := C.struct_v4l2_selection{_type: C.V4L2_BUF_TYPE_VIDEO_CAPTURE, target: target}
		if ioctl(n, C.VIDIOC_G_SELECTION, &area) != nil || area.r.width == 0 || area.r.height == 0 {
			return otherwise
		}
		return float64(area.r.width) / float64(area.r.height)
	}
	stored := shape(C.V4L2_SEL_TGT_COMPOSE, float64(size.Width)/float64(size.Height))
	unscaled := stored
	if oneField {
		unscaled /= 2
	}
	return aspect * shape(C.V4L2_SEL_TGT_CROP, unscaled) / stored
}
