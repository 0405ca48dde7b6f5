package capture

import (
	"context"
	"time"
)

// How far a source may fall behind and still catch up. After a longer stall it starts afresh.
// A file's slack is long so that its picture and sound stay together on a busy machine.
const (
	fileSlack = 500 * time.Millisecond
	pipeSlack = 60 * time.Millisecond
)

// pacer gives media that has no clock of its own the pace of real time.
type pacer struct {
	slack time.Duration
	// reel, if set, keeps the time in its place, and position is where the next item is on it.
	reel     *reel
	position time.Duration

	due   time.Time
	timer *time.Timer
}

// wait blocks until the next item, which lasts for length, is due. It returns the time at which
// it was due, or false once ctx has ended.
func (p *pacer) wait(ctx context.Context, length time.Duration) (time.Time, bool) {
	now := time.Now()
	if p.reel != nil {
		p.due, p.position = p.reel.due(p.position), p.position+length
	} else if now.Sub(p.due) > p.slack {
		p.due = now
	}
	due := p.due
	p.due = due.Add(length)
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

func frameTime(fps float64) time.Duration { return time.Duration(float64(time.Second) / fps) }

// sleep waits for d, and returns false if ctx ends first.
func sleep(ctx context.Context, d time.Duration) bool {
	select {
	case <-time.After(d):
		return true
	case <-ctx.Done():
		return false
	}
}
