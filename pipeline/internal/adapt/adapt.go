// Package adapt decides what a peer is sent: the resolution, frame rate, codec and quantizer of its video, the
// bit rate of its audio, and whether it shares an encoder. It has no lock, buffer, pixel or clock: earlier state and
// the time are arguments. docs/adaptation.md gives the reasons.
//
// This file answers "why this size, at this frame rate?".
//
// The size is the smallest of four: the user's wish, the receiver's tile, the processor's grant, and the largest at
// which the path carries Wishes.MinFPS.
//
// The frame rate is the lowest of three: the user's wish, the processor's grant, and what is left after overflows
// of the send buffer. It is zero while the path has no room beside the audio.
package adapt

import (
	"math"
	"time"

	"github.com/confer-rtc/confer/internal/codec"
	"github.com/confer-rtc/confer/internal/media"
	"github.com/confer-rtc/confer/net/stream"
)

const (
	// Video pauses when the audio leaves it less than pauseBelow, and resumes above resumeAbove.
	pauseBelow, resumeAbove = 25 * media.Kbps, 45 * media.Kbps

	// A new size costs a keyframe, so the need for it must last this long.
	shrinkAfter, growAfter = 1500 * time.Millisecond, time.Second
	// growMargin is the multiple of MinFPS that the path must carry at a larger size.
	growMargin = 1.6

	// Each overflow multiplies the frame rate by fpsDecrease, and each frame that finds the buffer empty by fpsIncrease.
	fpsDecrease, fpsIncrease = 0.7, 2.0
	// minOverflowFPS keeps a fresh frame ready for the moment when a stall ends.
	minOverflowFPS = 8.0

	// packetsPerFrame is the least where the path limits packets, so that most of them are full.
	packetsPerFrame = 3
	// pixelsPerByte caps a frame that was made smaller for the processor. Bits cost processor time
	// too, so with as many bits as before a smaller frame would save little.
	pixelsPerByte = 64
)

// Plan is what to send.
type Plan struct {
	Settings codec.Settings
	Size     media.Size
	// WantedFPS is the frame rate to ask admission for, and zero while video is paused.
	WantedFPS float64
	// FPS is the rate at which to take frames: WantedFPS within the grant.
	FPS float64
	// PathFPS is the rate that the path would carry at this size and the coarsest quantizer.
	PathFPS float64
	// Limit is "network" or "processor" while either holds the video down.
	Limit string
}

// State is what one encoder's next plan depends on besides the Input. It holds no pointers, so a copy is independent.
type State struct {
	paused bool

	step      int // the largest size that the path allows
	shrinking bool
	resize    HoldDown
	regrowth  regrowth

	overflowFPS  float64 // zero at the full rate
	lastOverflow time.Time

	budget      media.Bytes // for the next frame
	quantizer   quantizer
	effort      effort
	constraints constraints
}

// NewState is the state before the first frame.
func NewState(preferDetail bool) State { return State{quantizer: newQuantizer(preferDetail)} }

// Decide returns the plan for the next frame from the camera, and the state for the call after.
// While video is paused the plan has only a Limit.
func Decide(s State, now time.Time, in Input) (Plan, State) {
	// A stall says nothing about the rate that will follow it.
	if !in.Path.Stalled {
		s.paused = in.Path.Share < pauseBelow || s.paused && in.Path.Share < resumeAbove
	}
	if s.paused {
		return Plan{Limit: "network"}, s
	}

	available, packets := VideoRate(in.Path.Status)
	rate := max(s.quantizer.worthwhile(available, in.Path.Status), pauseBelow)
	affordableFPS := s.quantizer.affordableFPS(rate)

	var p Plan
	p.Size = s.chooseSize(now, &in, affordableFPS)
	p.PathFPS = max(min(in.Wishes.FPS, affordableFPS, packets/packetsPerFrame), 1)

	s.budget = frameBudget(rate, max(min(p.PathFPS, in.Grant.FPS), 1))
	if in.processorBound() {
		s.budget = min(s.budget, media.Bytes(p.Size.Pixels()/pixelsPerByte))
	}
	s.budget = s.quantizer.yieldToScreen(in.Path.Screen, s.budget, frameBudget(available, p.PathFPS))

	p.Settings = s.chooseSettings(now, &in, p.Size)
	p.Size = p.Settings.Fit(p.Size)

	if in.Path.Backlog < Period(p.PathFPS)/2 {
		s.raiseFPS(now, in.CameraFPS, in.Wishes.FPS, p.PathFPS)
	}
	p.WantedFPS = s.capFPS(in.Wishes.FPS)
	p.FPS = min(p.WantedFPS, in.Grant.FPS)

	switch {
	case p.WantedFPS < 0.95*in.Wishes.FPS && p.WantedFPS <= in.Grant.FPS || s.step > in.topStep():
		p.Limit = "network"
	case in.Grant.FPS < 0.95*p.WantedFPS || in.processorBound():
		p.Limit = "processor"
	}
	return p, s
}

// chooseSize moves along the ladder to the largest size at which the path carries MinFPS.
// affordableFPS is what it carries at the present size.
func (s *State) chooseSize(now time.Time, in *Input, affordableFPS float64) media.Size {
	if !in.Wishes.PreferDetail {
		affordableFPS *= math.Exp(-frameSlope * reserveSteps)
	}
	size, minFPS, current := in.Wishes.SizeAt, in.Wishes.MinFPS(), max(s.step, in.topStep())
	fpsAt := func(step int) float64 { return affordableFPS / SizeEffect(size(current), size(step)) }
	best := current
	for best < LastStep && fpsAt(best) < minFPS && size(best+1) != size(best) {
		best++
	}
	for best <= current && best > 0 && fpsAt(best-1) > growMargin*minFPS {
		best--
	}

	shrinking, wait := best > current, growAfter+s.regrowth.penalty
	if shrinking {
		wait = shrinkAfter
	}
	if shrinking != s.shrinking {
		s.shrinking, s.resize = shrinking, HoldDown{}
	}
	switch {
	case !s.resize.Elapsed(now, best != current && !in.Path.Stalled, wait):
	case shrinking:
		s.regrowth.shrank(now, 2*growAfter)
		s.step, s.resize = best, HoldDown{}
	case best < s.step:
		s.step, s.resize, s.regrowth.grew = best, HoldDown{}, now
	}
	return size(max(s.step, in.topStep()))
}

// Overflow lowers the frame rate of the last plan, because the send buffer has overflowed. Short of a pause,
// nothing else lowers it for the path's sake.
func (s *State) Overflow(now time.Time, last Plan) Plan {
	s.overflowFPS, s.lastOverflow = min(max(last.FPS*fpsDecrease, minOverflowFPS), last.PathFPS), now
	last.WantedFPS = s.capFPS(last.WantedFPS)
	return last
}

// raiseFPS is for a frame that finds the send buffer empty.
func (s *State) raiseFPS(now time.Time, cameraFPS, fullFPS, pathFPS float64) {
	if s.overflowFPS > 0 && now.Sub(s.lastOverflow) > 2*Period(cameraFPS) {
		if s.overflowFPS = max(s.overflowFPS, min(s.overflowFPS*fpsIncrease, pathFPS)); s.overflowFPS >= fullFPS {
			s.overflowFPS = 0
		}
	}
}

func (s *State) capFPS(fps float64) float64 {
	if s.overflowFPS == 0 {
		return fps
	}
	return min(s.overflowFPS, fps)
}

// Follow replaces Decide for a peer that is fed by the shared encoder. It gets that encoder's plan, or after an
// overflow only the base temporal layer, which has half the frames.
func (s *State) Follow(now time.Time, shared Plan, backlog time.Duration) (p Plan, baseLayerOnly bool) {
	p, fps := shared, shared.WantedFPS
	s.paused, p.FPS, p.PathFPS = false, fps, fps
	if backlog < Period(fps)/2 {
		s.raiseFPS(now, fps, fps, fps)
	}
	if s.overflowFPS > 0 {
		p.WantedFPS, p.Limit = fps/2, "network"
	}
	return p, s.overflowFPS > 0
}

// frameBudget is the bytes of payload that a rate on the wire leaves for each frame.
func frameBudget(rate media.Bitrate, fps float64) media.Bytes {
	wire := rate.In(Period(fps))
	return max(wire*stream.FullPacket/(stream.FullPacket+stream.Overhead)-stream.Overhead/2, wire/2)
}
