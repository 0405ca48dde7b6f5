package capture

import (
	"context"
	"errors"
	"os"
	"sync"
	"time"
)

// Together keeps the picture and the sound of one file in step, through every repeat. It does nothing
// for any other sources. Neither may have begun to run.
func Together(video Video, audio Audio) error {
	v, isFile := video.(*videoFile)
	a, isFileToo := audio.(*audioFile)
	if !isFile || !isFileToo || v.live || !sameFile(v.file, a.file) {
		return nil
	}
	shared := &reel{measured: make(chan struct{})}
	v.reel, a.reel = shared, shared
	v.frame.Release()
	a.resampler.Flush(nil)
	v.frame, a.samples, a.made = nil, nil, 0
	return errors.Join(v.outcome(v.begin()), a.outcome(a.begin()))
}

func sameFile(a, b *os.File) bool {
	x, errX := a.Stat()
	y, errY := b.Stat()
	return errX == nil && errY == nil && os.SameFile(x, y)
}

// reel is the timeline that a file's two streams share. Each pass lasts as long as the longer of them.
type reel struct {
	measured chan struct{} // closed when both have reached their end once

	mu     sync.Mutex
	origin time.Time
	length time.Duration
	ended  [2]bool
}

// The streams of a reel.
const pictureStream, soundStream = 0, 1

// due is when a position is to be played. If one stream falls far behind, both start afresh.
func (r *reel) due(position time.Duration) time.Time {
	r.mu.Lock()
	defer r.mu.Unlock()
	if now := time.Now(); now.Sub(r.origin.Add(position)) > fileSlack {
		r.origin = now.Add(-position)
	}
	return r.origin.Add(position)
}

// reach notes that a stream's first pass goes so far. It returns the length of a pass, and whether that is settled.
func (r *reel) reach(stream int, position time.Duration) (length time.Duration, settled bool) {
	r.mu.Lock()
	defer r.mu.Unlock()
	if r.ended != [2]bool{true, true} {
		r.ended[stream], r.length = true, max(r.length, position)
		if r.ended[1-stream] {
			close(r.measured)
		}
	}
	return r.length, r.ended[1-stream]
}

// leave keeps the other stream from waiting for the end of one that is closed. The reel may be nil.
func (r *reel) leave(stream int) {
	if r != nil {
		r.reach(stream, 0)
	}
}

// await is reach for a stream that can stand still until the other has ended.
func (r *reel) await(ctx context.Context, stream int, position time.Duration) time.Duration {
	r.reach(stream, position)
	select {
	case <-r.measured:
	case <-ctx.Done():
	}
	length, _ := r.reach(stream, position)
	return length
}
