// Package sendqueue carries out adapt's plans on the send buffer of one video track. It finds each frame a place
// before it is encoded, decides when a keyframe is due, and switches the track between three sources: the peer's own
// encoder, the shared encoder, and the camera's H.264. It takes the time as an argument, and holds no lock.
package sendqueue

import (
	"time"

	"github.com/confer-rtc/confer/internal/codec"
	"github.com/confer-rtc/confer/internal/media"
	"github.com/confer-rtc/confer/net/stream"
	"github.com/confer-rtc/confer/pipeline/internal/adapt"
)

const (
	// keyEvery, plus the round trip, limits how often a PLI or FIR gets a keyframe.
	keyEvery = 300 * time.Millisecond
	// Receivers often ask for a keyframe as they start, so within startUp a request says nothing about the path.
	startUp = 3 * time.Second
)

// Frame is an encoded video frame.
type Frame struct {
	Settings       codec.Settings
	Data           []byte
	Key, Droppable bool
	Captured       time.Time
}

// source is the encoder whose reference frames the peer has. Only a keyframe can change it to another encoder.
type source int

const (
	noEncoder source = iota
	ownEncoder
	sharedEncoder
	cameraEncoder
)

// Queue serves one track of a connection. It is not safe for concurrent use, with itself or with its sender.
type Queue struct {
	// KeyInterval, if set, is the longest time between keyframes, for a peer that may never ask for one.
	KeyInterval time.Duration
	// Plan is what the peer is being sent, and Overflows counts those of the send buffer. Both are for reading.
	Plan      adapt.Plan
	Overflows uint64

	sender      *stream.VideoSender
	began       time.Time
	state       adapt.State
	dropper     adapt.FrameDropper
	passthrough passthrough
	maxBacklog  time.Duration // since TakeBacklog

	source    source
	behind    bool // it has dropped out of the shared stream
	discarded bool // a frame was, since the last was encoded
	accounted int  // the sender's discards that the encoder knows of, or that came before its last frame
	forceKey  bool
	lastKey   time.Time
}

// New starts with a keyframe. preferDetail is as in adapt.Wishes.
func New(sender *stream.VideoSender, preferDetail bool, now time.Time) *Queue {
	return &Queue{state: adapt.NewState(preferDetail), sender: sender, began: now}
}

// Overflow is for the source's rate-adaptation callback.
func (q *Queue) Overflow(now time.Time) { q.Plan = q.state.Overflow(now, q.Plan) }

// TakeBacklog returns the longest drain time of the send buffer since the last call.
func (q *Queue) TakeBacklog() (longest time.Duration) {
	longest, q.maxBacklog = q.maxBacklog, 0
	return longest
}

// ForceKey makes the next frame a keyframe. The caller limits how often.
func (q *Queue) ForceKey() { q.forceKey = true }

func (q *Queue) path(now time.Time) adapt.Path {
	p := adapt.Path{Status: q.sender.Status(now), NeedsVP8: q.sender.NeedsVP8()}
	p.Profile, p.H264 = q.sender.Takes(media.H264)
	_, p.VP8 = q.sender.Takes(media.VP8)
	return p
}

// decodes reports whether the peer can decode what an encoder with these settings makes.
func (q *Queue) decodes(settings codec.Settings) bool {
	highest, ok := q.sender.Takes(settings.Codec)
	return ok && settings.Profile <= highest
}

// Offer makes a new plan, with the path added to the input. It reports whether the peer's own encoder
// should encode this frame from the camera, and if so has reserved it a place in the send buffer.
func (q *Queue) Offer(now, captured time.Time, in adapt.Input) bool {
	if q.behind = false; q.source == sharedEncoder {
		q.source = noEncoder
	}
	in.Path = q.path(now)
	q.maxBacklog = max(q.maxBacklog, in.Path.Backlog)
	var plan adapt.Plan
	if plan, q.state = adapt.Decide(q.state, now, in); plan.WantedFPS == 0 {
		q.discarded = q.sender.Discard() || q.discarded
		q.Plan.WantedFPS, q.Plan.Limit = 0, plan.Limit
		return false
	}
	if q.Plan = plan; !q.dropper.Due(captured, plan.FPS, in.CameraFPS) {
		return false
	}
	placed, discarded := q.sender.Reserve(now, adapt.Period(in.Wishes.FPS), 2*adapt.Period(plan.PathFPS))
	if !placed {
		q.Overflows++
		return false
	}
	q.discarded = q.discarded || discarded
	q.dropper.Take(captured, plan.FPS, in.CameraFPS)
	return true
}

// PlanFrame is for the frame that is about to be encoded.
func (q *Queue) PlanFrame(now time.Time, size media.Size, encoder adapt.Encoder) codec.Plan {
	status, discards := q.sender.Status(now), q.sender.Discarded()
	plan := codec.Plan{Past: codec.Sent, Unsent: discards - q.accounted}
	switch {
	case q.source != ownEncoder || q.forceKey || q.keyRequested(now, status) || q.periodicKeyDue(now, status):
		plan.Past = codec.Lost
	case q.discarded:
		plan.Past = codec.Discarded
	case status.Waiting > 0:
		plan.Past = codec.Waiting
	}
	q.accounted, q.discarded, q.forceKey = discards, false, false
	plan, _ = q.state.PlanFrame(size, plan, encoder)
	return plan
}

// keyRequested reports whether the peer has sent a PLI or FIR that may be answered now.
func (q *Queue) keyRequested(now time.Time, status stream.Status) bool {
	return q.sender.KeyAsked() && now.Sub(q.lastKey) > keyEvery+status.RTT && status.Waiting == 0
}

// periodicKeyDue picks the frame that is nearest to the end of the interval, and waits out a stall.
func (q *Queue) periodicKeyDue(now time.Time, status stream.Status) bool {
	return q.KeyInterval > 0 && now.Sub(q.lastKey) >= q.KeyInterval-adapt.Period(max(q.Plan.FPS, 1))/2 && !status.Stalled
}

// AcceptOwn takes each frame of the peer's own encoder, and reports whether to Put it.
func (q *Queue) AcceptOwn(now time.Time, f Frame) bool {
	if q.state.Encoded(media.Bytes(len(f.Data)), f.Key); f.Key {
		q.lastKey = now
	}
	if q.source == sharedEncoder || q.Passthrough() || q.source == noEncoder && !f.Key || !q.decodes(f.Settings) {
		return false
	}
	q.source = ownEncoder
	return true
}

// Put hands the send buffer the packets of the frame that has just been accepted.
func (q *Queue) Put(now time.Time, f *stream.Frame) {
	switch {
	case q.source != ownEncoder:
		if f.Key() {
			q.forceKey, q.lastKey = false, now
		}
		if _, ok := q.sender.Put(now, f); !ok { // the peer needs a keyframe, as this encoder cannot make up for the loss
			q.source, q.behind = noEncoder, q.behind || q.source == sharedEncoder
		}
	case q.discarded && !f.Key(): // its reference frame was discarded while it was being encoded
		q.sender.Put(now, f)
		q.sender.Discard()
	default:
		q.discarded, q.accounted = false, q.sender.Discarded()
		if _, ok := q.sender.Put(now, f); !ok {
			q.discarded = true
			q.Overflows++
		}
	}
}
