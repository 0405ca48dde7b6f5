package driver

import "github.com/confer-rtc/confer/internal/media"

// Layout is how a camera stores a frame in its buffers.
type Layout struct {
	Format media.Format
	Size   media.Size
	Look   media.Look
	// Strides has the bytes from one line to the next in each plane. Zero means no padding in the first plane, and in
	// the others the stride that follows from the first.
	Strides [3]int
	// SequentialFields says that each plane holds one interlaced field after the other. Only the first is used, and
	// Size is that of one field.
	SequentialFields bool
}

// PlaneHeights has the lines in each plane, and 0 for planes that the format lacks.
func (l Layout) PlaneHeights() [3]int {
	switch half := l.Size.Chroma().Height; l.Format {
	case media.I420:
		return [3]int{l.Size.Height, half, half}
	case media.NV12:
		return [3]int{l.Size.Height, half}
	}
	return [3]int{l.Size.Height}
}

// Frame copies a frame that is in one buffer, or in one for each plane. It returns nil if the data is too short.
func (l Layout) Frame(pool *media.Pool, buffers [][]byte) *media.Frame {
	if len(buffers[0]) == 0 {
		return nil
	}
	if l.Format == media.MJPEG || len(buffers) == 1 && !l.SequentialFields {
		f := pool.Frame(l.Format, l.Size, len(buffers[0]))
		f.Stride, f.Look = l.Strides[0], l.Look
		copy(f.Data, buffers[0])
		return f
	}
	// In a media.Frame the planes are contiguous, and the luma stride determines the chroma strides.
	stride, lines := max(l.Strides[0], l.Size.Width), l.PlaneHeights()
	half := (stride + 1) / 2
	to := [3]int{stride, half, half}
	if l.Format == media.NV12 {
		to[1] = 2 * half
	}
	var planes [3][]byte
	from, rest, length := l.Strides, buffers[0], 0
	for i := range planes {
		if i < len(buffers) {
			rest = buffers[i]
		}
		if from[i] == 0 {
			from[i] = to[i]
		}
		stored := from[i] * lines[i]
		if l.SequentialFields {
			stored *= 2
		}
		if len(rest) < stored || lines[i] > 0 && from[i] < l.Size.Chroma().Width {
			return nil
		}
		planes[i], rest, length = rest, rest[stored:], length+to[i]*lines[i]
	}
	f := pool.Frame(l.Format, l.Size, length)
	f.Stride, f.Look = stride, l.Look
	out := f.Data
	for i, plane := range planes {
		for y := range lines[i] {
			copy(out[:to[i]], plane[y*from[i]:][:from[i]])
			out = out[to[i]:]
		}
	}
	return f
}
