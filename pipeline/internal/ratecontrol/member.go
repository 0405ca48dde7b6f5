package ratecontrol

import (
	"time"

	"github.com/confer-rtc/confer/net/stream"
)

// longestLag is the backlog at which a member gives up the group's stream. A frame of the lower layer
// can be neither refused nor discarded.
const longestLag = 400 * time.Millisecond

// origin is the encoder whose references the peer has.
type origin int

const (
	noEncoder origin = iota
	ownEncoder
	sharedEncoder
	cameraEncoder
)

// Path is the connection as a Group sees it.
func (c *Controller) Path(now time.Time, f Feed) Path {
	status := c.sender.Status(now)
	rate, _ := videoRate(status)
	asked := c.keyDue(now, status)
	form, insists := c.choose(f)
	return Path{
		Form: form, Insists: insists, Screen: status.Screen,
		Rate: max(rate, pauseBelow), Stalled: status.Stalled, FewPackets: status.PacketLimit > 0,
		Scaled: c.frameRate.scaled > 0 || c.paused,
		// Receivers often ask for a keyframe as they start, and that is no fault of the path.
		Behind:   c.behind || asked && now.Sub(c.began) > probation,
		WantsKey: c.origin != sharedEncoder || c.forceKey || asked,
	}
}

// HasOwnStream reports whether the peer's own encoder must go on until the group's next keyframe.
func (c *Controller) HasOwnStream() bool { return c.origin == ownEncoder }

// PutShared hands a frame of the group, which is sent to shared, to the send buffer if it belongs there.
func (c *Controller) PutShared(now time.Time, coded Coded, shared Target) {
	status := c.sender.Status(now)
	c.backlog = max(c.backlog, status.Backlog)
	switch {
	case c.Passing():
		return
	case !c.takes(coded.Form):
		if c.origin == sharedEncoder {
			c.origin = noEncoder
		}
		return
	case c.origin != sharedEncoder && (!coded.Key || status.Stalled):
		return
	case c.origin != sharedEncoder:
		c.sender.Discard()
		c.origin, c.behind, c.paused = sharedEncoder, false, false
	case status.Backlog > longestLag:
		c.sender.Discard()
		c.origin, c.behind = noEncoder, true
		return
	}
	interval := Period(shared.FPS)
	if status.Backlog < interval/2 {
		c.frameRate.raise(now, Feed{CameraFPS: shared.FPS, FPS: shared.FPS}, shared.FPS)
	}
	c.taken, c.carried = shared.FPS, shared.FPS
	c.target = shared
	if c.frameRate.scaled > 0 {
		c.target.FPS, c.target.Limit = shared.FPS/2, "network"
	}
	if coded.Droppable && (c.frameRate.scaled > 0 || !c.placeShared(now, interval)) {
		return
	}
	if coded.Key {
		c.forceKey, c.lastKey = false, now
	}
	if _, ok := c.sender.Put(now, coded.packetize()); !ok {
		c.origin, c.behind = noEncoder, true
	}
}

// placeShared allows for the frame before, which is of the lower layer and so larger than the mean.
func (c *Controller) placeShared(now time.Time, interval time.Duration) bool {
	placed, _ := c.sender.Reserve(now, 2*interval, stream.NeverStale)
	if !placed {
		c.overflows++
	}
	return placed
}
