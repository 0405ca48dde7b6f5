package pipeline

import (
	"context"
	"image"
	"math"
	"math/rand/v2"
	"strings"
	"sync"
	"time"

	"golang.org/x/image/font"
	"golang.org/x/image/font/gofont/goregular"
	"golang.org/x/image/font/opentype"
	"golang.org/x/image/math/fixed"

	"github.com/confer-rtc/confer/internal/media"
	"github.com/confer-rtc/confer/playout"
)

const (
	alphabet = "abcdefghijklmnopqrstuvwxyz0123456789"
	// A page has 46 lines of some 100 letters, which is more than a sheet of A4 holds.
	margin, lineHeight, pageLines, columnWidth = 60, 21, 46, 700
)

var (
	fullHD = media.Size{Width: 1920, Height: 1080}
	words  = strings.Fields("a call is late because queues grow in the camera driver before the encoder and within the network " +
		"so every stage gets a rate of 30 or 25 frames and a deadline of 5 ms while just 8609 bytes wait in zone 147")
)

// glyphs are the letters at 14 px, in black on white, each as wide as its advance.
var glyphs = sync.OnceValue(func() map[rune]*image.Gray {
	parsed, _ := opentype.Parse(goregular.TTF) // it is built in
	face, _ := opentype.NewFace(parsed, &opentype.FaceOptions{Size: 14, DPI: 72})
	all := map[rune]*image.Gray{}
	for _, letter := range alphabet + " " {
		advance, _ := face.GlyphAdvance(letter)
		g := image.NewGray(image.Rect(0, 0, advance.Round(), 16))
		(&font.Drawer{Dst: g, Src: image.White, Face: face, Dot: fixed.P(0, 12)}).DrawString(string(letter))
		for i, ink := range g.Pix {
			g.Pix[i] = byte(235 - int(ink)*219/255)
		}
		all[letter] = g
	}
	return all
})

// page is a screen of text, and where each of its letters is.
type page struct {
	picture *media.Frame
	letters map[image.Point]rune
}

// newPage draws the text of a seed, scrolled by so many lines.
func newPage(seed uint64, scrolled int) page {
	p := page{new(media.Pool).I420(fullHD), map[image.Point]rune{}}
	for i := range p.picture.Data {
		if p.picture.Data[i] = 128; i < fullHD.Pixels() {
			p.picture.Data[i] = 235
		}
	}
	for line := range pageLines {
		random := rand.New(rand.NewPCG(seed, uint64(line+scrolled)))
		for at := image.Pt(margin, margin+line*lineHeight); at.X < margin+columnWidth; {
			for _, letter := range words[random.IntN(len(words))] + " " {
				g := glyphs()[letter]
				for y := range g.Rect.Dy() {
					copy(p.picture.Data[(at.Y+y)*fullHD.Width+at.X:], g.Pix[y*g.Stride:][:g.Stride])
				}
				if letter != ' ' {
					p.letters[at] = letter
				}
				at.X += g.Stride
			}
		}
	}
	return p
}

// misread is the share of the letters that look more like another in a picture, by their correlation with each glyph.
func (p page) misread(picture *media.Frame) float64 {
	if picture == nil || picture.Size != fullHD {
		return 1
	}
	wrong := 0
	for at, letter := range p.letters {
		own := likeness(picture, at, glyphs()[letter])
		for _, other := range alphabet {
			if other != letter && likeness(picture, at, glyphs()[other]) >= own {
				wrong++
				break
			}
		}
	}
	return float64(wrong) / float64(len(p.letters))
}

func likeness(picture *media.Frame, at image.Point, g *image.Gray) float64 {
	var a, b, aa, bb, ab int
	for y := range g.Rect.Dy() {
		for x, want := range g.Pix[y*g.Stride:][:g.Stride] {
			u, v := int(picture.Data[(at.Y+y)*picture.Width+at.X+x]), int(want)
			a, b, aa, bb, ab = a+u, b+v, aa+u*u, bb+v*v, ab+u*v
		}
	}
	n := len(g.Pix)
	return float64(n*ab-a*b) / math.Sqrt(float64(n*aa-a*a+1)*float64(n*bb-b*b))
}

// psnr is that of the column of text, in decibels.
func (p page) psnr(picture *media.Frame) float64 {
	if picture == nil || picture.Size != fullHD {
		return 0
	}
	sum := 0
	for i, want := range p.picture.Data[:fullHD.Pixels()] {
		sum += (int(picture.Data[i]) - int(want)) * (int(picture.Data[i]) - int(want))
	}
	return 10 * math.Log10(255*255*pageLines*lineHeight*columnWidth/float64(sum))
}

// desktop is a screen that gives a frame only when it is shown another page.
type desktop chan *media.Frame

func (d desktop) show(p page) { d <- p.picture.Hold() }

func (d desktop) Run(ctx context.Context, deliver func(*media.Frame)) error {
	for {
		select {
		case <-ctx.Done():
			return nil
		case f, open := <-d:
			if !open {
				return nil
			}
			deliver(f)
		}
	}
}

func (desktop) Close() error { return nil }

// monitor keeps the last picture of a shared screen from the output that it stands before.
type monitor struct {
	playout.Display
	mu     sync.Mutex
	last   *media.Frame
	frames []time.Time
}

func (m *monitor) Show(id int, picture *media.Frame) {
	if id >= 0 {
		m.Display.Show(id, picture)
		return
	}
	m.mu.Lock()
	defer m.mu.Unlock()
	if m.last != nil {
		m.last.Release()
	}
	m.last, m.frames = picture, append(m.frames, time.Now())
}
