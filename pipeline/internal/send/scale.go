package send

import (
	"cmp"

	"github.com/confer-rtc/confer/internal/media"
	"github.com/confer-rtc/confer/internal/yuv"
	"github.com/confer-rtc/confer/rbe"
)

func (v *videoTrack) scale(event *rbe.Event, _ struct{}) {
	picture, _, ok := v.newest.Take()
	if !ok {
		return
	}
	v.peer.mu.Lock()
	wanted := cmp.Or(v.peer.control.Target().Size, picture.Size)
	v.peer.mu.Unlock()
	size := v.encoders.sizeFor(wanted)
	if size != wanted && !sameShape(size, wanted) {
		picture.Release()
		return
	}
	if size != picture.Size {
		scaled := v.pool.Picture(size)
		yuv.Scale(scaled, picture)
		scaled.Captured = picture.Captured
		picture.Release()
		picture = scaled
	}
	v.encodePort.Emit(event, picture)
}

// sameShape allows for the rounding of small sizes. It is false if a is empty.
func sameShape(a, b media.Size) bool {
	x, y := a.Width*b.Height, a.Height*b.Width
	return 20*max(x-y, y-x) < x
}
