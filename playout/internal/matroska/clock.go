package matroska

import "time"

const (
	// Capture times that stray this far from arrivals mean that the sender's clock was changed.
	maxCaptureJump = 10 * time.Second
	// RTP timestamps that stray this far from arrivals mean that the stream restarted.
	maxTimestampJump = time.Second
)

// senderClock moves one sender's capture times to this machine's clock. Both tracks share it,
// which keeps them in sync.
type senderClock struct {
	captured, local time.Time
}

// trackClock places the packets of one track in time.
type trackClock struct {
	rate int64 // RTP ticks in a second
	// The last packet had this timestamp and this time.
	timestamp int64
	at        time.Time
}

// place returns a packet's time on this machine's clock. It uses the capture time if there is one, or else the RTP
// timestamp, or after a restart the arrival time.
func (c *trackClock) place(sender *senderClock, timestamp int64, captured, arrived time.Time) time.Time {
	if arrived.IsZero() {
		arrived = captured
	}
	at := c.at.Add(time.Duration(float64(timestamp-c.timestamp) / float64(c.rate) * float64(time.Second)))
	if at.Sub(arrived).Abs() > maxTimestampJump {
		at = arrived
	}
	if !captured.IsZero() {
		if sender.local.Add(captured.Sub(sender.captured)).Sub(arrived).Abs() > maxCaptureJump {
			*sender = senderClock{captured, at}
		}
		at = sender.local.Add(captured.Sub(sender.captured))
	}
	c.timestamp, c.at = timestamp, at
	return at
}
