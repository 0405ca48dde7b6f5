package capture

import "github.com/confer-rtc/confer/internal/media"

// layout is how a camera stores its pictures.
type layout struct {
	format media.Format
	size   media.Size
	look   media.Look
	// strides has the bytes from one line to the next in each plane. Zero in the first means no
	// padding, and in the others what follows from the first.
	strides [3]int
	// stacked says that each plane has one field and then the other. Only the first is taken, and size is its own.
	stacked bool
}

// lines is the height of each plane, and 0 for those that the format lacks.
func (l layout) lines() [3]int {
	switch half := l.size.Chroma().Height; l.format {
	case media.I420:
		return [3]int{l.size.Height, half, half}
	case media.NV12:
		return [3]int{l.size.Height, half}
	}
	return [3]int{l.size.Height}
}

// frame copies a picture that is in one piece, or in one for each plane. It returns nil if some is missing.
func (l layout) frame(pool *media.Pool, pieces [][]byte) *media.Frame {
	if len(pieces[0]) == 0 {
		return nil
	}
	if l.format == media.MJPEG || len(pieces) == 1 && !l.stacked {
		f := pool.Frame(l.format, l.size, len(pieces[0]))
		f.Stride, f.Look = l.strides[0], l.look
		copy(f.Data, pieces[0])
		return f
	}
	// A frame's planes follow one another, and the first one's stride settles the others'.
	stride, lines := max(l.strides[0], l.size.Width), l.lines()
	half := (stride + 1) / 2
	to := [3]int{stride, half, half}
	if l.format == media.NV12 {
		to[1] = 2 * half
	}
	var planes [3][]byte
	from, rest, length := l.strides, pieces[0], 0
	for i := range planes {
		if i < len(pieces) {
			rest = pieces[i]
		}
		if from[i] == 0 {
			from[i] = to[i]
		}
		stored := from[i] * lines[i]
		if l.stacked {
			stored *= 2
		}
		if len(rest) < stored || lines[i] > 0 && from[i] < l.size.Chroma().Width {
			return nil
		}
		planes[i], rest, length = rest, rest[stored:], length+to[i]*lines[i]
	}
	f := pool.Frame(l.format, l.size, length)
	f.Stride, f.Look = stride, l.look
	out := f.Data
	for i, plane := range planes {
		for y := range lines[i] {
			copy(out[:to[i]], plane[y*from[i]:][:from[i]])
			out = out[to[i]:]
		}
	}
	return f
}
