package adapt

import (
	"time"

	"github.com/confer-rtc/confer/internal/codec"
	"github.com/confer-rtc/confer/internal/media"
)

const (
	// sharedKeyEvery limits keyframes while a crowd joins, or they would set the encoder's measured cost.
	sharedKeyEvery = 600 * time.Millisecond
	// While the mean of about meanFrames uses less than the share underused of its budget, any path
	// that carries enoughMargin times that mean is as good as any other.
	meanFrames, underused, enoughMargin = 20, 0.75, 1.5
)

// SharedEncoder steers the encoder of a Group. Every second frame is in an upper temporal layer,
// so that each member can halve its own frame rate.
type SharedEncoder struct {
	// Plan is the result of the last Offer.
	Plan Plan

	state      State
	dropper    FrameDropper
	wantsKey   bool
	lastKey    time.Time
	upperLayer bool    // of the last frame
	meanBytes  float64 // of a frame
}

// NewSharedEncoder takes the same preference as NewState.
func NewSharedEncoder(preferDetail bool) *SharedEncoder {
	return &SharedEncoder{state: NewState(preferDetail)}
}

// Offer reports whether a frame from the camera should be encoded for a group that has members.
func (s *SharedEncoder) Offer(now, captured time.Time, in Input, g *Group) bool {
	in.Path, in.Shown = g.Path, g.Shown
	s.Plan, s.state = Decide(s.state, now, in)
	s.Plan.Settings.Layered, s.wantsKey = true, g.WantsKey
	if g.enough = 0; s.meanBytes < underused*float64(s.state.budget) {
		g.enough = enoughMargin * media.Bytes(s.meanBytes).Per(Period(s.Plan.FPS))
	}
	due := s.dropper.Due(captured, s.Plan.FPS, in.CameraFPS)
	if due {
		s.dropper.Take(captured, s.Plan.FPS, in.CameraFPS)
	}
	return due
}

// PlanFrame is for the frame that is about to be encoded.
func (s *SharedEncoder) PlanFrame(now time.Time, size media.Size, encoder Encoder) codec.Plan {
	past := codec.Sent
	if s.wantsKey && now.Sub(s.lastKey) > sharedKeyEvery {
		past = codec.Lost
	}
	plan, key := s.state.PlanFrame(size, codec.Plan{Past: past}, encoder)
	s.upperLayer = !s.upperLayer && !key
	plan.Droppable = s.upperLayer
	return plan
}

// Encoded takes the result of the last PlanFrame.
func (s *SharedEncoder) Encoded(now time.Time, length media.Bytes, key bool) {
	if s.state.Encoded(length, key); key {
		s.lastKey = now
	}
	s.meanBytes += (float64(length) - s.meanBytes) / meanFrames
}
