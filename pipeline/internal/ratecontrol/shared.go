package ratecontrol

import (
	"time"

	"github.com/confer-rtc/confer/internal/codec"
	"github.com/confer-rtc/confer/internal/media"
)

// sharedKeyEvery keeps a crowd's arrival from making keyframes so common that they set the measured cost.
const sharedKeyEvery = 600 * time.Millisecond

// While the mean of about meanFrames takes less than unfilled of its budget, a path that carries
// enoughMargin times as much is as good as any.
const meanFrames, unfilled, enoughMargin = 20, 0.75, 1.5

// Shared steers the encoder of a Group. Every second frame is droppable, so that each member's own
// overflow can halve its frame rate. It is not safe for concurrent use.
type Shared struct {
	coding
	frameRate frameRate
	target    Target
	wantsKey  bool
	droppable bool    // the last frame was
	bytes     float64 // the mean of a frame
}

// NewShared takes the same preference as New.
func NewShared(preferDetail bool) *Shared { return &Shared{coding: newCoding(preferDetail)} }

// Target follows each Offer.
func (s *Shared) Target() Target { return s.target }

// Offer reports whether a frame from the camera should be encoded for a group that has members.
func (s *Shared) Offer(now, captured time.Time, f Feed, granted float64, g *Group) bool {
	size, carried := s.fit(now, f, g.Rate, Unlimited, granted, g.Stalled)
	s.spare(g.Screen, frameBudget(g.Rate, carried))
	form, size := s.shape(now, f, g.Form, size)
	s.target, s.wantsKey = Target{Form: form, Size: size, FPS: f.FPS, Limit: s.reason(f, f.FPS, granted)}, g.WantsKey
	fps := min(f.FPS, granted)
	if g.enough = 0; s.bytes < unfilled*float64(s.budget) {
		g.enough = enoughMargin * media.Bytes(s.bytes).Per(Period(fps))
	}
	due := s.frameRate.isDue(captured, fps, f.CameraFPS)
	if due {
		s.frameRate.take(captured, fps, f.CameraFPS)
	}
	return due
}

// Plan is for the frame that is about to be encoded.
func (s *Shared) Plan(now time.Time, size media.Size, encoder Encoder) codec.Plan {
	past := codec.Sent
	if s.wantsKey && now.Sub(s.lastKey) > sharedKeyEvery {
		past = codec.Lost
	}
	plan, key := s.plan(size, codec.Plan{Past: past}, encoder)
	s.droppable = !s.droppable && !key
	plan.Droppable = s.droppable
	return plan
}

// Encoded takes the result of the last Plan.
func (s *Shared) Encoded(now time.Time, coded Coded) {
	s.encoded(now, coded)
	s.bytes += (float64(len(coded.Data)) - s.bytes) / meanFrames
}
