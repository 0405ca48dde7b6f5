package source

import (
	"context"
	"time"
)

// How far a source may fall behind and still catch up. After a longer stall its schedule restarts. A file's slack is
// long so that its video and audio stay in sync on a busy machine.
const (
	FileSlack = 500 * time.Millisecond
	PipeSlack = 60 * time.Millisecond
)

// RetryInterval is the pause between attempts to reopen a device that has gone.
const RetryInterval = 500 * time.Millisecond

// Pacer releases media that has no clock of its own in real time.
type Pacer struct {
	Slack time.Duration
	Due   time.Time // of the next item

	timer *time.Timer
}

// Wait blocks until the next item, whose duration is length, is due. It returns the time at which the item was due,
// and false once ctx has ended.
func (p *Pacer) Wait(ctx context.Context, length time.Duration) (time.Time, bool) {
	now := time.Now()
	if now.Sub(p.Due) > p.Slack {
		p.Due = now
	}
	due := p.Due
	p.Due = due.Add(length)
	if due.After(now) {
		if p.timer == nil {
			p.timer = time.NewTimer(0)
		}
		p.timer.Reset(due.Sub(now))
		select {
		case <-p.timer.C:
		case <-ctx.Done():
		}
	}
	return due, ctx.Err() == nil
}

// FrameInterval is the time from one frame to the next.
func FrameInterval(fps float64) time.Duration { return time.Duration(float64(time.Second) / fps) }

// Sleep waits for d, and returns false if ctx ends first.
func Sleep(ctx context.Context, d time.Duration) bool {
	select {
	case <-time.After(d):
		return true
	case <-ctx.Done():
		return false
	}
}
