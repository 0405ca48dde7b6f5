package playout

import (
	"fmt"
	"image"

	"github.com/confer-rtc/confer/internal/media"
	"github.com/confer-rtc/confer/internal/media/yuv"
	"github.com/confer-rtc/confer/playout/internal/layout"
	"github.com/confer-rtc/confer/playout/internal/outlet"
)

var frameMark = []byte("FRAME\n")

// y4mStream writes frames of one size as Y4M.
type y4mStream struct {
	out  *outlet.Outlet
	size media.Size // if zero, the first picture sets it
	fps  int
	pool media.Pool
}

// write makes one frame of the pictures, and releases them. Where there are several, roles has an entry for each.
// With none, which cannot be the first frame, it is black.
func (s *y4mStream) write(pictures []*media.Frame, roles []layout.Picture) error {
	if s.size == (media.Size{}) {
		s.size = pictures[0].Size
	}
	var f *media.Frame
	size := s.size
	if len(pictures) == 1 && pictures[0].Size == size {
		f = pictures[0]
	} else {
		f = s.compose(pictures, roles)
	}
	defer f.Release()
	mark := frameMark
	if s.out.Written() == 0 {
		mark = fmt.Appendf(nil, "YUV4MPEG2 W%d H%d F%d:1 Ip A1:1 C420jpeg\n%s", size.Width, size.Height, s.fps, frameMark)
		s.out.Reserve(len(mark) + len(f.Data))
	}
	return s.out.Write(mark, f.Data[:size.Pixels()+2*size.Chroma().Pixels()])
}

func (s *y4mStream) compose(pictures []*media.Frame, roles []layout.Picture) *media.Frame {
	f := s.pool.Picture(s.size)
	cells := []image.Rectangle{image.Rect(0, 0, f.Width, f.Height)}
	if len(pictures) > 1 {
		cells, _ = layout.Stage(cells[0], roles)
	}
	if len(pictures) != 1 {
		paint(f.Data[:f.Pixels()], 16)
		paint(f.Data[f.Pixels():], 128)
	}
	for i, p := range pictures {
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
