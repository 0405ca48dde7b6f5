// Package media has the video frames, audio blocks and units that pass between the stages of a call.
package media

import (
	"fmt"
	"sync/atomic"
	"time"
)

// MaxSide and MaxPixels bound every picture, whether from a device, a file or a peer.
const (
	MaxSide   = 4096
	MaxPixels = 4096 * 2304
)

// Size is a picture's extent in pixels.
type Size struct{ Width, Height int }

// Pixels is the area.
func (s Size) Pixels() int { return s.Width * s.Height }

// Chroma is the size of each colour plane of an I420 picture.
func (s Size) Chroma() Size { return Size{(s.Width + 1) / 2, (s.Height + 1) / 2} }

func (s Size) String() string { return fmt.Sprintf("%dx%d", s.Width, s.Height) }

// Check returns an error if a picture of this size is empty or past the limits.
func (s Size) Check() error {
	if s.Width < 1 || s.Height < 1 {
		return fmt.Errorf("a picture of %v is empty", s)
	}
	if s.Width > MaxSide || s.Height > MaxSide || s.Pixels() > MaxPixels {
		return fmt.Errorf("a picture of %v is past the limit of %dx%d", s, MaxSide, MaxPixels/MaxSide)
	}
	return nil
}

// Format is the layout of a frame's bytes.
type Format int

// The formats of a frame. Every stage after convert sees I420 with no padding.
const (
	I420 Format = iota
	NV12
	YUYV
	MJPEG
	// AnnexB is one access unit of H.264, with a start code before each NAL unit. Such frames refer to
	// those before them, so a source leaves none out, unless it goes on with a keyframe.
	AnnexB
	UYVY
	Grey
	// These are named by a pixel's bytes, in order. X is unused.
	RGB
	BGR
	RGBX
	BGRX
)

// IsRGB reports whether the format has no luma and chroma, and so no matrix.
func (f Format) IsRGB() bool { return f >= RGB }

// Frame is one video frame. It is reference counted: whoever is handed a frame owns one reference and must release
// it, and nobody writes to a frame that has a second holder.
type Frame struct {
	Size
	Format Format
	// Stride is the bytes from one line of the first plane to the next. Zero means no padding.
	Stride int
	Data   []byte
	// Key marks an AnnexB frame from which decoding can start. Its parameter sets are in it.
	Key bool
	Look
	// Captured is on the capture clock of the machine that took the picture.
	Captured time.Time

	references atomic.Int32
	pool       *Pool
}

// Planes returns the three planes of an I420 frame without padding.
func (f *Frame) Planes() (y, u, v []byte) {
	luma, chroma := f.Pixels(), f.Chroma().Pixels()
	return f.Data[:luma], f.Data[luma : luma+chroma], f.Data[luma+chroma : luma+2*chroma]
}

// Hold adds a reference and returns the frame.
func (f *Frame) Hold() *Frame {
	f.references.Add(1)
	return f
}

// Release gives up a reference. The last one returns the frame to its pool.
func (f *Frame) Release() {
	switch left := f.references.Add(-1); {
	case left == 0:
		f.pool.put(f)
	case left < 0:
		panic("media: frame released twice")
	}
}
