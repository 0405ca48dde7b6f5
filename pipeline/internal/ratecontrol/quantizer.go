package ratecontrol

import (
	"math"
	"time"

	"github.com/confer-rtc/confer/internal/media"
	"github.com/confer-rtc/confer/net/stream"
)

const (
	// Finer than finestQuantizer shows no more. The coarsest is where a picture turns poor, so that
	// beyond it frames and then pixels give way instead.
	finestQuantizer = 4
	coarsestMotion  = 60
	coarsestDetail  = 42
	coarsestKey     = 63
	firstQuantizer  = 36
	// Bits are ample at one usual quantizer, and scarce past the other.
	ampleQuantizer, scarceQuantizer = 30, 40
	// A step of the quantizer changes the logarithm of a frame's bytes by about this much.
	frameSlope = 0.06
	keySlope   = 0.033
	// A finer quantizer also pays to sharpen all that stands still, so it comes by small steps.
	finerStep = 2.5
	// The last reserveSteps of coarsestMotion are for a moment's movement. A picture that needs them
	// for long looks better at a smaller size.
	reserveSteps = 6
	// keyFrames is the budget of a keyframe, in frames. The frames after it sharpen the picture.
	keyFrames = 2
	// A still scene is sharpened no further than finestStill, nor than where a whole new picture
	// would take the budget of stillFrames.
	finestStill = 16
	stillFrames = 6
	// firstKeyBytes is the guess at a keyframe's bytes for each pixel, taken back to quantizer zero.
	firstKeyBytes = 0.06
)

// quantizer steers each frame to its budget. libvpx's own control meets a rate over a second or so,
// and a frame that is too large is late however small the next ones are.
type quantizer struct {
	value, finest, coarsest float64
	usual                   float64 // the value of the last second or so
	size                    media.Size
	budget                  media.Bytes
	used, before            int // for the frame being encoded, and the one before
	still                   bool
	lending                 bool // to a screen, so that the value says nothing of the path

	least    float64 // the bytes that a frame would take at the coarsest, or zero if unknown
	keyBytes float64
}

func newQuantizer(preferDetail bool) quantizer {
	q := quantizer{value: firstQuantizer, finest: finestQuantizer, usual: firstQuantizer, coarsest: coarsestMotion, keyBytes: firstKeyBytes}
	if preferDetail {
		q.coarsest = coarsestDetail
	}
	return q
}

// next returns the quantizer for a frame.
func (q *quantizer) next(size media.Size, budget media.Bytes, key bool) int {
	if q.budget > 0 {
		effect := sizeEffect(q.size, size)
		q.least *= effect
		q.move(max(math.Log(effect*float64(q.budget)/float64(budget))/frameSlope, -finerStep))
	}
	q.size, q.budget = size, budget
	if !q.lending {
		q.usual += (q.value - q.usual) / 20
	}
	q.before, q.used = q.used, int(q.value+0.5)
	if key {
		q.used = int(min(max(q.fitting(keyFrames), q.value), coarsestKey))
		q.value = min(float64(q.used), q.coarsest)
	}
	return q.used
}

// fitting is the quantizer at which a whole new picture takes the budget of so many frames.
func (q *quantizer) fitting(frames float64) float64 {
	return math.Log(q.keyBytes*float64(q.size.Pixels())/(frames*float64(q.budget))) / keySlope
}

// encoded takes the length of the frame that next was last called for.
func (q *quantizer) encoded(length media.Bytes, key bool) {
	if key {
		q.keyBytes = float64(length) / float64(q.size.Pixels()) * math.Exp(keySlope*float64(q.used))
		return
	}
	// The error is linear so that the mean is right, and the steps are smaller at the fine end, where
	// a camera's noise makes the bytes rise steeply.
	fill := float64(length) / float64(q.budget)
	q.still = fill < 0.25 || q.still && q.used < q.before // a finer frame is large even in a still scene
	if fill > 3.5 {                                       // the scene has changed
		q.move(math.Log(fill) / frameSlope * 0.7)
	} else {
		q.move(max((fill-1)*(1+q.value/8), -finerStep))
	}
	least := float64(length) * math.Exp(-frameSlope*(q.coarsest-float64(q.used)))
	if q.least == 0 {
		q.least = min(least, float64(q.budget))
	}
	q.least += (least - q.least) / 6
}

func (q *quantizer) move(steps float64) {
	finest := q.finest
	if q.still { // or the quantizer would sink so low that the first movement floods the link
		finest = min(max(q.fitting(stillFrames), finestStill, finest), q.value)
	}
	q.value = min(max(q.value+steps, finest), q.coarsest)
}

// lineShare is the part of a frame interval that a frame may spend crossing the link. Bits cost delay,
// and the finer the picture the less they show: it is all of it at ampleQuantizer, and half 20 steps finer.
func (q *quantizer) lineShare() float64 { return math.Exp2((q.usual - ampleQuantizer) / 20) }

// affordable is the frame rate that a rate on the wire carries at the coarsest quantizer.
func (q *quantizer) affordable(rate media.Bitrate) float64 {
	if q.least == 0 {
		return Unlimited
	}
	wire := q.least*float64(stream.FullPacket+stream.Overhead)/float64(stream.FullPacket) + float64(stream.Overhead/2)
	return float64(rate.In(time.Second)) / wire
}
