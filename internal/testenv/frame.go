package testenv

import (
	"bytes"

	"github.com/confer-rtc/confer/internal/media"
)

var frames media.Pool

// FlatFrame returns a video frame of one colour.
func FlatFrame(width, height int, y, u, v byte) *media.Frame {
	f := frames.I420(media.Size{Width: width, Height: height})
	luma, blue, red := f.Planes()
	Paint(luma, y)
	Paint(blue, u)
	Paint(red, v)
	return f
}

// Paint sets every sample of a plane, or of a part of one.
func Paint(plane []byte, value byte) { copy(plane, bytes.Repeat([]byte{value}, len(plane))) }
