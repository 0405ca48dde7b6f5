package sendqueue

import (
	"time"

	"github.com/confer-rtc/confer/internal/media"
	"github.com/confer-rtc/confer/pipeline/internal/adapt"
)

const (
	// Passthrough ends when frames have waited for maxPassthroughWait. That leaves room for
	// a camera's keyframes, which are as large as ten or more other frames.
	maxPassthroughWait = 300 * time.Millisecond
	// It also ends when the stream has been above the bandwidth estimate for aboveEstimateFor.
	aboveEstimateFor = 2 * time.Second
	// It is tried again after firstRetry, and twice as long each time, up to lastRetry.
	firstRetry, lastRetry = 5 * time.Second, 2 * time.Minute
)

// CameraStream describes the H.264 that a camera gives.
type CameraStream struct {
	// Passable is true if it has the size and frame rate that the user wants, and any peer can show it.
	Passable bool
	Size     media.Size
	FPS      float64
	// Rate is on the wire, keyframes included, and zero until it is known.
	Rate media.Bitrate
	// KeyInterval is the time between its last two keyframes, or since the last if that is longer.
	KeyInterval time.Duration
	// MayTranscode is true if the processor has time to decode it and encode it again.
	MayTranscode bool
}

// passthrough is the history of the camera's stream on one path.
type passthrough struct {
	aboveEstimate adapt.HoldDown
	began, retry  time.Time
	backoff       time.Duration
}

// backOff sets when the stream is next tried.
func (p *passthrough) backOff(now time.Time) {
	if now.Sub(p.began) > lastRetry {
		p.backoff = 0
	}
	p.backoff = min(max(2*p.backoff, firstRetry), lastRetry)
	p.retry = now.Add(p.backoff)
}

// Passthrough reports whether the peer is sent the camera's own stream.
func (q *Queue) Passthrough() bool { return q.source == cameraEncoder }

// StopPassthrough is for when a frame of the camera is not given to AcceptCamera.
func (q *Queue) StopPassthrough() {
	if q.Passthrough() {
		q.source = noEncoder
	}
}

// AcceptCamera takes each frame of the camera's own stream. If the path can carry that, Passthrough is then true
// and the frame must be Put. Otherwise it reports whether the frame should be decoded and offered.
func (q *Queue) AcceptCamera(now time.Time, f Frame, c CameraStream) (transcode bool) {
	fewKeys := q.KeyInterval > 0 && c.KeyInterval > q.KeyInterval*5/4 // a camera that is set to the same interval is a little uneven
	if !c.Passable || !q.decodes(f.Settings) || fewKeys && c.MayTranscode {
		q.StopPassthrough()
		return true
	}
	status := q.sender.Status(now)
	q.maxBacklog = max(q.maxBacklog, status.Backlog)
	estimate, _ := adapt.VideoRate(status)
	p := &q.passthrough
	switch tooFast := p.aboveEstimate.Elapsed(now, q.Passthrough() && c.Rate > estimate && !status.Stalled, aboveEstimateFor); {
	case !q.Passthrough():
	case tooFast && c.MayTranscode || time.Duration(status.Waiting)*adapt.Period(c.FPS) > maxPassthroughWait:
		q.sender.Discard()
		q.Overflows++
		q.source, q.Plan.Limit = noEncoder, "network"
		p.backOff(now)
	case !f.Key && c.MayTranscode && (q.forceKey || q.keyRequested(now, status)): // the camera's next keyframe may be seconds away
		// After start-up, a request may mean that the receiver's decoder refuses something in the stream.
		if q.source = noEncoder; !q.forceKey && now.Sub(q.began) > startUp {
			p.backOff(now)
		}
	}
	// The estimate grows only with what is sent. While that is little, the link's measured speed says more.
	appLimited := q.source == noEncoder || q.state.ApplicationLimited()
	fits := c.Rate <= estimate || appLimited && c.Rate <= status.Line
	if !q.Passthrough() && f.Key && status.Waiting == 0 && !status.Stalled && (!c.MayTranscode || now.After(p.retry) && fits) {
		q.source, p.began = cameraEncoder, now
	}
	if !q.Passthrough() {
		return c.MayTranscode
	}
	q.Plan.Settings, q.Plan.Size, q.Plan.WantedFPS, q.Plan.Limit = f.Settings, c.Size, c.FPS, ""
	return false
}
