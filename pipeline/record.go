package pipeline

import (
	"bytes"
	"cmp"
	"sync/atomic"
	"time"

	"github.com/confer-rtc/confer/internal/media"
	"github.com/confer-rtc/confer/playout"
	"github.com/confer-rtc/confer/rbe"
)

const (
	// recordQueue is a few seconds of a full call. When the disk is slower than that, pictures are
	// left out up to the next keyframe.
	recordQueue = 2048
	// seekEvery is how often a recorded stream is asked for a keyframe: a player seeks by them.
	seekEvery = 10 * time.Second
	// drainTime is how long a hang-up waits for the disk.
	drainTime = 300 * time.Millisecond
)

// recorder is the non-real-time process that writes each participant's stream to disk.
type recorder struct {
	call    *Call
	files   *playout.Recorder
	port    *rbe.Port[func() error]
	stopped atomic.Bool
}

// keyTrack is what one source of pictures must remember for the recorder.
type keyTrack struct {
	lastKey time.Time
	whole   bool // nothing has been left out since then
}

func (c *Call) openRecorder() error {
	if c.config.Record == "" {
		return nil
	}
	files, err := playout.NewRecorder(c.config.Record)
	if err != nil {
		return err
	}
	r := &recorder{call: c, files: files, port: rbe.NewPort[func() error](nil)}
	c.recorder = r
	_, err = c.scheduler.Admit(rbe.Background[func() error]{Name: "record", Port: r.port, Program: r.write, Space: recordQueue})
	return err
}

func (r *recorder) write(_ *rbe.Event, write func() error) {
	if r.stopped.Load() {
		return
	}
	if err := write(); err != nil {
		r.stopped.Store(true)
		r.call.config.Notice("The recording has stopped and the call goes on: " + err.Error())
		r.call.announce()
	}
}

func (r *recorder) ownName() string { return cmp.Or(*r.call.name.Load(), "self") }

// recordsSelfFrom reports whether this end's own stream is taken from what m is sent. Each peer has
// its own encoder, and the one that has been there longest serves.
func (r *recorder) recordsSelfFrom(m *member) bool {
	members := *r.call.members.Load()
	return len(members) > 0 && members[0] == m
}

// picture queues a copy of a frame. It returns false when the recording needs a keyframe.
func (r *recorder) picture(id int, name string, p media.CodedPicture, track *keyTrack) bool {
	if r.stopped.Load() {
		return true
	}
	if p.Key {
		*track = keyTrack{lastKey: p.Arrived, whole: true}
	}
	if track.whole {
		p.Data = bytes.Clone(p.Data)
		track.whole = r.port.Post(func() error { return r.files.Picture(id, name, p) })
	}
	return track.whole && p.Arrived.Sub(track.lastKey) < seekEvery
}

func (r *recorder) sound(id int, name string, s media.CodedSound) {
	if !r.stopped.Load() {
		s.Data = bytes.Clone(s.Data)
		r.port.Post(func() error { return r.files.Sound(id, name, s) })
	}
}

func (r *recorder) end(id int) { r.port.Post(func() error { return r.files.End(id) }) }

// drain waits for what is queued to be written.
func (r *recorder) drain() {
	done := make(chan struct{})
	if r.stopped.Load() || !r.port.Post(func() error { close(done); return nil }) {
		return
	}
	select {
	case <-done:
	case <-time.After(drainTime):
	}
}

// close finishes the files. After a failure that the user has been told of, it is no error that they
// cannot be finished either.
func (r *recorder) close() error {
	if err := r.files.Close(); !r.stopped.Load() {
		return err
	}
	return nil
}
