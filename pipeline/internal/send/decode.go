package send

import (
	"errors"
	"sync"

	"github.com/confer-rtc/confer/internal/codec"
	"github.com/confer-rtc/confer/internal/codec/h264/annexb"
	"github.com/confer-rtc/confer/internal/media"
)

const (
	// At these limits the kept frames are decoded although nobody needs them, since some streams never have
	// another keyframe. If the decoder is still busy they are dropped, up to the next keyframe or SPS.
	keptFrames, keptBytes = 600, 16 << 20
	// laneFrames is the most that convert decodes itself in one event.
	laneFrames = 3
)

// cameraDecoder decodes a camera's H.264 only while somebody needs it decoded. Otherwise it keeps the
// frames since the last keyframe, so that it can catch up without waiting for the next. That is slow
// work, and is done off the lane.
type cameraDecoder struct {
	codec   codec.Video
	pending []*media.Frame
	bytes   int
	broken  bool // frames are missing since the last keyframe
	wanted  bool // newest has been called since the last put

	decoder  codec.Decoder // nil at rest, and while it is catching up
	away     bool
	caughtUp chan decoding
	working  sync.WaitGroup
}

// decoding is a decoder and what it made of some frames.
type decoding struct {
	decoder codec.Decoder
	frame   *media.Frame // the newest, or nil
	err     error
}

func newCameraDecoder(c codec.Video) cameraDecoder {
	return cameraDecoder{codec: c, caughtUp: make(chan decoding, 1)}
}

// put consumes a frame.
func (d *cameraDecoder) put(f *media.Frame) {
	switch {
	case f.Key || d.broken && annexb.StartsWithSPS(f.Data):
		d.drop()
		if d.broken = false; !d.wanted {
			d.rest()
		}
	case len(d.pending) == keptFrames || d.bytes > keptBytes:
		d.collect().discard()
		if d.broken = d.away; d.broken {
			d.drop()
		} else {
			d.catchUp(false)
		}
	}
	if d.wanted = false; d.broken {
		f.Release()
		return
	}
	d.pending, d.bytes = append(d.pending, f), d.bytes+len(f.Data)
}

func (d *cameraDecoder) drop() {
	for _, f := range d.pending {
		f.Release()
	}
	d.pending, d.bytes = d.pending[:0], 0
}

// collect takes the decoder back if it has caught up.
func (d *cameraDecoder) collect() (result decoding) {
	select {
	case result = <-d.caughtUp:
		d.decoder, d.away = result.decoder, false
	default:
	}
	return result
}

// rest gives the decoder's memory back.
func (d *cameraDecoder) rest() {
	d.collect().discard()
	if d.decoder != nil {
		d.working.Go(d.decoder.Close)
		d.decoder = nil
	}
}

// newest returns the latest decoded frame, or nil.
func (d *cameraDecoder) newest() (*media.Frame, error) {
	d.wanted = true
	result, frames := d.collect(), d.pending
	switch {
	case d.away:
	case d.decoder != nil && len(frames) <= laneFrames:
		result.decoder = d.decoder
		result.decode(frames)
		d.pending, d.bytes = frames[:0], 0
	default:
		d.catchUp(true)
	}
	return result.frame, result.err
}

// catchUp lends the decoder to a goroutine, with the frames that wait.
func (d *cameraDecoder) catchUp(wanted bool) {
	lent, frames := decoding{decoder: d.decoder}, d.pending
	d.decoder, d.away, d.pending, d.bytes = nil, true, nil, 0
	d.working.Go(func() {
		if lent.decoder == nil {
			lent.decoder = d.codec.NewDecoder() // which may have a library to load
		}
		if lent.decode(frames); !wanted { // the frame may be from while the camera was off
			lent.discard()
			lent.frame = nil
		}
		d.caughtUp <- lent
	})
}

func (r decoding) discard() {
	if r.frame != nil {
		r.frame.Release()
	}
}

// decode consumes the frames.
func (r *decoding) decode(frames []*media.Frame) {
	for _, f := range frames {
		frame, err := r.decoder.Decode(f.Data)
		if err != nil && !errors.Is(err, codec.ErrNeedKey) {
			r.err = err
		}
		if frame != nil {
			r.discard()
			r.frame, frame.Captured = frame, f.Captured
		}
		f.Release()
	}
}

func (d *cameraDecoder) close() {
	d.working.Wait()
	d.drop()
	d.rest()
	d.working.Wait()
}
