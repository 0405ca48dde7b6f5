package capture

import (
	"context"
	"math"
	"math/rand/v2"

	"github.com/confer-rtc/confer/internal/media"
	"github.com/confer-rtc/confer/internal/media/yuv"
)

const (
	// grains is how many differently noisy copies of the scene there are. Each line of a frame
	// comes from any one of them, so that noise changes from frame to frame at the price of a copy.
	grains = 4
	// paintedSide bounds the size at which the scene is painted. Larger ones are scaled up from it.
	paintedSide = 640
	panSeconds  = 60 // for the scene to pass once
)

// Pattern is the test picture: a balloon over a panning landscape and its rippling reflection,
// with a sensor's noise. Its motion, texture and noise cost an encoder about what a camera does.
type Pattern struct {
	mode    Mode
	scenes  [grains]*media.Frame
	balloon *media.Frame
	pool    media.Pool
}

// NewPattern paints the pattern for a mode, whose size must pass Check and whose rate must be positive.
func NewPattern(mode Mode) *Pattern {
	p := &Pattern{mode: mode}
	shrink := min(1, paintedSide/float64(max(mode.Size.Width, mode.Size.Height)))
	scene := p.pool.Picture(mode.Size)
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
		p.scenes[i] = p.pool.Picture(mode.Size)
		copy(p.scenes[i].Data, scene.Data)
		for y := range mode.Size.Height {
			line, grain := p.scenes[i].Data[y*mode.Size.Width:][:mode.Size.Width], noise[random.IntN(media.MaxSide):]
			for x := range line {
				line[x] += grain[x] // limited range leaves room on both sides
			}
		}
	}
	if side := min(mode.Size.Width, mode.Size.Height) / 8 * 2; side > 0 {
		p.balloon = paint(media.Size{Width: side, Height: side}, balloon)
	}
	return p
}

// Frame returns frame n, counted from 0, at once and with no capture time. It is always the same
// picture, and the caller owns the reference. Frame is safe for concurrent use.
func (p *Pattern) Frame(n int) *media.Frame {
	f := p.pool.Picture(p.mode.Size)
	seconds := float64(n) / p.mode.FPS
	random := rand.NewPCG(uint64(n), 2)
	luma, u, v := f.Planes()
	half := f.Chroma().Width
	for y := range f.Height {
		shift := seconds/panSeconds + 1
		if depth := float64(y)/float64(f.Height) - shore; depth > 0 {
			shift += 0.016 * depth * math.Sin(9/(depth+0.15)+2.5*seconds)
		}
		fromLuma, fromU, fromV := p.scenes[random.Uint64()%grains].Planes()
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

// rotate copies line y, moved left by x with its start coming round to the end.
func rotate(to, from []byte, y, width, x int) {
	to, from = to[y*width:][:width], from[y*width:][:width]
	copy(to[copy(to, from[x:]):], from)
}

// drawBalloon takes a place from 0 to 1 each way.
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
	interval := frameTime(p.mode.FPS)
	pace := pacer{slack: interval}
	for n := 0; ; n++ {
		f := p.Frame(n)
		due, ok := pace.wait(ctx, interval)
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
