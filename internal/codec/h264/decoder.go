package h264

import (
	"errors"
	"fmt"
	"unsafe"

	"github.com/confer-rtc/confer/internal/codec"
	"github.com/confer-rtc/confer/internal/codec/h264/annexb"
	"github.com/confer-rtc/confer/internal/media"
)

var errDamaged = errors.New("the frame is damaged")

// image is a picture in a library's memory. It has no size if there is none to show.
type image struct {
	media.Size
	planes  [3]unsafe.Pointer
	strides [3]int
}

type libraryDecoder interface {
	// decode returns an image that is valid until the next call.
	decode(data []byte) (image, error)
	close()
}

// decoder is what the libraries' decoders have in common.
type decoder struct {
	open    func() (libraryDecoder, error)
	library libraryDecoder // nil while it waits for a keyframe
	look    media.Look
	pool    media.Pool
}

// Decode takes only a keyframe after any error.
func (d *decoder) Decode(data []byte) (*media.Frame, error) {
	decoded, err := d.run(data)
	if err != nil {
		d.Close()
		return nil, fmt.Errorf("H.264 decode: %w", err)
	}
	if decoded.Check() != nil {
		return nil, nil
	}
	picture := d.pool.Picture(decoded.Size)
	picture.Look = d.look
	y, u, v := picture.Planes()
	for i, plane := range [...][]byte{y, u, v} {
		size := decoded.Size
		if i > 0 {
			size = size.Chroma()
		}
		from := unsafe.Slice((*byte)(decoded.planes[i]), (size.Height-1)*decoded.strides[i]+size.Width)
		for line := range size.Height {
			copy(plane[line*size.Width:][:size.Width], from[line*decoded.strides[i]:])
		}
	}
	return picture, nil
}

// run lets no parameters reach the library that would make it take more memory than the limits allow.
func (d *decoder) run(data []byte) (image, error) {
	parameters, err := annexb.ReadParameters(data)
	switch {
	case errors.Is(err, annexb.ErrNoParameters) && d.library == nil:
		return image{}, codec.ErrNeedKey
	case errors.Is(err, annexb.ErrNoParameters):
	case err != nil:
		return image{}, err
	case !parameters.Plain:
		return image{}, errors.New("it is not 8-bit 4:2:0: have its source use the Main or the High profile")
	default:
		d.look = parameters.Look
	}
	if len(data) == 0 {
		return image{}, errDamaged
	}
	if d.library == nil {
		if d.library, err = d.open(); err != nil {
			return image{}, err
		}
	}
	return d.library.decode(data)
}

func (d *decoder) Close() {
	if d.library != nil {
		d.library.close()
		d.library = nil
	}
}
