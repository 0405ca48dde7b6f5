// Package synthetic generates the test pattern and the test tone.
package synthetic

import (
	"context"
	"math"
	"math/rand/v2"

	"github.com/confer-rtc/confer/capture/internal/source"
	"github.com/confer-rtc/confer/internal/media"
	"github.com/confer-rtc/confer/internal/media/yuv"
)

const (
	// noiseVariants is the number of copies of the scene, each with different noise. Each line of a frame comes from a
	// random one, so the noise changes from frame to frame at the cost of a copy.
	noiseVariants = 4
	// paintedSide bounds the size at which the scene is painted. Larger ones are scaled up from it.
	paintedSide = 640
	panSeconds  = 60 // for the scene to pass once
)

// Pattern is the test video: a balloon over a panning landscape and its rippling reflection, with sensor noise. It
// costs an encoder about as much as a camera's video does.
type Pattern struct {
	mode    source.Mode
	scenes  [noiseVariants]*media.Frame
	balloon *media.Frame
	pool    media.Pool
}

// NewPattern paints the pattern for a mode, whose size must pass Check and whose rate must be positive.
func NewPattern(mode source.Mode) *Pattern {
	p := &Pattern{mode: mode}
	shrink := min(1, paintedSide/float64(max(mode.Size.Width, mode.Size.Height)))
	scene := p.pool.I420(mode.Size)
	yuv.Scale(scene, paint(media.Size{
		Width:  max(1, int(shrink*float64(mode.Size.Width))),
		Height: max(1, int(shrink*float64(mode.Size.Height))),
	}, landscape))

	random := rand.New(rand.NewPCG(1, 1))
	noise := make([]byte, 2*media.MaxSide)
	for i := range noise {
		noise[i] = byte(int8(math.Round(1.5 * random.NormFloat64())))
	}
	for i := range p.scenes {
		p.scenes[i] = p.pool.I420(mode.Size)
		copy(p.scenes[i].Data, scene.Data)
		for y := range mode.Size.Height {
			line, lineNoise := p.scenes[i].Data[y*mode.Size.Width:][:mode.Size.Width], noise[random.IntN(media.MaxSide):]
			for x := range line {
				line[x] += lineNoise[x] // limited range leaves room on both sides
			}
		}
	}
	if side := min(mode.Size.Width, mode.Size.Height) / 8 * 2; side > 0 {
		p.balloon = paint(media.Size{Width: side, Height: side}, balloon)
	}
	return p
}

// Frame returns frame n, counted from 0, without waiting and without a capture time. The same n always gives the same
// pixels, and the caller owns the reference. Frame is safe for concurrent use.
func (p *Pattern) Frame(n int) *media.Frame {
	f := p.pool.I420(p.mode.Size)
	seconds := float64(n) / p.mode.FPS
	random := rand.NewPCG(uint64(n), 2)
	luma, u, v := f.Planes()
	half := f.Chroma().Width
	for y := range f.Height {
		shift := seconds/panSeconds + 1
		if depth := float64(y)/float64(f.Height) - shore; depth > 0 {
			shift += 0.016 * depth * math.Sin(9/(depth+0.15)+2.5*seconds)
		}
		fromLuma, fromU, fromV := p.scenes[random.Uint64()%noiseVariants].Planes()
		x := int(shift*float64(f.Width)) % f.Width
		rotate(luma, fromLuma, y, f.Width, x)
		if y%2 == 0 {
			rotate(u, fromU, y/2, half, x/2)
			rotate(v, fromV, y/2, half, x/2)
		}
	}
	if p.balloon != nil {
		p.drawBalloon(f, 0.5+0.4*math.Sin(0.5*seconds-0.8), 0.25+0.2*math.Sin(0.8*seconds))
	}
	return f
}

// rotate copies line y shifted left by x pixels, wrapping around.
func rotate(to, from []byte, y, width, x int) {
	to, from = to[y*width:][:width], from[y*width:][:width]
	copy(to[copy(to, from[x:]):], from)
}

// drawBalloon draws the balloon at a position whose coordinates run from 0 to 1.
func (p *Pattern) drawBalloon(f *media.Frame, across, down float64) {
	side := p.balloon.Width
	left, top := int(across*float64(f.Width-side)), int(down*float64(f.Height-side))
	luma, u, v := f.Planes()
	fromLuma, fromU, fromV := p.balloon.Planes()
	for y := range side {
		margin := int(float64(side) * (0.5 - balloonRadius((float64(y)+0.5)/float64(side))))
		if 2*margin >= side-1 {
			continue
		}
		copy(luma[(top+y)*f.Width+left+margin:], fromLuma[y*side+margin:(y+1)*side-margin])
		to, from := (top+y)/2*f.Chroma().Width+(left+margin)/2, y/2*(side/2)
		copy(u[to:], fromU[from+margin/2:from+(side-margin)/2])
		copy(v[to:], fromV[from+margin/2:from+(side-margin)/2])
	}
}

// Run delivers the frames in order, at the pattern's rate.
func (p *Pattern) Run(ctx context.Context, deliver func(*media.Frame)) error {
	interval := source.FrameInterval(p.mode.FPS)
	pace := source.Pacer{Slack: interval}
	for n := 0; ; n++ {
		f := p.Frame(n)
		due, ok := pace.Wait(ctx, interval)
		if !ok {
			f.Release()
			return nil
		}
		f.Captured = due
		deliver(f)
	}
}

// Close does nothing.
func (p *Pattern) Close() error { return nil }
