package h264

import (
	"errors"
	"fmt"

	"github.com/confer-rtc/confer/internal/codec"
	"github.com/confer-rtc/confer/internal/codec/h264/annexb"
	"github.com/confer-rtc/confer/internal/media"
)

var errDamaged = errors.New("the frame is damaged")

type libraryDecoder interface {
	// decode returns an image that is valid until the next call.
	decode(data []byte) (image, error)
	close()
}

// decoder is what the libraries' decoders have in common.
type decoder struct {
	open    func() (libraryDecoder, error)
	lenient bool
	library libraryDecoder // nil while it waits for a keyframe
	look    media.Look
	scratch []byte
	pool    media.Pool
}

// Decode takes only a keyframe after any error, unless it is lenient.
func (d *decoder) Decode(data []byte) (*media.Frame, error) {
	decoded, err := d.run(data)
	if err != nil {
		if !d.lenient {
			d.Close()
		}
		return nil, fmt.Errorf("H.264 decode: %w", err)
	}
	if decoded.Check() != nil {
		return nil, nil
	}
	picture := d.pool.I420(decoded.Size)
	picture.Look = d.look
	decoded.copyTo(picture)
	return picture, nil
}

// run checks each SPS first, so that none can make the library allocate more than the size limits allow.
func (d *decoder) run(data []byte) (image, error) {
	parameters, err := annexb.ReadParameters(data)
	switch {
	case errors.Is(err, annexb.ErrNoParameters) && d.library == nil:
		return image{}, codec.ErrNeedKey
	case errors.Is(err, annexb.ErrNoParameters):
	case err != nil:
		return image{}, err
	case !parameters.Plain && !d.lenient:
		return image{}, errors.New("it is not 8-bit 4:2:0: have its source use the Main or the High profile")
	default:
		d.look = parameters.Look
		d.look.Interlaced = parameters.Interlaced
	}
	data = d.withoutSEI(data)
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

// withoutSEI keeps only recovery points. No picture needs the other messages, and cameras often get them
// wrong, for which a strict library refuses the whole frame.
func (d *decoder) withoutSEI(data []byte) []byte {
	needless := func(unit []byte) bool { return annexb.Type(unit) == annexb.SEI && !annexb.IsRecoveryPoint(unit) }
	found := false
	for unit := range annexb.Units(data) {
		found = found || needless(unit)
	}
	if !found {
		return data
	}
	d.scratch = d.scratch[:0]
	for unit := range annexb.Units(data) {
		if !needless(unit) {
			d.scratch = append(append(d.scratch, annexb.StartCode...), unit...)
		}
	}
	return d.scratch
}

func (d *decoder) Close() {
	if d.library != nil {
		d.library.close()
		d.library = nil
	}
}
