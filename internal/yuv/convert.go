// Package yuv converts and scales pictures, with libyuv and libjpeg-turbo.
package yuv

/*
#cgo LDFLAGS: -lyuv
#include <libyuv.h>
*/
import "C"

import (
	"fmt"

	"github.com/confer-rtc/confer/internal/media"
)

// Converter turns pictures of any form into I420 of limited range, without padding.
// Its zero value is ready. It is not safe for concurrent use.
type Converter struct {
	pool     media.Pool
	decoded  []byte // the planes of a JPEG
	levelled []byte // one colour plane on its way to being scaled
}

// Picture consumes raw's reference, also when it fails, and returns the picture as I420. A frame
// that needs no work is returned as it is. A failure concerns this frame alone.
func (c *Converter) Picture(raw *media.Frame) (*media.Frame, error) {
	picture, err := c.convert(raw)
	if picture != raw {
		if err == nil {
			picture.Captured = raw.Captured
		}
		raw.Release()
	}
	return picture, err
}

func (c *Converter) convert(raw *media.Frame) (*media.Frame, error) {
	if raw.Format == media.MJPEG {
		return c.decodeJPEG(raw.Data)
	}
	if err := raw.Check(); err != nil {
		return nil, err
	}
	chroma := raw.Chroma()
	line := raw.Width
	if raw.Format == media.YUYV {
		line = 4 * chroma.Width
	}
	stride := max(raw.Stride, line)
	luma, halfStride := stride*raw.Height, (stride+1)/2
	length := luma
	if raw.Format != media.YUYV {
		length += 2 * halfStride * chroma.Height
	}
	if len(raw.Data) < length {
		return nil, fmt.Errorf("a picture of %v has %d of its %d bytes", raw.Size, len(raw.Data), length)
	}
	if raw.Format == media.I420 && stride == line {
		return raw, nil
	}

	picture := c.pool.Picture(raw.Size)
	y, u, v := picture.Planes()
	width, height, half := C.int(raw.Width), C.int(raw.Height), C.int(chroma.Width)
	switch raw.Format {
	case media.YUYV:
		C.YUY2ToI420(first(raw.Data), C.int(stride),
			first(y), width, first(u), half, first(v), half, width, height)
	case media.NV12:
		C.NV12ToI420(first(raw.Data), C.int(stride), first(raw.Data[luma:]), C.int(2*halfStride),
			first(y), width, first(u), half, first(v), half, width, height)
	default:
		C.I420Copy(first(raw.Data), C.int(stride), first(raw.Data[luma:]), C.int(halfStride),
			first(raw.Data[luma+halfStride*chroma.Height:]), C.int(halfStride),
			first(y), width, first(u), half, first(v), half, width, height)
	}
	return picture, nil
}

func first(b []byte) *C.uint8_t { return (*C.uint8_t)(&b[0]) }
