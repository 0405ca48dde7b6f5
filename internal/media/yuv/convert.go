// Package yuv converts, scales, rotates and deinterlaces video frames, with libyuv and libjpeg-turbo.
package yuv

/*
#cgo LDFLAGS: -lyuv
#include <libyuv.h>
*/
import "C"

import (
	"errors"
	"fmt"

	"github.com/confer-rtc/confer/internal/media"
)

// Converter turns frames of any raw format or MJPEG into I420 without padding, with the zero media.Look. Its zero
// value is ready. Except for Size, it is not safe for concurrent use.
type Converter struct {
	// Orientation is applied last. It must not change once the converter is in use.
	Orientation media.Orientation

	pool     media.Pool
	decoded  []byte // the planes of a JPEG
	levelled []byte // one colour plane on its way to being scaled
}

// Convert consumes raw's reference, also when it fails, and returns the picture as a player would
// show it. A frame that needs no work is returned as it is. A failure concerns this frame alone.
func (c *Converter) Convert(raw *media.Frame) (*media.Frame, error) {
	f, stored := raw, describe(raw)
	// Each step consumes the frame that the last one gave.
	step := func(next *media.Frame) {
		if next != f {
			next.Captured = f.Captured
			f.Release()
			f = next
		}
	}
	planar, err := c.planar(raw, stored.FullRange)
	if err != nil {
		raw.Release()
		return nil, err
	}
	colours := colourMatrix(raw.Format, stored.Look)
	step(planar)
	if stored.Interlaced {
		step(c.deinterlace(f))
	}
	if colours != sameColours {
		step(c.recolour(f, colours))
	}
	// A JPEG's luma may itself be subsampled, so the size is taken from its header.
	if size := squarePixels(stored.size, stored.PixelAspect); size != f.Size && size.Check() == nil {
		stretched := c.pool.I420(size)
		Scale(stretched, f)
		step(stretched)
	}
	step(c.rotate(f, stored.orientation))
	step(c.rotate(f, c.Orientation))
	if f.Look != (media.Look{}) {
		// The pixels needed no change, but the Look must be cleared. The frame may have other holders, so it is
		// copied.
		plain := c.pool.I420(f.Size)
		copy(plain.Data, f.Data)
		step(plain)
	}
	return f, nil
}

// Size is the size of the frame that Convert would return, for AnnexB after decoding. It converts nothing, and any
// goroutine may call it.
func (c *Converter) Size(raw *media.Frame) media.Size {
	stored := describe(raw)
	return c.Orientation.Of(stored.orientation.Of(squarePixels(stored.size, stored.PixelAspect)))
}

// description is what a frame, and the header of a JPEG in it, say about the picture.
type description struct {
	size media.Size
	media.Look
	orientation media.Orientation
}

func describe(raw *media.Frame) description {
	d := description{size: raw.Size, Look: raw.Look}
	if raw.Format == media.MJPEG {
		d.readJPEG(raw.Data)
	}
	return d
}

// planar returns raw's pixels as I420 without padding: raw itself, if it is that.
func (c *Converter) planar(raw *media.Frame, fullRange bool) (*media.Frame, error) {
	chroma := raw.Chroma()
	line, colourLines := raw.Width, 0
	switch raw.Format {
	case media.MJPEG:
		return c.decodeJPEG(raw.Data, fullRange)
	case media.I420, media.NV12:
		colourLines = 2 * chroma.Height
	case media.YUYV, media.UYVY:
		line = 4 * chroma.Width
	case media.RGB, media.BGR:
		line = 3 * raw.Width
	case media.RGBX, media.BGRX:
		line = 4 * raw.Width
	case media.Grey:
	default:
		return nil, errors.New("a coded picture has not been decoded")
	}
	if err := raw.Check(); err != nil {
		return nil, err
	}
	stride := max(raw.Stride, line)
	luma, halfStride := stride*raw.Height, (stride+1)/2
	if length := luma + halfStride*colourLines; len(raw.Data) < length {
		return nil, fmt.Errorf("a picture of %v has %d of its %d bytes", raw.Size, len(raw.Data), length)
	}
	if raw.Format == media.I420 && stride == line {
		return raw, nil
	}

	frame := c.pool.I420(raw.Size)
	planeY, planeU, planeV := frame.Planes()
	from, step, y, u, v := cBytes(raw.Data), C.int(stride), cBytes(planeY), cBytes(planeU), cBytes(planeV)
	width, height, half := C.int(raw.Width), C.int(raw.Height), C.int(chroma.Width)
	switch raw.Format {
	case media.YUYV:
		C.YUY2ToI420(from, step, y, width, u, half, v, half, width, height)
	case media.UYVY:
		C.UYVYToI420(from, step, y, width, u, half, v, half, width, height)
	case media.Grey:
		C.I400ToI420(from, step, y, width, u, half, v, half, width, height)
	case media.RGB: // libyuv names the bytes from last to first
		C.RAWToI420(from, step, y, width, u, half, v, half, width, height)
	case media.BGR:
		C.RGB24ToI420(from, step, y, width, u, half, v, half, width, height)
	case media.RGBX:
		C.ABGRToI420(from, step, y, width, u, half, v, half, width, height)
	case media.BGRX:
		C.ARGBToI420(from, step, y, width, u, half, v, half, width, height)
	case media.NV12:
		C.NV12ToI420(from, step, cBytes(raw.Data[luma:]), C.int(2*halfStride), y, width, u, half, v, half, width, height)
	default:
		C.I420Copy(from, step, cBytes(raw.Data[luma:]), C.int(halfStride),
			cBytes(raw.Data[luma+halfStride*chroma.Height:]), C.int(halfStride), y, width, u, half, v, half, width, height)
	}
	return frame, nil
}

func cBytes(b []byte) *C.uint8_t { return (*C.uint8_t)(&b[0]) }
