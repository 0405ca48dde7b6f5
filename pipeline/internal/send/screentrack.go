package send

import (
	"sync"
	"time"

	"github.com/confer-rtc/confer/internal/codec"
	"github.com/confer-rtc/confer/internal/media"
	"github.com/confer-rtc/confer/net/stream"
	"github.com/confer-rtc/confer/pipeline/internal/sendqueue"
)

// screenPlace is that of a screen's track in the terms.
const screenPlace = 1

// screenTrack is a screen's frames for one peer. Each peer has its own encoder, so none waits for another's path.
type screenTrack struct {
	peer    *Peer
	source  *Screen
	changes uint64 // belongs to the source: the count at the last order

	// pacer is nil while the peer does not take the track. The peer's lock guards it.
	pacer *screenPacer

	// encoding is never taken by a lane.
	encoding sync.Mutex
	encoder  codec.Encoder // nil once the track is removed
	canvas   Canvas
}

// screenJob is one frame, from its order until it is in the send buffer.
type screenJob struct {
	track *screenTrack
	pacer *screenPacer // of the connection that it is for
	order Order

	began    time.Time
	took     time.Duration
	coded    sendqueue.Frame
	progress Progress
}

// Add sends the screen to a peer, over every connection that has a track for it.
func (s *Screen) Add(p *Peer) {
	t := &screenTrack{peer: p, source: s, encoder: s.codec.NewEncoder(codec.Form{Screen: true})}
	s.tracks.Add(t)
	p.mu.Lock()
	defer p.mu.Unlock()
	if p.screen = t; p.sender != nil {
		t.connect(p.sender)
	}
}

// Remove undoes Add. A frame that is partly sent is finished.
func (s *Screen) Remove(p *Peer) {
	p.mu.Lock()
	t := p.screen
	if p.screen = nil; t != nil && t.pacer != nil {
		track := p.sender.Video(screenPlace)
		track.Discard()
		track.Left, t.pacer = nil, nil
	}
	p.mu.Unlock()
	if t == nil {
		return
	}
	s.tracks.Remove(t)
	t.encoding.Lock()
	defer t.encoding.Unlock()
	t.encoder.Close()
	t.canvas.Close()
	t.encoder = nil
}

// connect takes the track's place in a new connection, under the peer's lock.
func (t *screenTrack) connect(sender *stream.Sender) {
	track := sender.Video(screenPlace)
	if t.pacer = nil; track == nil || !track.Agreed() {
		return
	}
	if _, ok := track.Takes(media.VP8); !ok {
		return
	}
	pacer := newScreenPacer(track)
	t.pacer = pacer
	track.Left = func(picture media.CodedPicture) {
		if pacer.Left(picture.Arrived, picture.Key); t.peer.options.ScreenSent(picture) {
			pacer.ForceKey()
		}
		t.source.wake()
	}
	t.source.wake()
}

// heard wakes the source if the peer's feedback asked for a keyframe. The peer's lock is held.
func (t *screenTrack) heard() {
	if t.pacer != nil && t.pacer.KeyNewlyAsked() {
		t.source.wake()
	}
}

// screenWish is when a track would like its next frame, as in screenPacer.
type screenWish struct {
	track       *screenTrack
	due, latest time.Time
}

// wish also reports whether the last frame has left, and whether the peer has yet to be sent the newest capture.
func (t *screenTrack) wish(changes uint64) (w screenWish, ready, fresh bool) {
	t.peer.mu.Lock()
	defer t.peer.mu.Unlock()
	if t.pacer == nil {
		return w, false, false
	}
	fresh = changes != t.changes
	due, ready := t.pacer.Due(fresh)
	return screenWish{t, due, t.pacer.Latest()}, ready, fresh
}

// order begins a job, unless the connection has just gone.
func (t *screenTrack) order(now time.Time, changes uint64, j *screenJob) bool {
	t.peer.mu.Lock()
	defer t.peer.mu.Unlock()
	if t.pacer == nil {
		t.source.wake()
		return false
	}
	t.changes, j.track, j.pacer, j.order = changes, t, t.pacer, t.pacer.Order(now)
	return true
}

func (t *screenTrack) encode(picture *media.Frame, j *screenJob) error {
	t.encoding.Lock()
	defer t.encoding.Unlock()
	if t.encoder == nil {
		return nil // put will drop it
	}
	plan, progress := t.canvas.Plan(picture, j.order)
	data, key, err := t.encoder.Encode(picture, plan)
	// A frame that only sharpens is of the screen as it is now.
	j.coded, j.progress = sendqueue.Frame{Data: append(j.coded.Data[:0], data...), Key: key, Captured: j.began}, progress
	return err
}

// put reports whether the frame shows anything new.
func (t *screenTrack) put(now time.Time, j *screenJob) bool {
	p := t.peer
	p.mu.Lock()
	if t.pacer == j.pacer {
		t.pacer.Put(now, j.coded, j.progress)
	}
	p.mu.Unlock()
	p.transmitter.wake()
	return j.progress != Unchanged
}
