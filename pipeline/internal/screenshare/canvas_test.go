package screenshare

import (
	"bytes"
	"math/rand/v2"
	"testing"

	"github.com/confer-rtc/confer/internal/codec"
	"github.com/confer-rtc/confer/internal/media"
)

// speckled has sides that are odd and no multiple of a block: 21 by 12 blocks.
func speckled(seed uint64, scrolled int) *media.Frame {
	f := new(media.Pool).I420(media.Size{Width: 333, Height: 187})
	for y := range f.Height {
		random := rand.New(rand.NewPCG(seed, uint64(y+scrolled)))
		for x := range f.Width {
			f.Data[y*f.Width+x] = byte(random.IntN(100))
		}
	}
	return f
}

func TestACanvasCodesWhatChangedAndSharpensTheRest(t *testing.T) {
	var c canvas
	defer c.Close()
	const all, sharpest = 21 * 12, 20
	expect := func(what string, frame *media.Frame, key, thorough bool, quantizer, blocks int, want progress) {
		t.Helper()
		plan, progress := c.Plan(frame, order{budget: 2000})
		active := bytes.Count(plan.Active, []byte{1})
		if (plan.Past == codec.Lost) != key || plan.Thorough != thorough || plan.Quantizer != quantizer || active != blocks || progress != want {
			t.Errorf("%s: %d blocks at %d, past %v, thorough %v, progress %v", what, active, plan.Quantizer, plan.Past, plan.Thorough, progress)
		}
	}
	first := speckled(1, 0)
	expect("the first", first, true, false, codec.Coarsest, all, blurred)
	frames := 0
	for progress := blurred; progress == blurred && frames < 100; frames++ {
		_, progress = c.Plan(first, order{budget: 2000})
	}
	if frames < 8 || frames > 14 {
		t.Errorf("sharpening took %d frames", frames)
	}
	expect("the same again", speckled(1, 0), false, false, sharpest, 0, unchanged)
	tinted := speckled(1, 0)
	tinted.Data[len(tinted.Data)-1]++
	expect("a colour in the last corner", tinted, false, false, sharpest, 1, sharp)
	expect("a new page", speckled(2, 0), true, false, codec.Coarsest, all, blurred)
	expect("a scroll", speckled(2, 40), false, true, codec.Coarsest, all, blurred)
	expect("a film", speckled(3, 0), false, false, codec.Coarsest, all, blurred)
}
