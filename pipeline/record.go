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
)

// recorder is the non-real-time process that writes each participant's stream to disk.
type recorder struct {
	call    *Call
	files   *playout.Recorder
	port    *rbe.Port[func() error]
	stopped atomic.Bool
	self    atomic.Pointer[member] // whose stream this end's last recorded picture was taken from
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
	if _, err = c.scheduler.Admit(rbe.Background[func() error]{Name: "record", Port: r.port, Program: r.write, Space: recordQueue}); err == nil {
		c.recorder = r
		c.config.Notice("Recording to " + c.config.Record + ", a file for each participant, once someone has joined.")
	}
	return err
}

func (r *recorder) write(_ *rbe.Event, write func() error) {
	if err := write(); err != nil && !r.stopped.Swap(true) {
		r.call.config.Notice("The recording has stopped and the call goes on: " + err.Error())
		r.call.announce()
	}
}

func (r *recorder) ownName() string { return cmp.Or(*r.call.name.Load(), "self") }

// recordsSelfFrom reports whether this end's own stream is taken from what m is sent. Each peer has
// its own encoder, and the connected one that has been there longest serves.
func (r *recorder) recordsSelfFrom(m *member) bool {
	for _, other := range *r.call.members.Load() {
		if other.connected.Load() {
			return other == m
		}
	}
	return false
}

// ownPicture is picture for a frame that m was sent.
func (r *recorder) ownPicture(m *member, p media.CodedPicture, track *keyTrack) bool {
	if !r.recordsSelfFrom(m) {
		return true
	}
	if r.self.Swap(m) != m {
		track.whole = false // the file holds another encoder's references
	}
	return r.picture(selfID, r.ownName(), p, track)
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

// drain waits for all that is queued to be written, however slow the disk.
func (r *recorder) drain() {
	done := make(chan struct{})
	for !r.port.Post(func() error { close(done); return nil }) {
		time.Sleep(10 * time.Millisecond) // the queue is full
	}
	<-done
}

// close finishes the files. After a failure that the user has been told of, it is no error that they
// cannot be finished either.
func (r *recorder) close() error {
	if err := r.files.Close(); !r.stopped.Load() {
		return err
	}
	return nil
}
