package adapt

import (
	"math"
	"time"

	"github.com/confer-rtc/confer/internal/codec"
	"github.com/confer-rtc/confer/internal/media"
	"github.com/confer-rtc/confer/net/stream"
)

const (
	// A quantizer (QP) below finestQuantizer makes no visible difference. The coarsest is where video starts
	// to look poor, so beyond it the frame rate and then the resolution fall instead.
	finestQuantizer = 4
	coarsestMotion  = 60
	coarsestDetail  = 42
	coarsestKey     = 63
	firstQuantizer  = 36
	// Bits count as ample up to an average of ampleQuantizer, and as scarce above scarceQuantizer.
	ampleQuantizer, scarceQuantizer = 30, 40
	// A step of the quantizer changes the logarithm of a frame's bytes by about this much.
	frameSlope = 0.06
	keySlope   = 0.033
	// A finer quantizer also spends bits on sharpening the background, so it falls by at most finerStep a frame.
	finerStep = 2.5
	// The last reserveSteps of coarsestMotion are for brief movement. Video that needs them
	// for long looks better at a smaller size.
	reserveSteps = 6
	// keyFrames is the budget of a keyframe, in frames. The frames after it sharpen the picture.
	keyFrames = 2
	// A still scene is sharpened no further than finestStill, nor than where a keyframe
	// would take the budget of stillFrames.
	finestStill = 16
	stillFrames = 6
	// firstKeyBytes is the guess at a keyframe's bytes for each pixel at quantizer zero.
	firstKeyBytes = 0.06
	// repairWeight counts FEC and RTX several times over in a frame's delay. They show that packets
	// are being lost, and each further packet is another chance that the frame must wait.
	repairWeight = 3
	// Beside a screen share that has something to send, the camera keeps between these percentages of the rate.
	minKept, maxKept = 20, 80
	// yieldQuantizer is what the camera accepts while a new page of the screen crosses the link.
	yieldQuantizer = 52
)

// quantizer is per-frame rate control. libvpx's own meets a rate over a second or so,
// and a frame that is too large is late however small the next ones are.
type quantizer struct {
	value, finest, coarsest float64
	average                 float64 // of value, over about a second
	size                    media.Size
	budget                  media.Bytes
	used, before            int // for the frame being encoded, and the one before
	still                   bool
	yielding                bool // to a screen share, so the value says nothing about the path

	minBytes float64 // the bytes that a frame would take at the coarsest, or zero if unknown
	keyBytes float64
}

func newQuantizer(preferDetail bool) quantizer {
	q := quantizer{value: firstQuantizer, finest: finestQuantizer, average: firstQuantizer, coarsest: coarsestMotion, keyBytes: firstKeyBytes}
	if preferDetail {
		q.coarsest = coarsestDetail
	}
	return q
}

// Encoder is what rate control needs to know of a video encoder.
type Encoder interface {
	NeedsKey(size media.Size, plan codec.Plan) bool
	NoiseQuantizer() int
}

// PlanFrame adds the quantizer and the effort to the plan of the frame that is about to be encoded.
func (s *State) PlanFrame(size media.Size, plan codec.Plan, encoder Encoder) (_ codec.Plan, key bool) {
	key = encoder.NeedsKey(size, plan)
	s.quantizer.finest = max(finestQuantizer, float64(encoder.NoiseQuantizer()))
	plan.Quantizer, plan.Thorough = s.quantizer.next(size, s.budget, key), s.effort.frame
	return plan, key
}

// ApplicationLimited reports whether the encoder has no use for more bits.
func (s *State) ApplicationLimited() bool {
	return s.quantizer.still || s.quantizer.value <= s.quantizer.finest
}

// next returns the quantizer for a frame.
func (q *quantizer) next(size media.Size, budget media.Bytes, key bool) int {
	if q.budget > 0 {
		effect := SizeEffect(q.size, size)
		q.minBytes *= effect
		q.move(max(math.Log(effect*float64(q.budget)/float64(budget))/frameSlope, -finerStep))
	}
	q.size, q.budget = size, budget
	if !q.yielding {
		q.average += (q.value - q.average) / 20
	}
	q.before, q.used = q.used, int(q.value+0.5)
	if key {
		q.used = int(min(max(q.fitting(keyFrames), q.value), coarsestKey))
		q.value = min(float64(q.used), q.coarsest)
	}
	return q.used
}

// fitting is the quantizer at which a keyframe takes the budget of so many frames.
func (q *quantizer) fitting(frames float64) float64 {
	return math.Log(q.keyBytes*float64(q.size.Pixels())/(frames*float64(q.budget))) / keySlope
}

// Encoded takes the result of the last PlanFrame.
func (s *State) Encoded(length media.Bytes, key bool) {
	q := &s.quantizer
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
	minBytes := float64(length) * math.Exp(-frameSlope*(q.coarsest-float64(q.used)))
	if q.minBytes == 0 {
		q.minBytes = min(minBytes, float64(q.budget))
	}
	q.minBytes += (minBytes - q.minBytes) / 6
}

func (q *quantizer) move(steps float64) {
	finest := q.finest
	if q.still { // without this floor, the first movement would flood the link
		finest = min(max(q.fitting(stillFrames), finestStill, finest), q.value)
	}
	q.value = min(max(q.value+steps, finest), q.coarsest)
}

// worthwhile is the part of a rate that is worth its delay. The finer the video, the less further bits show, so
// a frame may take a whole interval to cross the link at ampleQuantizer, and half an interval 20 steps finer.
func (q *quantizer) worthwhile(rate media.Bitrate, status stream.Status) media.Bitrate {
	if status.Line == 0 {
		return rate
	}
	line := (status.Line - (status.Rate - status.Share)) / media.Bitrate(1+repairWeight*status.Repair)
	return min(rate, line*media.Bitrate(math.Exp2((q.average-ampleQuantizer)/20)))
}

// yieldToScreen cuts a frame's budget by the bits that would only have made it finer, if a screen share needs them.
// whole is the budget at the whole rate. The frame rate and the size stay as they are.
func (q *quantizer) yieldToScreen(need stream.Need, budget, whole media.Bytes) media.Bytes {
	if q.yielding = need != stream.NoNeed; !q.yielding {
		return budget
	}
	accepted := float64(ampleQuantizer)
	if need == stream.UrgentNeed {
		accepted = yieldQuantizer
	}
	bytes := media.Bytes(q.minBytes * math.Exp(frameSlope*max(q.coarsest-accepted, 0)))
	return min(budget, max(bytes, whole*minKept/100), whole*maxKept/100)
}

// affordableFPS is the frame rate that a rate on the wire carries at the coarsest quantizer.
func (q *quantizer) affordableFPS(rate media.Bitrate) float64 {
	if q.minBytes == 0 {
		return Unlimited
	}
	wire := q.minBytes*float64(stream.FullPacket+stream.Overhead)/float64(stream.FullPacket) + float64(stream.Overhead/2)
	return float64(rate.In(time.Second)) / wire
}
