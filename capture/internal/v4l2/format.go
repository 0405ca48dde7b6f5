package v4l2

/*
#include <linux/videodev2.h>

// The two forms of a format are in a union, and one is packed, so Go cannot reach into them.
typedef struct { __u32 width, height, code, field, colorspace, encoding, quantization, strides[3]; } pixels;

static void request_format(struct v4l2_format *f, __u32 width, __u32 height, __u32 code) {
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

	"github.com/confer-rtc/confer/capture/internal/driver"
	"github.com/confer-rtc/confer/internal/media"
)

// squareEnough is how far a pixel's aspect ratio may be from 1 without being scaled. A sensor's area is often a few
// pixels larger than the frame.
const squareEnough = 0.02

func (d *Device) setFormat(size media.Size, code uint32) error {
	format := C.struct_v4l2_format{_type: d.bufferType}
	C.request_format(&format, C.__u32(size.Width), C.__u32(size.Height), C.__u32(code))
	return ioctl(d, C.VIDIOC_S_FMT, &format)
}

// readFormat reads the format that the driver has granted into d.layout.
func (d *Device) readFormat() error {
	format := C.struct_v4l2_format{_type: d.bufferType}
	if err := ioctl(d, C.VIDIOC_G_FMT, &format); err != nil {
		return err
	}
	p := C.pixels_of(&format)
	l := driver.Layout{Size: media.Size{Width: int(p.width), Height: int(p.height)}}
	var known bool
	if l.Format, known = pixelFormats[uint32(p.code)]; !known {
		return errors.New("it chose a pixel format that cannot be converted")
	}
	for i, stride := range p.strides {
		l.Strides[i] = int(stride)
	}
	aspect := d.pixelAspect(l.Size, p.field == C.V4L2_FIELD_TOP || p.field == C.V4L2_FIELD_BOTTOM || p.field == C.V4L2_FIELD_ALTERNATE)
	switch p.field {
	case C.V4L2_FIELD_INTERLACED, C.V4L2_FIELD_INTERLACED_TB, C.V4L2_FIELD_INTERLACED_BT:
		l.Look.Interlaced = true
	case C.V4L2_FIELD_SEQ_TB, C.V4L2_FIELD_SEQ_BT:
		l.SequentialFields, l.Size.Height, aspect = true, l.Size.Height/2, aspect/2
	}
	if math.Abs(aspect-1) > squareEnough {
		l.Look.PixelAspect = aspect
	}
	// A JPEG has its own matrix and range, whatever the driver says.
	if l.Format != media.MJPEG {
		// Grey is full range by default, like RGB. Sensors deliver it so, and players assume it.
		l.Look.FullRange = C.quantization_of(p, C._Bool(l.Format.IsRGB() || l.Format == media.Grey)) == C.V4L2_QUANTIZATION_FULL_RANGE
		switch C.encoding_of(p) {
		case C.V4L2_YCBCR_ENC_709, C.V4L2_YCBCR_ENC_XV709:
			l.Look.Matrix = media.BT709
		case C.V4L2_YCBCR_ENC_BT2020, C.V4L2_YCBCR_ENC_BT2020_CONST_LUM:
			l.Look.Matrix = media.BT2020
		case C.V4L2_YCBCR_ENC_SMPTE240M:
			l.Look.Matrix = media.SMPTE240M
		}
	}
	d.layout, d.alternate = l, p.field == C.V4L2_FIELD_ALTERNATE
	return l.Size.Check()
}

// pixelAspect is the pixel aspect ratio of the signal, times the distortion of the device's scaler.
func (d *Device) pixelAspect(size media.Size, oneField bool) float64 {
	aspect := 1.0
	signal := C.struct_v4l2_cropcap{_type: C.V4L2_BUF_TYPE_VIDEO_CAPTURE}
	if ioctl(d, C.VIDIOC_CROPCAP, &signal) == nil && signal.pixelaspect.numerator > 0 && signal.pixelaspect.denominator > 0 {
		aspect = inverse(signal.pixelaspect) // V4L2 gives height over width
	}
	shape := func(target C.__u32, otherwise float64) float64 {
		area := C.struct_v4l2_selection{_type: C.V4L2_BUF_TYPE_VIDEO_CAPTURE, target: target}
		if ioctl(d, C.VIDIOC_G_SELECTION, &area) != nil || area.r.width == 0 || area.r.height == 0 {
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
