package screenshare

import (
	"bytes"
	"image"

	"github.com/confer-rtc/confer/internal/codec"
	"github.com/confer-rtc/confer/internal/media"
)

// passes are the steps of progressive refinement, by which a block of a screen becomes sharp. Text can be read after the first.
// A pass costs about the difference between its bytes and the previous one's, so all together take no more than the finest alone.
var passes = [...]struct {
	quantizer int
	bytes     float64 // for each unit of detail
}{{}, {codec.Coarsest, 0.0015}, {45, 0.0037}, {20, 0.0065}}

const (
	lastPass = len(passes) - 1
	// plainDetail is the detail that stands for the cost of a flat block.
	plainDetail = 300
	// While one part keeps changing too much to be sharp, the rest gets a frame after every sharpenEvery.
	sharpenEvery = 4
	// newPage is the share of the detail that changes when a page is turned.
	newPage = 0.85
	// A scroll is looked for in scrollSamples blocks, up to longestScroll pixels away.
	scrollSamples, longestScroll = 16, 256
)

// progress is what a frame leaves to do.
type progress int

// blurred means that further frames would make the image sharper, and unchanged that it was sharp already.
const (
	blurred progress = iota
	sharp
	unchanged
)

type block struct {
	detail int32
	pass   uint8 // zero if the receiver has not got it
}

// canvas follows what one receiver has of a screen, block by block, and chooses those that each frame codes. Its
// zero value is ready. It reads every pixel, and so is not for lanes.
type canvas struct {
	frame    *media.Frame // the last that was planned for
	columns  int
	blocks   []block
	active   []byte
	scrolled bool
	large    bool // the last change did not fit its budget
	starved  int  // frames in a row that were too coarse to sharpen what had not changed
}

// Plan codes all that has changed, as finely as the budget allows, and spends the rest on sharpening. The coarsest pass
// may exceed the budget. The plan is valid until the next call.
func (c *canvas) Plan(frame *media.Frame, o order) (codec.Plan, progress) {
	key := c.compare(frame) || o.key
	changed, all, least := c.survey(key)
	// A new page is cleaner as a keyframe, which has no ghost of the old one, and hardly larger.
	large := changed*passes[1].bytes > float64(o.budget)
	if large && !c.large && !c.scrolled && changed > newPage*all {
		key = true
		changed, _, least = c.survey(key)
	}
	c.large = large
	budget, pass := float64(o.budget), lastPass
	for pass > 1 && changed*passes[pass].bytes > budget {
		pass--
	}
	if c.starved++; pass > least || least == lastPass {
		c.starved = 0
	}
	if changed == 0 || c.starved > sharpenEvery {
		pass, changed, c.starved = min(least+1, lastPass), 0, 0
	}
	plan := codec.Plan{Quantizer: passes[pass].quantizer, Active: c.active, Thorough: c.scrolled && !key && large && changed > 0}
	if key {
		plan.Past = codec.Lost
	}
	return plan, c.choose(pass, changed > 0, budget-changed*passes[pass].bytes)
}

// survey returns the detail of the changed blocks and of all blocks, and the coarsest pass among the unchanged.
// For a keyframe every block counts as changed.
func (c *canvas) survey(key bool) (changed, all float64, least int) {
	least = lastPass
	for i := range c.blocks {
		b := &c.blocks[i]
		if all += float64(b.detail); key || b.pass == 0 {
			b.pass, changed = 0, changed+float64(b.detail)
		} else {
			least = min(least, int(b.pass))
		}
	}
	return changed, all, least
}

// choose takes the blocks that have changed, if asked to, and from the top as many coarser ones as spare bytes pay for.
func (c *canvas) choose(pass int, changes bool, spare float64) progress {
	left := unchanged
	for i := range c.blocks {
		b := &c.blocks[i]
		c.active[i] = 0
		if b.pass == 0 && changes || b.pass > 0 && int(b.pass) < pass && spare > 0 {
			if b.pass > 0 {
				spare -= float64(b.detail) * (passes[pass].bytes - passes[b.pass].bytes)
			}
			b.pass, c.active[i], left = uint8(pass), 1, min(left, sharp)
		}
		if int(b.pass) < lastPass {
			left = blurred
		}
	}
	return left
}

// compare marks the blocks that differ from the last picture, and reports whether the size does.
func (c *canvas) compare(frame *media.Frame) (resized bool) {
	before := c.frame
	if c.scrolled = false; before == frame {
		return false
	}
	if resized = before == nil || before.Size != frame.Size; resized {
		c.columns = (frame.Width + codec.Block - 1) / codec.Block
		count := c.columns * ((frame.Height + codec.Block - 1) / codec.Block)
		c.blocks, c.active = make([]block, count), make([]byte, count)
	}
	for i := range c.blocks {
		if area := c.area(i, frame); resized || differs(before, frame, area) {
			c.blocks[i] = block{detail: detail(frame, area)}
		}
	}
	c.scrolled = !resized && c.findsScroll(before, frame)
	c.Close()
	c.frame = frame.Hold()
	return resized
}

func (c *canvas) area(i int, frame *media.Frame) image.Rectangle {
	x, y := i%c.columns*codec.Block, i/c.columns*codec.Block
	return image.Rect(x, y, min(x+codec.Block, frame.Width), min(y+codec.Block, frame.Height))
}

func differs(a, b *media.Frame, area image.Rectangle) bool {
	ay, au, av := a.Planes()
	by, bu, bv := b.Planes()
	half, stride := image.Rectangle{area.Min.Div(2), area.Max.Add(image.Pt(1, 1)).Div(2)}, a.Chroma().Width
	return !alike(ay, by, a.Width, area, 0) || !alike(au, bu, stride, half, 0) || !alike(av, bv, stride, half, 0)
}

// alike compares an area of one plane with that so many lines lower in another.
func alike(a, b []byte, stride int, area image.Rectangle, lower int) bool {
	for y := area.Min.Y; y < area.Max.Y; y++ {
		if !bytes.Equal(a[y*stride+area.Min.X:][:area.Dx()], b[(y+lower)*stride+area.Min.X:][:area.Dx()]) {
			return false
		}
	}
	return true
}

// detail sums the differences between neighbouring pixels, from every second line.
func detail(frame *media.Frame, area image.Rectangle) int32 {
	sum := 0
	for y := area.Min.Y + 1; y < area.Max.Y; y += 2 {
		line, above := frame.Data[y*frame.Width:][area.Min.X:area.Max.X], frame.Data[(y-1)*frame.Width:][area.Min.X:area.Max.X]
		for x := 1; x < len(line); x++ {
			across, down := int(line[x])-int(line[x-1]), int(line[x])-int(above[x])
			sum += max(across, -across) + max(down, -down)
		}
	}
	return int32(plainDetail + 2*sum)
}

// findsScroll reports whether most of the detail that has changed stood higher or lower in the picture before.
func (c *canvas) findsScroll(before, frame *media.Frame) bool {
	telling := func(b block) bool { return b.pass == 0 && b.detail > 8*plainDetail }
	count, seen, found := 0, 0, 0
	for _, b := range c.blocks {
		if telling(b) {
			count++
		}
	}
	for i, b := range c.blocks {
		if count < scrollSamples || !telling(b) {
			continue
		}
		if seen++; seen%(count/scrollSamples) != 0 {
			continue
		}
		area := c.area(i, frame)
		for lower := max(-longestScroll, -area.Min.Y); lower <= min(longestScroll, frame.Height-area.Max.Y); lower++ {
			if alike(frame.Data, before.Data, frame.Width, area, lower) {
				found++
				break
			}
		}
	}
	return found > scrollSamples/2
}

// Close lets go of the last picture.
func (c *canvas) Close() {
	if c.frame != nil {
		c.frame.Release()
		c.frame = nil
	}
}
