package synthetic

import (
	"math"

	"github.com/confer-rtc/confer/internal/media"
)

// Coordinates in the scene run from 0 to 1, rightwards and downwards.

// shore is where the land ends and its reflection begins.
const shore = 0.66

type colour struct{ r, g, b float64 } // each from 0 to 1

func (c colour) mix(d colour, share float64) colour {
	share = min(max(share, 0), 1)
	return colour{c.r + (d.r-c.r)*share, c.g + (d.g-c.g)*share, c.b + (d.b-c.b)*share}
}

// paint makes a frame by asking for the colour of each pixel, a column at a time.
func paint(size media.Size, column func(x float64) func(y float64) colour) *media.Frame {
	f := new(media.Pool).I420(size)
	luma, u, v := f.Planes()
	for x := range size.Width {
		at := column((float64(x) + 0.5) / float64(size.Width))
		for y := range size.Height {
			c := at((float64(y) + 0.5) / float64(size.Height))
			light := 0.299*c.r + 0.587*c.g + 0.114*c.b // BT.601
			luma[y*size.Width+x] = byte(16 + 219*light)
			i := y/2*size.Chroma().Width + x/2
			u[i], v[i] = byte(128+126*(c.b-light)), byte(128+160*(c.r-light))
		}
	}
	return f
}

// landscape is hills at dusk above a lake. Its right edge joins its left.
func landscape(x float64) func(y float64) colour {
	hills := [...]colour{{0.55, 0.42, 0.58}, {0.31, 0.29, 0.48}, {0.12, 0.22, 0.30}}
	var ridges [len(hills)]float64
	for i := range ridges {
		far := float64(len(hills) - i)
		ridges[i] = shore - 0.085*far - 0.11*far*(valueNoise(x, 7*far, 4+2*i, 6)-0.5)
	}
	return func(y float64) colour {
		water := y > shore
		if water {
			y = shore - 1.5*(y-shore)
		}
		c := colour{0.13, 0.27, 0.55}.mix(colour{1, 0.72, 0.45}, y/0.48)
		if y < ridges[0]+0.01 {
			c = c.mix(colour{1, 0.84, 0.78}, 2.4*(valueNoise(x, 2.5*y, 5, 4)-0.5))
		}
		for i, ridge := range ridges {
			c = c.mix(hills[i], (y-ridge)*300)
		}
		if y > ridges[0] {
			c = c.mix(colour{0.02, 0.08, 0.12}, 0.9*(valueNoise(x, 0.6*y, 60, 3)-0.3)*(y-0.25)/0.4)
		}
		if water {
			c = c.mix(colour{0.06, 0.2, 0.34}, 0.3)
		}
		return c
	}
}

// balloonRadius is half the balloon's width at height y: an envelope, a gap and a basket.
func balloonRadius(y float64) float64 {
	switch {
	case y < 0.6:
		return math.Sqrt(y * (0.74 - y))
	case y < 0.85:
		return 0.29 - 0.88*(y-0.6)
	case y < 0.91:
		return 0.012
	}
	return 0.055
}

func balloon(x float64) func(y float64) colour {
	gores := [...]colour{{0.9, 0.22, 0.2}, {1, 0.93, 0.8}, {0.1, 0.6, 0.62}, {1, 0.75, 0.2}}
	return func(y float64) colour {
		if y > 0.85 {
			return colour{0.3, 0.18, 0.1}
		}
		angle := math.Acos(min(max((x-0.5)/balloonRadius(y), -1), 1))
		return gores[int(angle*2.86)%len(gores)].mix(colour{0.1, 0.05, 0.2}, 0.25*math.Abs(angle-1)+0.3*y*y)
	}
}

// valueNoise is smooth noise around 0.5 whose period in x is 1. The first octave has cells features across, and each
// further one twice as many.
func valueNoise(x, y float64, cells, octaves int) float64 {
	sum, weight := 0.5, 0.6
	for range octaves {
		across, down := x*float64(cells), y*float64(cells)
		i, j := int(across), int(down)
		right, lower := smoothstep(across-float64(i)), smoothstep(down-float64(j))
		top := hash(i%cells, j)*(1-right) + hash((i+1)%cells, j)*right
		bottom := hash(i%cells, j+1)*(1-right) + hash((i+1)%cells, j+1)*right
		sum += weight * (top*(1-lower) + bottom*lower - 0.5)
		cells, weight = 2*cells, weight/2
	}
	return sum
}

func smoothstep(t float64) float64 { return t * t * (3 - 2*t) }

// hash is a number from 0 to 1 that looks random and depends only on i and j.
func hash(i, j int) float64 {
	h := uint32(i)*0x9E3779B1 + uint32(j)*0x85EBCA77 + 1
	h = (h ^ h>>15) * 0x2C1B3C6D
	return float64((h^h>>13)*0x297A2D39) / math.MaxUint32
}
