package ratecontrol

import (
	"time"

	"github.com/confer-rtc/confer/internal/codec"
	"github.com/confer-rtc/confer/internal/media"
)

// A change between x264's quick and thorough forms costs a keyframe, so the need must last, unless the size changes too.
const thoroughAfter, quickAfter = 2 * time.Second, 5 * time.Second

// Up to smallPixels the quick form saves too little to be worth that.
const smallPixels = 640 * 360

// hardships are remembered for as long as the connection lasts, so that its codec does not flap.
type hardships struct{ loss, processor bool }

// choose returns the codec and the profile that serve the peer best, and whether it must have H.264.
func (c *Controller) choose(f Feed) (form codec.Form, insists bool) {
	profile, takesH264 := c.sender.Takes(media.H264)
	_, takesVP8 := c.sender.Takes(media.VP8)
	h264, met := codec.Form{Codec: media.H264, Profile: profile}, &c.hardships
	met.loss, met.processor = met.loss || c.sender.NeedsVP8(), met.processor || f.reduced()
	switch {
	case !takesH264:
	case !takesVP8 || f.NamedH264:
		return h264, true
	case !f.QuickH264 || met.loss || h264.Fit(f.Size) != f.Size:
	// Without CABAC it is still the quicker, but VP8 is the sharper.
	case profile >= codec.Main || met.processor && c.resolution.level == 0:
		return h264, false
	}
	return codec.Form{Codec: media.VP8}, false
}

// takes reports whether the peer can decode what an encoder of this form makes.
func (c *Controller) takes(form codec.Form) bool {
	highest, ok := c.sender.Takes(form.Codec)
	return ok && form.Profile <= highest
}

// effort follows coding.thorough slowly.
type effort struct {
	thorough bool
	size     media.Size
	change   spell
}

// shape completes a form, and fits a size to it.
func (c *coding) shape(now time.Time, f Feed, form codec.Form, size media.Size) (codec.Form, media.Size) {
	e, wait := &c.effort, quickAfter
	if c.thorough {
		wait = thoroughAfter
	}
	if e.change.lasted(now, c.thorough != e.thorough, wait) || size != e.size {
		e.thorough, e.size = c.thorough, size
	}
	x264, small := form.Codec == media.H264 && f.QuickH264, size.Pixels() <= smallPixels
	form.Thorough = x264 && (e.thorough || small && !f.reduced())
	// A second slice is a packet more, which a thin link cannot afford.
	form.Sliced = x264 && f.SpareCore && !e.thorough && !small
	return form, form.Fit(size)
}
