package media

import "sync"

// spareFrames bounds a pool. Frames released beyond it go to the collector.
const spareFrames = 4

// Pool reuses the memory of frames. Its zero value is ready, and it is safe for concurrent use.
type Pool struct {
	mu    sync.Mutex
	spare []*Frame
}

// I420 returns an I420 frame with one reference and undefined pixels.
func (p *Pool) I420(size Size) *Frame {
	return p.Frame(I420, size, size.Pixels()+2*size.Chroma().Pixels())
}

// Frame returns a frame with one reference and length bytes of undefined data.
func (p *Pool) Frame(format Format, size Size, length int) *Frame {
	var f *Frame
	p.mu.Lock()
	if last := len(p.spare) - 1; last >= 0 {
		f, p.spare = p.spare[last], p.spare[:last]
	}
	p.mu.Unlock()
	if f == nil || cap(f.Data) < length {
		f = &Frame{Data: make([]byte, length)}
	}
	*f = Frame{Size: size, Format: format, Data: f.Data[:length], pool: p}
	return f.Hold()
}

func (p *Pool) put(f *Frame) {
	p.mu.Lock()
	defer p.mu.Unlock()
	if len(p.spare) < spareFrames {
		p.spare = append(p.spare, f)
	}
}
