package file

import (
	"context"
	"errors"
	"os"
	"sync"
	"time"

	"github.com/confer-rtc/confer/capture/internal/source"
)

// Synchronize keeps video and audio in sync through every loop, if they are the same file. Neither may have begun to
// run.
func Synchronize(v *Video, a *Audio) error {
	if v.live || !sameFile(v.file, a.file) {
		return nil
	}
	shared := &timeline{measured: make(chan struct{})}
	v.timeline, a.timeline = shared, shared
	v.frame.Release()
	a.resampler.Flush(nil)
	v.frame, a.samples, a.delivered = nil, nil, 0
	return errors.Join(v.runError(v.begin()), a.runError(a.begin()))
}

func sameFile(a, b *os.File) bool {
	x, errX := a.Stat()
	y, errY := b.Stat()
	return errX == nil && errY == nil && os.SameFile(x, y)
}

// timeline is the clock that a file's video and audio share. Each pass through the file lasts as long as the longer of
// the two.
type timeline struct {
	measured chan struct{} // closed when both have reached their end once

	mu     sync.Mutex
	origin time.Time
	length time.Duration
	ended  [2]bool
}

// The indexes of timeline.ended.
const videoStream, audioStream = 0, 1

// due returns when a position is to be played. If one stream falls far behind, the clock restarts for both.
func (t *timeline) due(position time.Duration) time.Time {
	t.mu.Lock()
	defer t.mu.Unlock()
	if now := time.Now(); now.Sub(t.origin.Add(position)) > source.FileSlack {
		t.origin = now.Add(-position)
	}
	return t.origin.Add(position)
}

// endFirstPass records that a stream's first pass lasts at least until position. It returns the length of a pass,
// which is settled once both streams have ended.
func (t *timeline) endFirstPass(stream int, position time.Duration) (length time.Duration, settled bool) {
	t.mu.Lock()
	defer t.mu.Unlock()
	if t.ended != [2]bool{true, true} {
		t.ended[stream], t.length = true, max(t.length, position)
		if t.ended[1-stream] {
			close(t.measured)
		}
	}
	return t.length, t.ended[1-stream]
}

// leave keeps the other stream from waiting for one that has been closed. t may be nil.
func (t *timeline) leave(stream int) {
	if t != nil {
		t.endFirstPass(stream, 0)
	}
}

// awaitLength is endFirstPass for a stream that can block until the length is settled.
func (t *timeline) awaitLength(ctx context.Context, stream int, position time.Duration) time.Duration {
	t.endFirstPass(stream, position)
	select {
	case <-t.measured:
	case <-ctx.Done():
	}
	length, _ := t.endFirstPass(stream, position)
	return length
}

// pacer is a source.Pacer that takes its schedule from a timeline, if it has one.
type pacer struct {
	source.Pacer
	timeline *timeline
	position time.Duration // of the next item on the timeline
}

func (p *pacer) wait(ctx context.Context, length time.Duration) (time.Time, bool) {
	if p.timeline != nil {
		p.Due, p.position = p.timeline.due(p.position), p.position+length
	}
	return p.Wait(ctx, length)
}
