package screenshare

import (
	"slices"
	"sync"
	"time"

	"github.com/confer-rtc/confer/internal/codec"
	"github.com/confer-rtc/confer/internal/media"
	"github.com/confer-rtc/confer/net/stream"
	"github.com/confer-rtc/confer/pipeline/internal/send"
)

// track is a screen's frames for one peer. Each peer has its own encoder, so none waits for another's path.
type track struct {
	viewer  *Viewer
	source  *screen
	changes uint64 // belongs to the source: the count at the last order

	// pacer is nil while the peer does not take the track. The peer's lock guards it.
	pacer *pacer

	// encoding is never taken by a lane.
	encoding sync.Mutex
	encoder  codec.Encoder // nil once the track is removed
	canvas   canvas
}

// job is one frame, from its order until it is in the send buffer.
type job struct {
	track *track
	pacer *pacer // of the connection that it is for
	order order

	began    time.Time // also its capture time: a frame that only sharpens is of the screen as it is then
	took     time.Duration
	data     []byte
	key      bool
	progress progress
}

// follow gives each viewer a track, and takes it from those who have gone.
func (s *screen) follow(viewers []*Viewer) {
	for _, t := range s.tracks.All() {
		if !slices.Contains(viewers, t.viewer) {
			s.remove(t)
		}
	}
	for _, v := range viewers {
		if !slices.ContainsFunc(s.tracks.All(), func(t *track) bool { return t.viewer == v }) {
			t := &track{viewer: v, source: s, encoder: s.codec.NewEncoder(codec.Settings{Screen: true})}
			s.tracks.Add(t)
			v.Lock()
			v.SetScreen(&send.Screen{Connect: t.connect, Feedback: t.feedback})
			v.Unlock()
		}
	}
}

// remove lets a frame that is partly sent finish.
func (s *screen) remove(t *track) {
	t.viewer.Lock()
	if t.viewer.SetScreen(nil); t.pacer != nil {
		t.pacer.sender.Discard()
		t.pacer.sender.Left, t.pacer = nil, nil
	}
	t.viewer.Unlock()
	s.tracks.Remove(t)
	t.encoding.Lock()
	defer t.encoding.Unlock()
	t.encoder.Close()
	t.canvas.Close()
	t.encoder = nil
}

// connect starts on a new connection, with a keyframe.
func (t *track) connect(sender *stream.VideoSender) {
	if t.pacer = nil; sender == nil {
		return
	}
	if _, ok := sender.Takes(media.VP8); !ok {
		return
	}
	p := &pacer{sender: sender, forceKey: true}
	t.pacer = p
	sender.Left = func(frame media.EncodedFrame) {
		if p.noteLeft(frame.Arrived, frame.Key); t.viewer.Sent(frame) {
			p.forceKey = true
		}
		t.source.wake()
	}
	t.source.wake()
}

// feedback wakes the source if the peer has asked for a keyframe.
func (t *track) feedback() {
	if t.pacer != nil && t.pacer.keyNewlyAsked() {
		t.source.wake()
	}
}

// wish is when a track would like its next frame, as in pacer.
type wish struct {
	track       *track
	due, latest time.Time
}

// wish also reports whether the last frame has left, and whether the peer has yet to be sent the newest capture.
func (t *track) wish(changes uint64) (w wish, ready, fresh bool) {
	t.viewer.Lock()
	defer t.viewer.Unlock()
	if t.pacer == nil {
		return w, false, false
	}
	fresh = changes != t.changes
	due, ready := t.pacer.due(fresh)
	return wish{t, due, t.pacer.latest()}, ready, fresh
}

// order begins a job, unless the connection has just gone.
func (t *track) order(now time.Time, changes uint64, j *job) bool {
	t.viewer.Lock()
	defer t.viewer.Unlock()
	if t.pacer == nil {
		t.source.wake()
		return false
	}
	t.changes, j.track, j.pacer, j.order = changes, t, t.pacer, t.pacer.order(now)
	return true
}

func (t *track) encode(frame *media.Frame, j *job) error {
	t.encoding.Lock()
	defer t.encoding.Unlock()
	if t.encoder == nil {
		return nil // put will drop it
	}
	plan, progress := t.canvas.Plan(frame, j.order)
	data, key, err := t.encoder.Encode(frame, plan)
	j.data, j.key, j.progress = append(j.data[:0], data...), key, progress
	return err
}

// put reports whether the frame shows anything new.
func (t *track) put(now time.Time, j *job) bool {
	t.viewer.Lock()
	if t.pacer == j.pacer {
		t.pacer.packetize(now, j)
	}
	t.viewer.Unlock()
	t.viewer.Wake()
	return j.progress != unchanged
}
