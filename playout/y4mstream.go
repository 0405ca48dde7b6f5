package playout

import (
	"fmt"
	"image"

	"github.com/confer-rtc/confer/internal/media"
	"github.com/confer-rtc/confer/internal/media/yuv"
	"github.com/confer-rtc/confer/playout/internal/sink"
	"github.com/confer-rtc/confer/playout/internal/window/layout"
)

var frameHeader = []byte("FRAME\n")

// y4mStream writes frames of one size as Y4M.
type y4mStream struct {
	out  *sink.Sink
	size media.Size // if zero, the first frame sets it
	fps  int
	pool media.Pool
}

// write composes the frames into one, and releases them. If there are several, items has an entry for each.
// With none it writes black, which must not be the first frame.
func (s *y4mStream) write(frames []*media.Frame, items []layout.Item) error {
	if s.size == (media.Size{}) {
		s.size = frames[0].Size
	}
	var f *media.Frame
	size := s.size
	if len(frames) == 1 && frames[0].Size == size {
		f = frames[0]
	} else {
		f = s.compose(frames, items)
	}
	defer f.Release()
	header := frameHeader
	if s.out.Written() == 0 {
		header = fmt.Appendf(nil, "YUV4MPEG2 W%d H%d F%d:1 Ip A1:1 C420jpeg\n%s", size.Width, size.Height, s.fps, frameHeader)
		s.out.Reserve(len(header) + len(f.Data))
	}
	return s.out.Write(header, f.Data[:size.Pixels()+2*size.Chroma().Pixels()])
}

func (s *y4mStream) compose(frames []*media.Frame, items []layout.Item) *media.Frame {
	f := s.pool.I420(s.size)
	cells := []image.Rectangle{image.Rect(0, 0, f.Width, f.Height)}
	if len(frames) > 1 {
		cells, _ = layout.Stage(cells[0], items)
	}
	if len(frames) != 1 {
		paint(f.Data[:f.Pixels()], 16)
		paint(f.Data[f.Pixels():], 128)
	}
	for i, p := range frames {
		if !cells[i].Empty() {
			yuv.Fit(f, cells[i], p)
		}
		p.Release()
	}
	return f
}

func paint(plane []byte, value byte) {
	plane[0] = value
	for done := 1; done < len(plane); done *= 2 {
		copy(plane[done:], plane[:done])
	}
}
