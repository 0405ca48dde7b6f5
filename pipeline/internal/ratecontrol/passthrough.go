package ratecontrol

import (
	"time"

	"github.com/confer-rtc/confer/internal/media"
	"github.com/confer-rtc/confer/net/stream"
)

const (
	// A camera's stream overflows the send buffer when its frames have waited for longestPassingLag. That
	// leaves room for its keyframes, which are ten or more frames' worth.
	longestPassingLag = 300 * time.Millisecond
	// It is also given up when it has been above the estimate for aboveEstimateFor.
	aboveEstimateFor = 2 * time.Second
	// It is then tried again after passAgainAfter, and twice as long each time, up to longestAbsence.
	passAgainAfter = 5 * time.Second
)

// Native describes the H.264 that a camera gives.
type Native struct {
	// Passable says that it is what would be sent anyway, given the bits, and that any peer can show it.
	Passable bool
	Size     media.Size
	FPS      float64
	// Rate is on the wire, keyframes included, and zero until it is known.
	Rate media.Bitrate
	// KeyInterval is the time between its last two keyframes, or since the last if that is longer.
	KeyInterval time.Duration
	// MayRecode says that the processor has time to code it again.
	MayRecode bool
}

// passage is the history of a camera's stream on one path.
type passage struct {
	aboveEstimate spell
	began, retry  time.Time
	absence       time.Duration
}

// backOff sets when the stream is next tried.
func (p *passage) backOff(now time.Time) {
	if now.Sub(p.began) > longestAbsence {
		p.absence = 0
	}
	p.absence = min(max(2*p.absence, passAgainAfter), longestAbsence)
	p.retry = now.Add(p.absence)
}

// Passing reports whether the peer is sent the camera's own stream.
func (c *Controller) Passing() bool { return c.origin == cameraEncoder }

// StopPassing is for when frames of the camera are withheld from Pass.
func (c *Controller) StopPassing() {
	if c.Passing() {
		c.origin = noEncoder
	}
}

// Pass takes each frame of a camera's own stream, and hands it to the send buffer if it belongs there.
// Otherwise it reports whether the frame should be decoded and offered.
func (c *Controller) Pass(now time.Time, coded Coded, n Native) (recode bool) {
	fewKeys := c.KeyInterval > 0 && n.KeyInterval > c.KeyInterval*5/4 // a camera that is set to the same interval is a little uneven
	if !n.Passable || !c.takes(coded.Form) || fewKeys && n.MayRecode {
		c.StopPassing()
		return true
	}
	status := c.sender.Status(now)
	c.backlog = max(c.backlog, status.Backlog)
	rate, _ := videoRate(status)
	p := &c.passage
	switch tooRich := p.aboveEstimate.lasted(now, c.Passing() && n.Rate > rate && !status.Stalled, aboveEstimateFor); {
	case !c.Passing():
	case tooRich && n.MayRecode || time.Duration(status.Waiting)*Period(n.FPS) > longestPassingLag:
		c.sender.Discard()
		c.overflows++
		c.origin, c.target.Limit = noEncoder, "network"
		p.backOff(now)
	case !coded.Key && n.MayRecode && (c.forceKey || c.keyDue(now, status)): // the camera's next may be seconds away
		// Receivers often ask as they start. Later, it may be that their decoder refuses something in the stream.
		if c.origin = noEncoder; !c.forceKey && now.Sub(c.began) > probation {
			p.backOff(now)
		}
	}
	if !c.Passing() && coded.Key && status.Waiting == 0 && !status.Stalled && (!n.MayRecode || now.After(p.retry) && c.mayCarry(n.Rate, status)) {
		c.origin, p.began = cameraEncoder, now
	}
	if !c.Passing() {
		return n.MayRecode
	}
	if coded.Key {
		c.forceKey, c.lastKey = false, now
	}
	c.target = Target{Form: coded.Form, Size: n.Size, FPS: n.FPS}
	if _, ok := c.sender.Put(now, coded.packetize()); !ok {
		c.origin = noEncoder
	}
	return false
}

// mayCarry goes by the line where the estimate says little, because it grows only with what is sent.
func (c *Controller) mayCarry(rate media.Bitrate, status stream.Status) bool {
	estimate, _ := videoRate(status)
	untested := c.origin == noEncoder || c.quantizer.still || c.quantizer.value <= c.quantizer.finest
	return rate <= estimate || untested && rate <= status.Line
}
